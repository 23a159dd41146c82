"""Which unknowns change sign in a wall's mirror image.

With S a diagonal matrix of signs, S u(−x) solves the system whenever u(x) does if g(S u) + S g(u)
is constant. The unknowns that change sign vanish at the wall.
"""

import itertools

import numpy as np

from gridcl._errors import GridclError, warn
from gridcl._problem.system import formulas_of
from gridcl._samples.systems.pointwise import Pointwise
from gridcl._typing import Array

_SIDES = ("left", "right")
_NUDGES, _NUDGE = 4, 0.1  # states near the initial one, and how far off, of each unknown's size
_ROUNDING = 1e-9
_VELOCITIES = ("u", "v", "w", "q", "m", "vel", "velocity", "momentum", "discharge")


def _is_symmetry(at: Pointwise, signs: Array, states: list[Array]) -> bool:
    """The state at the wall must be possible too, which rules out a negative density."""
    S = signs[:, None, None]
    fluxes = np.array([[at.flux(S * u), S * at.flux(u)] for u in states])
    known = np.isfinite(fluxes[:, 1]).all(axis=(0, 1))
    fluxes = fluxes[..., known]
    residual, size = np.ptp(fluxes.sum(axis=1), axis=0), np.abs(fluxes).max(axis=(0, 1))
    at_wall = at.fastest((1 + S) / 2 * states[0])
    return bool((residual <= _ROUNDING * size).all() and np.isfinite(at_wall).any())


def mirror_signs(at: Pointwise, u0: Array, sizes: Array, side: int) -> tuple[float, ...]:
    """For the wall at one end. `u0` holds states at the points of `at`, and `sizes` their scale."""
    names, stated = at.unknowns, formulas_of((at.problem.left, at.problem.right)[side])
    nudges = np.random.default_rng(0).uniform(0, _NUDGE, (_NUDGES, *u0.shape))
    states = [u0, *(u0 + nudges * sizes[:, None, None])]

    def signs(odd: tuple[str, ...]) -> Array:
        return np.where(np.isin(names, odd), -1.0, 1.0)

    for count in [len(stated)] if stated else range(1, len(names) + 1):
        tried = itertools.combinations(stated or names, count)
        if found := [odd for odd in tried if _is_symmetry(at, signs(odd), states)]:
            break
    else:
        what = f"with {', '.join(stated)} reversed" if stated else "whichever unknowns are reversed"
        raise GridclError(
            f'The {_SIDES[side]} end is "reflecting", but the flux has no mirror image, {what}. '
            'Make it "dirichlet", and give values to the unknowns that are held there.'
        )
    # Sound has two mirror images: that of a rigid wall, and that of an open end.
    likely = [odd for odd in found if all(name.lower() in _VELOCITIES for name in odd)]
    chosen = (likely or found)[-1]
    if len(found) > 1 and len(likely) != 1:
        first, other = (" = 0, ".join(odd) for odd in (chosen, min(set(found) - {chosen})))
        warn(
            f"The {_SIDES[side]} wall could hold {first} = 0 or {other} = 0; the first is taken. "
            f"Say which in [domain], as in {_SIDES[side]} = {{{first} = 0}}."
        )
    return tuple(signs(chosen).tolist())
