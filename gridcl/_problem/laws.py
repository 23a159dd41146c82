"""The laws of the random variables, from tables and objects and back to tables.

A law is a frozen continuous scipy.stats distribution, `Atoms`, or `Tabulated`.
"""

import difflib
import math
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from gridcl._errors import GridclError, suggest, warn
from gridcl._problem.atoms import Atoms, lattice_atoms
from gridcl._problem.expression import constant
from gridcl._problem.field import FIELD_KINDS, GaussianField
from gridcl._problem.foreign import adopted, is_foreign
from gridcl._problem.limits import LIMITS, check_size
from gridcl._problem.measured import is_list, measured_law
from gridcl._problem.quiet import scipy_quiet
from gridcl._problem.tabulated import Tabulated

Law = Any  # scipy has no public type for a frozen distribution

_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_KINDS = ("distribution", "data", *FIELD_KINDS)
_ALIASES = {
    "normal": "norm",
    "gauss": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "log_normal": "lognorm",
    "exponential": "expon",
    "student": "t",
    "student_t": "t",
    "triangular": "triang",
    "weibull": "weibull_min",
    "truncated_normal": "truncnorm",
    "chi_squared": "chi2",
    "binomial": "binom",
    "geometric": "geom",
    "negative_binomial": "nbinom",
}
_MEANINGS = {
    "norm": " The mean is loc and the standard deviation is scale.",
    "uniform": " The interval is [loc, loc + scale].",
    "gamma": " The shape is a, and scale is 1/rate.",
    "lognorm": " The logarithm has mean log(scale) and standard deviation s.",
    "randint": " The values are low, low + 1, ..., high - 1.",
}
_FAR_OUT = 1e-6  # a truncation that keeps less probability than this is hardly meant
# A run builds further problems from the same laws, and should not repeat a check or its warning.
_CHECKED: "weakref.WeakSet[Law]" = weakref.WeakSet()


def as_law(value: Any, label: str = "The law") -> Law:
    """A checked law from a table, a distribution or measured values; or a field."""
    law = _read_law(value, label)
    if isinstance(law, Atoms | Tabulated):
        check_size(f"The largest value of {label}", np.abs(law.values).max(), LIMITS.smallest)
    return law


def _read_law(value: Any, label: str) -> Law:
    if isinstance(value, GaussianField | Atoms | Tabulated):
        return value
    if isinstance(value, Mapping):
        if any(kind in value for kind in FIELD_KINDS):
            return GaussianField.from_table(value, label)
        return measured_law(value, label) if "data" in value else law_from_table(value, label)
    if is_list(value):
        return measured_law({"data": value}, label)
    if isinstance(value, _FAMILIES) and (not value.shapes or hasattr(value, "xk")):
        value = value()
    if isinstance(getattr(value, "dist", None), _FAMILIES):
        return _checked(value, label)
    if is_foreign(value) and not isinstance(value, _FAMILIES):
        law = adopted(value, label)
        return _checked(law, label) if family_of(law) else law
    raise GridclError(
        f'{label} must be a table with distribution = "norm" or the like, a frozen law such as '
        "scipy.stats.norm(scale=0.5), an object with cdf and ppf, or a list of measured values; "
        f"not {value!r}."
    )


def law_from_table(table: Mapping[str, Any], label: str = "The law") -> Law:
    """The law of a table {"distribution": name, parameter: value, ...}."""
    given = dict(table)
    if "distribution" not in given:
        advice = 'Add distribution = "norm" or another law, or data, or a covariance or spectrum.'
        for key in (key for key in given if key not in ("loc", "scale")):
            if meant := difflib.get_close_matches(str(key).lower(), _KINDS, 1, 0.5):
                advice = f'Rename "{key}" to "{meant[0]}".'
        raise GridclError(f'{label} has no key "distribution". {advice}')
    family = _family(given.pop("distribution"), label)
    shapes, meaning = _shapes(family), _MEANINGS.get(family.name, "")
    known = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    for key in given:
        if key not in known:
            raise GridclError(
                f'{label} "{key}" is not a parameter of {family.name}. '
                f"{suggest(str(key).lower(), known)}{meaning}"
            )
    if missing := [shape for shape in shapes if shape not in given]:
        raise GridclError(f"{label} needs {', '.join(missing)} for {family.name}.{meaning}")
    # A shape may be infinite: it is how truncnorm is cut on one side only.
    values = {key: constant(given[key], f"{label} {key}", key in shapes) for key in given}
    try:
        with np.errstate(all="ignore"):
            law = family(**values)
    except (ArithmeticError, TypeError, ValueError):
        raise _invalid(label, family.name, values) from None
    return _checked(law, label)


