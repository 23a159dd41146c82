"""A viscous conservation law with random initial data."""

import contextlib
import math
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridcl._errors import GridclError, look_up
from gridcl._problem.expression import KEYWORDS, NAME, UndefinedNameError, constant
from gridcl._problem.field import GaussianField
from gridcl._problem.formula import Formula, FormulaLike
from gridcl._problem.laws import Law, as_law, same_law
from gridcl._problem.variables import Variables
from gridcl._typing import Array

_BOUNDARIES = ("periodic", "outflow", "dirichlet")
_RESERVED = ("x", "y", "t", "u", "v")


@dataclass(frozen=True, kw_only=True, init=False, eq=False)
class Problem:
    """A scalar conservation law with random data:

        uₜ + g(u)ₓ = ε uₓₓ,    u(0, x) = u₀(x, ξ),    lo ≤ x ≤ hi

    A formula is an expression such as "sin(x) + xi", a number, or a function of numpy arrays
    whose parameters are named after the variables, such as `lambda x, xi: np.sin(x) + xi`.
    Expressions are differentiated exactly and can be stored with a result; functions cannot.

    Arguments, with their places in a case file, by which errors name them:

    - `flux`, [equation] flux: g, a formula in u. The default is Burgers' flux.
    - `viscosity`, [equation] viscosity: ε > 0, a number or a formula in random variables.
    - `x`, [domain] x: the interval (lo, hi).
    - `boundary`, [domain] boundary: "periodic", where hi is the point lo and not a node; "outflow",
      uₓ = 0; or "dirichlet", with `left` and `right` as numbers or formulas in random variables.
    - `initial`, [initial] u: u₀, a formula in x and the random variables.
    - `random`, [random.NAME]: the law of each independent variable, as a frozen continuous
      scipy.stats law or a table such as {"distribution": "norm", "scale": 0.5}. The table
      {"covariance": "0.1*exp(-r^2)"} makes the name a Gaussian random field in x.
    - `cdf`, [initial] cdf: G(x, v) = P(u₀(x, ξ) ≤ v). By default it is derived from u₀.
    - `name`: a title for results. It plays no part in `==`.
    - `run`, [run]: defaults for the options of `solve`.

    A front of height Δu is about ε/Δu wide, so the mesh of the samples grows as 1/ε. With data
    of size 1 on (0, 2π), ε = 0.1 is a good start:

    >>> Problem(viscosity=0.1, x=(0, "2*pi"), initial="sin(x) + xi",
    ...         random={"xi": {"distribution": "norm", "scale": 0.5}}).initial
    Formula('sin(x) + xi')
    """

    flux: Formula
    viscosity: float | Formula
    x: tuple[float, float]
    boundary: str
    left: Formula | None
    right: Formula | None
    initial: Formula
    random: dict[str, Law | GaussianField]
    cdf: Formula | None
    name: str
    run: dict[str, Any]

    # Written out because the arguments have looser types than the fields.
    def __init__(
        self,
        *,
        flux: FormulaLike = "u**2/2",
        viscosity: FormulaLike,
        x: Sequence[float | str],
        boundary: str = "periodic",
        left: "FormulaLike | None" = None,
        right: "FormulaLike | None" = None,
        initial: FormulaLike,
        random: Mapping[str, Any] | None = None,
        cdf: "FormulaLike | None" = None,
        name: str = "",
        run: Mapping[str, Any] | None = None,
    ) -> None:
        laws = _laws({} if random is None else random)
        numbers = [name for name, law in laws.items() if not isinstance(law, GaussianField)]
        vars(self).update(
            flux=Formula(flux, ["u"], "[equation] flux"),
            viscosity=_viscosity(viscosity, numbers),
            x=_interval(x, "[domain] x"),
            **_ends(boundary, numbers, left=left, right=right),
            initial=_random_formula(initial, ["x", *laws], "[initial] u"),
            random=laws,
            cdf=None if cdf is None else Formula(cdf, ["x", "v"], "[initial] cdf"),
            name=str(name),
            run=_options({} if run is None else run),
        )
        formulas = [value for value in vars(self).values() if isinstance(value, Formula)]
        if unused := [name for name in laws if not any(name in f.names for f in formulas)]:
            raise GridclError(
                f"[random.{unused[0]}] is declared, but nothing uses it. "
                f'Use "{unused[0]}" in [initial] u, or remove it.'
            )

    def initial_values(self, x: Array, xi: Array) -> Array:
        """u₀ with shape (N, nx), at the points x for the N rows of xi.

        xi has one column for each random variable, in the order of `random`; a field has one for
        each of its modes.
        """
        x, xi = np.asarray(x, dtype=float), np.asarray(xi, dtype=float)
        variables = variables_of(self)
        if x.ndim != 1 or xi.ndim != 2 or xi.shape[1] != len(variables.columns):
            raise GridclError(
                f"x must have shape (nx,) and xi shape (N, {len(variables.columns)}), "
                f"not {x.shape} and {xi.shape}."
            )
        draws = variables.values(xi, x)
        u = self.initial(x=x[None, :], **draws)
        if not draws:
            u = u.repeat(len(xi), axis=0)
        if not np.isfinite(u).all():
            sample, point = np.argwhere(~np.isfinite(u))[0]
            values = {name: np.broadcast_to(a, u.shape) for name, a in {"x": x, **draws}.items()}
            place = ", ".join(f"{name} = {a[sample, point]:.6g}" for name, a in values.items())
            raise GridclError(
                f"[initial] u is not finite ({u[sample, point]}) at {place}. "
                "Change the formula, the domain or the laws so that it is finite everywhere."
            )
        return u

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        plain = [field.name for field in fields(self) if field.name not in ("random", "name")]
        return (
            all(getattr(self, name) == getattr(other, name) for name in plain)
            and list(self.random) == list(other.random)
            and all(map(same_law, self.random.values(), other.random.values()))
        )

    def __hash__(self) -> int:
        return hash((self.flux, self.viscosity, self.x, self.initial))


