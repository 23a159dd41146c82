"""Choose the mesh of F, the number of samples and their mesh, so as to meet a tolerance.

Cheap trials come first. Each estimates its three errors, and the next one refines whatever has
more than its share, by as much as its rate of convergence suggests.
"""

import math
import warnings

from gridcl._errors import GridclWarning, warn
from gridcl._results.collecting import Pieces
from gridcl._run.cost import check_cost
from gridcl._run.plan import Plan
from gridcl._run.sizing import SHARES, Trial, first, free_sizes, refined, size_of
from gridcl._run.snapshots import snapshots
from gridcl._samples.solved.batch import Unstable
from gridcl._typing import Progress

_NAMES = {
    "mesh": "the mesh of F",
    "samples": "the number of samples",
    "solver": "the mesh of the samples",
}
_STALLED = 0.9  # a refinement that leaves more than this of an error has not helped
_MOST_TRIALS = 10
_VALUES_KEPT = 2**25  # of F; a larger trial is run again, straight to its output


def within_tolerance(plan: Plan, progress: Progress | None) -> Pieces:
    """The snapshots of the best trial."""
    tolerance = plan.options.tolerance
    assert tolerance is not None
    free = free_sizes(plan)
    best = last = _tried(first(plan, free), progress)
    stuck: dict[str, str] = {}
    for _ in range(_MOST_TRIALS):
        if best.errors["estimate"] <= tolerance:
            break
        if (finer := refined(last, free, stuck, tolerance)) is None:
            break
        before, last = last, _tried(finer, progress)
        for part in SHARES:
            stalled = (
                last.errors[part] > _STALLED * before.errors[part] and last.errors[part] < math.inf
            )
            if stalled and size_of(last.plan, part) > 3 * size_of(before.plan, part):
                stuck[part] = "refining it does not help"
        best = min(last, best, key=lambda trial: trial.errors["estimate"])
    if tolerance < best.errors["estimate"] < math.inf:
        part = max(SHARES, key=lambda part: best.errors[part])
        warn(
            f"The tolerance {tolerance:g} is not met: the error is about "
            f"{best.errors['estimate']:.2g}. What falls short is "
            f"{_NAMES[part]}, with {best.errors[part]:.2g}: "
            f"{stuck.get(part, 'the trials have run out')}."
        )
    if best.pieces is None or plan.options.checkpoint is not None:
        saving = {"checkpoint": plan.options.checkpoint, "resume": plan.options.resume}
        yield from snapshots(best.plan.with_options(**saving), progress)
        return
    for message in best.doubts:
        warn(message)
    yield from best.pieces


def _tried(plan: Plan, progress: Progress | None) -> Trial:
    check_cost(plan)
    keep = size_of(plan, "mesh") * len(plan.options.times) <= _VALUES_KEPT
    pieces, errors = [], dict.fromkeys([*SHARES, "estimate"], 0.0)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GridclWarning)
            for piece in snapshots(plan, progress):
                for part, worst in errors.items():
                    name = "error_estimate" if part == "estimate" else f"error_from_{part}"
                    errors[part] = max(worst, piece[name].item())
                pieces += [piece] * keep
    except Unstable:
        if (plan.tuned or {}).get("resolution", math.inf) >= 2:
            raise
        return Trial(plan, errors | {"solver": math.inf, "estimate": math.inf})
    doubts = tuple(str(each.message) for each in caught if each.category is GridclWarning)
    return Trial(plan, errors, pieces if keep else None, doubts)
