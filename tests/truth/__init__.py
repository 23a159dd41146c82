"""References for the standard problems and for twenty generated ones.

    reference = truth.of("ramp")
    result = gridcl.solve(reference.problem, times=reference.time)
    reference.error(result), reference.counting_error(result), reference.moment_errors(result)

What is slow to compute is kept in the folder $GRIDCL_TRUTH, by default build/truth.
"""

import functools

from truth import generated, several, sharp, standard, stirred
from truth.reference import MomentErrors as MomentErrors

ONE_VARIABLE = tuple(standard.SOLUTIONS)
GENERATED = tuple(f"generated-{k}" for k in range(generated.COUNT))
NAMES = (*ONE_VARIABLE, "jump", "small", *GENERATED)
# Shocks, thin layers, a large mean speed, and randomness in the equation itself.
FURTHER = (*sharp.PROBLEMS, "stirred")


@functools.lru_cache(maxsize=2)  # a reference may hold hundreds of megabytes
def of(name):
    """The `Reference` for one of NAMES or FURTHER."""
    if name in ONE_VARIABLE:
        return standard.OneVariable(name)
    if name in GENERATED:
        return generated.reference(GENERATED.index(name))
    if name in several.REFERENCES:
        return several.REFERENCES[name]()
    if name in sharp.PROBLEMS:
        return sharp.reference(name)
    if name == "stirred":
        return stirred.Stirred()
    raise ValueError(f'There is no reference "{name}". Use any of: {", ".join(NAMES + FURTHER)}.')
