"""Laws that are not frozen scipy ones: scipy's newer objects, and any with `cdf` and `ppf`.

Each is read once, into a law of a kind that gridcl holds. The object itself is not kept, since
some do not pickle, and a pickled `scipy.stats.Normal` can come back as the standard one.
"""

from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from gridcl._errors import GridclError
from gridcl._problem.atoms import NEGLIGIBLE, Atoms
from gridcl._problem.quiet import scipy_quiet
from gridcl._problem.tabulated import Functions, tabulate
from gridcl._typing import Array

_SCORES = np.linspace(-4.5, 4.5, 73) + 1 / 97  # none at a round probability, where steps end
_STRAIGHT = 1e-9  # of the range: what rounding leaves of a line, with no `isf` to hand
_CONSISTENT = 1e-3  # between cdf and ppf, which may be found by iteration
_OUTER_SCORES = np.array([-6.2, -5.2, -4.2, 4.2, 5.2, 6.2])
_PAST_A_STEP = 1e-12  # of probability
_MOST_VALUES = 2**18
_LONGEST_NAME = 200


def is_foreign(value: object) -> bool:
    """Whether it has a distribution function and its inverse."""
    inverse = hasattr(value, "ppf") or hasattr(value, "icdf")
    return inverse and hasattr(value, "cdf") and not isinstance(value, type)


def adopted(source: Any, label: str) -> Any:
    """A normal or uniform law as scipy's own, a discrete one as its atoms, another as a table."""
    if isinstance(source, Sized) and len(source) != 1:
        raise GridclError(
            f"{label} is a law of {len(source)} variables. Give each its own name and law, and "
            "state their dependence in [correlation]."
        )
    law, p = _functions(source, label), ndtr(_SCORES)
    with scipy_quiet():
        x = law.at_scores(_SCORES)
        if not np.isfinite(x).all() or np.diff(x).min() < -_CONSISTENT * np.ptp(x):
            raise GridclError(f"{label} has no finite, rising quantiles. Check its parameters.")
        reached = law.cdf(x).clip(0, 1)
        level = (reached > p) & (law.ppf((p + reached) / 2) == x)
        if level.all() and (reached - p).max() > NEGLIGIBLE:
            return _atoms(law, x, label)
        just_below = law.cdf(x - _CONSISTENT * np.ptp(x))
        if not np.all((reached > p - _CONSISTENT) & (just_below < p + _CONSISTENT)):
            raise GridclError(f"{label} has a ppf that is not the inverse of its cdf.")
        if _is_straight(_SCORES, x):
            middle, above = law.ppf(ndtr(np.array([0.0, 1.0]))).tolist()
            return stats.norm(loc=middle, scale=above - middle)
        if _is_straight(p, x):
            low, high = law.ppf(np.array([0.25, 0.75])).tolist()
            return stats.uniform(loc=low - (high - low) / 2, scale=2 * (high - low))
        return tabulate(law, _ends(source, law), _name(source))


def _functions(source: Any, label: str) -> Functions:
    def method(*names: str) -> Callable[[Array], Array] | None:
        name = next((name for name in names if hasattr(source, name)), None)
        return None if name is None else _on_arrays(getattr(source, name), f"{label} {name}")

    cdf, ppf = method("cdf"), method("ppf", "icdf")
    assert cdf is not None
    assert ppf is not None
    if getattr(source, "interpret_as_integer", False):  # Chaospy spreads k over k ± ½
        return Functions(
            cdf, lambda x: 1 - cdf(x), lambda p: np.round(ppf(p)), lambda p: np.round(ppf(1 - p))
        )
    sf, isf = method("sf", "ccdf"), method("isf", "iccdf")
    return Functions(cdf, sf or (lambda x: 1 - cdf(x)), ppf, isf or (lambda p: ppf(1 - p)))


def _on_arrays(method: Callable[[Any], Any], label: str) -> Callable[[Array], Array]:
    """The method for arrays, even if it was written for one number."""

    def call(points: Array) -> Array:
        try:
            return np.asarray(method(points), float).reshape(points.shape)
        except (TypeError, ValueError):
            try:
                return np.array([method(each) for each in points.tolist()], float).reshape(
                    points.shape
                )
            except (TypeError, ValueError) as error:
                raise GridclError(
                    f"{label} must give one number for each number, as the law of one variable "
                    f"does: {error}"
                ) from error

    return call


def _is_straight(along: Array, x: Array) -> bool:
    line = np.interp(along, along[[0, -1]], x[[0, -1]])
    return bool(np.abs(x - line).max() < _STRAIGHT * np.ptp(x))


def _atoms(law: Functions, known: Array, label: str) -> Atoms:
    """Every value of a discrete law: each known one leads to the next."""
    values = new = np.unique(np.append(known, law.ppf(np.array([_PAST_A_STEP]))))
    while len(new):
        beyond = law.cdf(new) + _PAST_A_STEP
        beyond = beyond[beyond < 1]
        new = np.setdiff1d(law.ppf(beyond), values) if len(beyond) else beyond
        values = np.union1d(values, new)
        if len(values) > _MOST_VALUES:
            raise GridclError(f"{label} has over {_MOST_VALUES:,} values. Use a continuous law.")
    return Atoms.of(values, np.diff(law.cdf(values), prepend=0).clip(0))


def _ends(source: Any, law: Functions) -> tuple[float, float]:
    """The support. If it is not stated, a side has an end where its quantiles close in fast."""
    if callable(getattr(source, "support", None)):
        low, high = source.support()
        return float(low), float(high)
    x = law.at_scores(_OUTER_SCORES)
    steps = np.diff(x)
    return (
        float(x[0]) if steps[0] <= steps[1] / 2 else -np.inf,
        float(x[-1]) if steps[-1] <= steps[-2] / 2 else np.inf,
    )


def _name(source: object) -> str:
    """What a record says of it, the same in every process."""
    text = " ".join(str(source).split())
    return type(source).__name__ if " at 0x" in text else text[:_LONGEST_NAME]
