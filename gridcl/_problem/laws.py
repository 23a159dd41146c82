"""The laws of the random variables: frozen scipy.stats distributions, to and from tables."""

import difflib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from gridcl._errors import GridclError, suggest
from gridcl._problem.expression import constant
from gridcl._problem.field import GaussianField

Law = Any  # scipy has no public type for a frozen distribution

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
}
_MEANINGS = {
    "norm": " The mean is loc and the standard deviation is scale.",
    "uniform": " The interval is [loc, loc + scale].",
    "gamma": " The shape is a, and scale is 1/rate.",
    "lognorm": " The logarithm has mean log(scale) and standard deviation s.",
}


def as_law(value: object, label: str = "The law") -> Law:
    """A checked, frozen law from a table or from a scipy.stats distribution; or a field."""
    if isinstance(value, GaussianField):
        return value
    if isinstance(value, Mapping) and "covariance" in value:
        return GaussianField.from_table(value, label)
    if isinstance(value, Mapping):
        return law_from_table(value, label)
    if isinstance(value, stats.rv_continuous) and not value.shapes:
        value = value()
    family = getattr(value, "dist", value)
    if isinstance(family, stats.rv_discrete):
        raise _discrete(label, family.name)
    if family is value or not isinstance(family, stats.rv_continuous):
        raise GridclError(
            f'{label} must be a table with distribution = "norm" or the like, or a frozen law '
            f"such as scipy.stats.norm(scale=0.5), not {value!r}."
        )
    return _checked(value, label)


def law_from_table(table: Mapping[str, Any], label: str = "The law") -> Law:
    """The law of a table {"distribution": name, parameter: value, ...}."""
    given = dict(table)
    if "distribution" not in given:
        typed = difflib.get_close_matches("distribution", [str(key) for key in given], 1, 0.5)
        advice = f'Rename "{typed[0]}".' if typed else 'Add distribution = "norm", or another law.'
        raise GridclError(f'{label} has no key "distribution". {advice}')
    family = _family(given.pop("distribution"), label)
    shapes, meaning = _shapes(family), _MEANINGS.get(family.name, "")
    known = [*shapes, "loc", "scale"]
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
    known = getattr(stats, str(law.dist.name), None)
    if known is None or known.__class__ is not law.dist.__class__:
        return {"callable": type(law.dist).__name__}
    values = {key: float(value) for key, value in _parameters(law).items()}
    return {"distribution": law.dist.name} | {
        key: value if math.isfinite(value) else str(value) for key, value in values.items()
    }


def same_law(first: Law, second: Law) -> bool:
    """Whether two laws have the same family and parameters. Frozen laws have no `==`."""
    a, b = ({"loc": 0, "scale": 1} | law_to_table(law) for law in (first, second))
    return first is second or (a == b and "callable" not in a)


def _family(name: object, label: str) -> Any:
    if not isinstance(name, str):
        raise GridclError(f'{label} distribution must be a name, such as "norm", not {name!r}.')
    key = name.strip().lower().removeprefix("scipy.stats.").replace("-", "_").replace(" ", "_")
    family = vars(stats).get(_ALIASES.get(key, key))
    if isinstance(family, stats.rv_continuous):
        return family
    if isinstance(family, stats.rv_discrete) or key == "binomial":
        raise _discrete(label, key)
    known = [word for word, item in vars(stats).items() if isinstance(item, stats.rv_continuous)]
    nearest = difflib.get_close_matches(key, [*known, *_ALIASES], n=1)
    guess = f'Did you mean "{nearest[0]}"? ' if nearest else ""
    raise GridclError(
        f'{label} distribution "{name}" is unknown. {guess}'
        "Use a continuous law of scipy.stats, such as norm, uniform, gamma, beta or lognorm."
    )


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _parameters(law: Law) -> dict[str, Any]:
    return dict(zip([*_shapes(law.dist), "loc", "scale"], law.args, strict=False)) | law.kwds


def _checked(law: Law, label: str) -> Law:
    values = _parameters(law)
    for key, value in values.items():
        if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
            raise GridclError(f"{label} {key} must be one number, not {value!r}.")
        constant(float(value), f"{label} {key}", key in _shapes(law.dist))
    if values.get("scale", 1) <= 0:
        raise GridclError(f"{label} scale must be positive, not {values['scale']:g}.")
    with np.errstate(all="ignore"):
        # scipy marks parameters out of range by a support of NaN.
        if np.isnan(law.support()).any():
            raise _invalid(label, law.dist.name, values)
    return law


def _invalid(label: str, name: str, values: Mapping[str, float]) -> GridclError:
    listed = ", ".join(f"{key} = {value:g}" for key, value in values.items())
    return GridclError(
        f"{label} has parameters that {name} does not allow: {listed}. "
        f"See scipy.stats.{name} for their ranges."
    )


def _discrete(label: str, name: str) -> GridclError:
    return GridclError(
        f'{label} distribution "{name}" is discrete, so u would have no density. '
        "Use a continuous law, such as norm, uniform or gamma."
    )