def variables_of(problem: Problem) -> Variables:
    return Variables(problem.random, problem.x, problem.boundary == "periodic")


def _viscosity(value: Any, variables: list[str]) -> float | Formula:
    if isinstance(value, str) or callable(value):
        formula = _random_formula(value, variables, "[equation] viscosity")
        if formula.names:
            return formula
        value = formula().item()
    viscosity = constant(value, "[equation] viscosity")
    if viscosity <= 0:
        raise GridclError(f"[equation] viscosity must be positive, such as 0.1, not {viscosity:g}.")
    return viscosity


def _ends(boundary: object, variables: list[str], **values: Any) -> dict[str, Any]:
    """The fields `boundary`, `left` and `right`."""
    kind = look_up("[domain] boundary", str(boundary).strip().lower(), {k: k for k in _BOUNDARIES})
    for side, value in values.items():
        if value is None and kind == "dirichlet":
            raise GridclError(f"[domain] needs {side} for a dirichlet boundary, as in {side} = 0.")
        if value is not None and kind != "dirichlet":
            raise GridclError(f'[domain] {side} needs boundary = "dirichlet", not "{kind}".')
        if value is not None:
            values[side] = _random_formula(value, variables, f"[domain] {side}")
    return {"boundary": kind, **values}


def _interval(value: object, label: str) -> tuple[float, float]:
    ends = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise GridclError(f'{label} must be two numbers, such as [0, "2*pi"], not {value!r}.')
    lo, hi = (constant(end, label) for end in ends)
    if not 0 < hi - lo < math.inf:
        raise GridclError(f"{label} must run from low to high, not from {lo:g} to {hi:g}.")
    return lo, hi


def _laws(random: object) -> dict[str, Law]:
    if not isinstance(random, Mapping):
        raise GridclError("[random] must give a law for each name, as in [random.xi].")
    for name in random:
        if not (isinstance(name, str) and name.isidentifier() and re.fullmatch(NAME, name)):
            raise GridclError(f"[random.{name}] needs a name of letters, digits and _, such as xi.")
        if unicodedata.normalize("NFKC", name) in _RESERVED + KEYWORDS:
            raise GridclError(f'[random.{name}] has a reserved name. Call it "xi" or the like.')
    return {name: as_law(law, f"[random.{name}]") for name, law in random.items()}


def _random_formula(source: FormulaLike, variables: list[str], label: str) -> Formula:
    """A formula in which an unknown name may be a random variable not yet declared."""
    try:
        return Formula(source, variables, label)
    except UndefinedNameError as error:
        if error.name in _RESERVED:
            raise
        advice = f"Add [random.{error.name}], or use one of"
        raise GridclError(str(error).replace("Use one of", advice)) from None


def _options(run: object) -> dict[str, Any]:
    if not isinstance(run, Mapping):
        raise GridclError(f"[run] must be a table of options, not {run!r}.")
    options = {}
    for key, value in run.items():
        name = str(key).replace("-", "_")
        if name in options:
            raise GridclError(f"[run] gives {name} twice. Remove one.")
        options[name] = _option(value, f"[run] {key}")
    return options


def _option(value: Any, label: str) -> Any:
    """A value as JSON holds it, with the quotes taken off numbers and truth values."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_option(item, label) for item in value]
    if isinstance(value, str):
        for read in (int, float):
            with contextlib.suppress(ValueError):
                return _option(read(value.replace("−", "-")), label)
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float):
        return constant(value, label)
    if value is None or isinstance(value, int):
        return value
    raise GridclError(f"{label} must be a number, a name or a list of them, not {value!r}.")