def law_to_table(law: Law) -> dict[str, Any]:
    """The table that rebuilds a law, fit for JSON. A user's own law gives only its name."""
    if isinstance(law, GaussianField):
        return law.to_table()
    if isinstance(law, Atoms):
        return dict(law.table)
    if isinstance(law, Tabulated):
        return {"callable": law.name}
    if not is_scipys_own(law):
        return {"callable": type(law.dist).__name__}
    values = {key: float(value) for key, value in _parameters(law).items()}
    return {"distribution": law.dist.name} | {
        key: value if math.isfinite(value) else str(value) for key, value in values.items()
    }


def is_scipys_own(law: Law) -> bool:
    """Whether a frozen law is of a family that scipy.stats has by name."""
    return getattr(stats, str(law.dist.name), None).__class__ is law.dist.__class__


def family_of(law: Law) -> str | None:
    """The name of a frozen law's family."""
    return law.dist.name if hasattr(law, "dist") else None


def same_law(first: Law, second: Law) -> bool:
    """Whether two laws have the same family and parameters. Frozen laws have no `==`."""
    if isinstance(first, Tabulated) and isinstance(second, Tabulated):
        return np.array_equal([first.values, first.scores], [second.values, second.scores])
    a, b = ({"loc": 0, "scale": 1} | law_to_table(law) for law in (first, second))
    return first is second or (a == b and "callable" not in a)


def _family(name: object, label: str) -> Any:
    if not isinstance(name, str):
        raise GridclError(f'{label} distribution must be a name, such as "norm", not {name!r}.')
    key = name.strip().lower().removeprefix("scipy.stats.").replace("-", "_").replace(" ", "_")
    family = vars(stats).get(_ALIASES.get(key, key))
    if isinstance(family, _FAMILIES):
        return family
    known = [word for word, item in vars(stats).items() if isinstance(item, _FAMILIES)]
    nearest = difflib.get_close_matches(key, [*known, *_ALIASES], n=1)
    guess = f'Did you mean "{nearest[0]}"? ' if nearest else ""
    raise GridclError(
        f'{label} distribution "{name}" is unknown. {guess}'
        "Use a law of scipy.stats, such as norm, uniform, gamma, beta, lognorm or binom."
    )


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _parameters(law: Law) -> dict[str, Any]:
    return dict(zip([*_shapes(law.dist), "loc", "scale"], law.args, strict=False)) | law.kwds


def _checked(law: Law, label: str) -> Law:
    if law in _CHECKED:
        return law
    values = _parameters(law)
    for key, value in values.items():
        if type(value) is not int and (np.ndim(value) or np.asarray(value).dtype.kind not in "iuf"):
            raise GridclError(f"{label} {key} must be one number, not {value!r}.")
        number = value if isinstance(value, int) else float(value)
        _check_parameter(
            law, key, constant(number, f"{label} {key}", key in _shapes(law.dist)), label
        )
    if values.get("scale", 1) <= 0:
        raise GridclError(f"{label} scale must be positive, not {values['scale']:g}.")
    with np.errstate(all="ignore"):
        # scipy marks parameters out of range by a support of NaN.
        if np.isnan(law.support()).any():
            raise _invalid(label, law.dist.name, values)
        if isinstance(law.dist, stats.rv_continuous) and np.ptp(law.support()) == 0:
            raise GridclError(
                f"{label} is too narrow for double precision: with {_listed(values)} its two ends "
                "are one number. Widen it, or write that number in its place."
            )
    if not is_scipys_own(law):
        return _as_atoms(law, label) if isinstance(law.dist, stats.rv_discrete) else law
    _warn_of_cuts(law, label)
    try:
        with scipy_quiet():
            if isinstance(law.dist, stats.rv_discrete):
                return _as_atoms(law, label)
            quartile = np.abs(law.ppf([0.25, 0.75])).max()
    except GridclError:
        raise
    except (ArithmeticError, MemoryError, RuntimeError, TypeError, ValueError):
        quartile = math.nan
    if math.isnan(quartile):
        raise GridclError(
            f"{label} has parameters for which scipy finds no quantiles of {law.dist.name}: "
            f"{_listed(values)}. Use less extreme ones, or another law."
        )
    check_size(f"A quartile of {label}", quartile)
    _CHECKED.add(law)
    return law


def _check_parameter(law: Law, key: str, value: float, label: str) -> None:
    if key in ("loc", "scale"):
        check_size(f"{label} {key}", value, LIMITS.smallest if key == "scale" else 0.0)
        return
    if not is_scipys_own(law):
        return
    limit = LIMITS.shapes_by_family.get(law.dist.name, LIMITS.shape)
    discrete = isinstance(law.dist, stats.rv_discrete)
    if abs(value) > limit and (discrete or math.isfinite(value)):
        raise GridclError(
            f"{label} {key} is {value:g}; the limit for {law.dist.name} is {limit:g}. "
            "Use the law that it tends to, such as norm."
        )
    if discrete and 0 < abs(value) < LIMITS.smallest:  # on which scipy may hang or abort
        raise GridclError(
            f"{label} {key} is {value:g}; the limit for a discrete law is {LIMITS.smallest:g}. "
            "Use a less extreme value, or another law."
        )


def _warn_of_cuts(law: Law, label: str) -> None:
    """Of cuts `a` and `b` that make better sense as values than in scipy's units of `scale`."""
    given = {"loc": 0.0, "scale": 1.0} | _parameters(law)
    if law.dist.name == "truncnorm":
        whole, unit = stats.norm, "standard deviations (scale)"
    elif law.dist.name == "truncweibull_min":
        whole, unit = stats.weibull_min(given["c"]), "units of scale"
    else:
        return
    a, b, loc, scale = (float(given[key]) for key in ("a", "b", "loc", "scale"))
    meant = (a - loc) / scale, (b - loc) / scale
    with scipy_quiet():
        kept, kept_if_meant = np.diff(whole.cdf([(a, b), meant])).ravel()
    slip = kept < _FAR_OUT < kept_if_meant
    if law.dist.name == "truncnorm" and loc:
        # As values the cuts lie round the mean, but as deviations they lie on one side of it.
        slip |= a <= loc <= b and (a > 0 or b < 0 or (a * b == 0 and math.isclose(a + b, 2 * loc)))
    if slip:
        warn(
            f"{label} lies between {loc + a * scale:g} and {loc + b * scale:g}, since "
            f"{law.dist.name} counts a and b in {unit} from loc. To cut it at the values "
            f"{a:g} and {b:g}, write a = {meant[0]:.12g} and b = {meant[1]:.12g}."
        )


def _as_atoms(law: Law, label: str) -> Atoms:
    shapes = _parameters(law)
    shift = float(shapes.pop("loc", 0))
    if hasattr(law.dist, "xk"):  # rv_discrete(values=...)
        return Atoms.of(law.dist.xk + shift, np.asarray(law.dist.pk, float))
    table = law_to_table(law) if is_scipys_own(law) else None
    return lattice_atoms(law.dist(**shapes), shift, table, label)


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in values.items())


def _invalid(label: str, name: str, values: Mapping[str, float]) -> GridclError:
    return GridclError(
        f"{label} has parameters that {name} does not allow: {_listed(values)}. "
        f"See scipy.stats.{name} for their ranges."
    )
