"""Twenty problems with two to eight variables: the kinds from a table, the figures from a seed.

Every variable has mean 0 and variance 1, and `spread` is the standard deviation of a height as a
share of its size, or of a place as a share of _PLACE_SCALE.

The truth is 2¹⁵ Sobol' samples. They come from the Cole–Hopf formula on the line where the flux is
quadratic, unless the data are smooth and the viscosity is random. The rest, for which
`Generated.exact` is None, come from the differences of `central.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

import gridcl
from truth import burgers, central
from truth.ensemble import Ensemble, at_sobol_points

BURGERS, TRAFFIC = "u^2/2", "u*(1 - u)"
BOUNDED = [("uniform", {}), ("beta", {"a": 2, "b": 5}), ("triang", {"c": 0.3})]
UNBOUNDED = [("norm", {}), ("lognorm", {"s": 0.3}), ("gamma", {"a": 6}), ("logistic", {})]
MIXED = [UNBOUNDED[0], BOUNDED[0], UNBOUNDED[1], BOUNDED[1], UNBOUNDED[2], BOUNDED[2], UNBOUNDED[3]]

_SIZE = 2**15
_PLACE_SCALE = 0.4
_VISCOSITY_SPREAD = 0.3  # at most, which keeps it positive under the laws of _viscosity


class Kind(NamedTuple):
    data: str
    variables: int
    laws: list
    spread: float
    flux: str = BURGERS
    random_viscosity: bool = False


# "waves" and "front" are smooth. "steps" and "boxes" jump at random places, and their "fixed"
# forms at certain ones. Waves and boxes are periodic; the others have outflow ends.
KINDS = [
    Kind("waves", 2, BOUNDED, 0.3),
    Kind("steps", 2, UNBOUNDED, 0.1),
    Kind("front", 3, MIXED, 0.05),
    Kind("fixed boxes", 3, BOUNDED, 0.2),
    Kind("waves", 8, UNBOUNDED, 0.001),
    Kind("steps", 5, BOUNDED, 0.5),
    Kind("waves", 4, MIXED, 0.15, "u^3/3"),
    Kind("fixed steps", 4, MIXED, 0.01, random_viscosity=True),
    Kind("boxes", 6, MIXED, 0.03),
    Kind("front", 7, BOUNDED, 0.003),
    Kind("waves", 5, UNBOUNDED, 0.5),
    Kind("steps", 3, BOUNDED, 0.25, TRAFFIC),
    Kind("waves", 3, BOUNDED, 0.02, random_viscosity=True),
    Kind("fixed steps", 2, BOUNDED, 0.001),
    Kind("front", 4, UNBOUNDED, 0.1, "sqrt(1 + u^2)"),
    Kind("boxes", 4, UNBOUNDED, 0.3, random_viscosity=True),
    Kind("steps", 8, MIXED, 0.005),
    Kind("steps", 2, BOUNDED, 0.2, "u^2/(u^2 + (2 - u)^2)"),
    Kind("waves", 6, BOUNDED, 0.07),
    Kind("front", 6, MIXED, 0.4),
]
COUNT = len(KINDS)


@dataclass(frozen=True)
class Generated:
    """A problem, its end time, the arguments that state it, and exact(x, xi) if there is one."""

    problem: gridcl.Problem
    time: float
    arguments: dict
    exact: Callable | None


@dataclass(frozen=True)
class _Linear:
    """A figure of the problem: `mean`, plus `std` times the variable of this index, if any."""

    mean: float
    std: float = 0.0
    index: int | None = None

    def __str__(self):
        if self.index is None:
            return f"({self.mean})"
        return f"({self.mean} + {self.std}*z{self.index})"

    def __call__(self, xi):
        return self.mean + self.std * xi[:, self.index or 0]


def _figure(mean, std, unused):
    """A figure that takes the next of the `unused` variables, or is certain if none is left."""
    mean, index = _short(mean), next(unused, None)
    return _Linear(mean) if index is None else _Linear(mean, _short(abs(std)), index)


def _short(number):
    return float(f"{number:.3g}")


def _standardised(name, shapes):
    law = getattr(stats, name)(**shapes)
    loc, scale = (round(float(value / law.std()), 6) for value in (-law.mean(), 1))
    return {"distribution": name, **shapes, "loc": loc, "scale": scale}


def _waves(kind, rng, unused):
    s = kind.spread
    terms = [f"{_figure(rng.uniform(0.7, 1), 0.8 * s, unused)}*sin(x)"]
    terms.append(str(_figure(rng.uniform(-0.5, 0.5), s / 2, unused)))
    for mode, wave in [(1, "cos"), (2, "sin"), (2, "cos"), (3, "sin"), (3, "cos"), (4, "sin")]:
        height = _figure(rng.uniform(-0.2, 0.2) / mode, s / 2 / mode, unused)
        terms.append(f"{height}*{wave}({mode}*x)")
    return " + ".join(terms)


def _front(kind, rng, unused):
    s = kind.spread
    place = _figure(rng.uniform(-0.3, 0), s * _PLACE_SCALE, unused)
    height = _figure(rng.uniform(0.5, 0.7), 0.6 * s, unused)
    level = _figure(rng.uniform(0.1, 0.4), s / 3, unused)
    terms = [f"{level} - {height}*tanh((x - {place})/0.15)"]
    for centre in (-0.6, 0.5, -0.2, 0.2):
        bump = _figure(rng.uniform(-0.15, 0.15), s / 4, unused)
        terms.append(f"{bump}*exp(-((x - ({centre}))/0.2)^2)")
    return " + ".join(terms)


def _pieces(kind, rng, unused, number):
    """(height, place, width) of each step, whose width is infinite, or of each box."""
    fixed, boxes = kind.data.startswith("fixed"), kind.data.endswith("boxes")
    number = number if fixed else (number + 1) // 2
    pieces = []
    for j in range(number):
        centre = (1.8 if boxes else 1.2) * ((j + rng.uniform(0.4, 0.6)) / number - 0.5)
        height = rng.uniform(0.7, 1) * (1, -0.6, 0.7, 0.4)[j]
        place = _figure(centre, kind.spread * _PLACE_SCALE, iter(()) if fixed else unused)
        width = _short(rng.uniform(0.8, 1) / number) if boxes else np.inf
        pieces.append((_figure(height, kind.spread * height, unused), place, width))
    return pieces


def _piece_text(height, place, width):
    if width == np.inf:
        return f"({height} if x < {place} else 0)"
    return f"({height} if {place} - {width} < x < {place} else 0)"


def _from_pieces(kind, base, pieces, viscosity, time, domain):
    """The exact solution. A periodic one is that of three periods on the line."""
    # 1 − 2u solves Burgers' equation when u is the density of traffic.
    offset, factor = (1, -2) if kind.flux == TRAFFIC else (0, 1)
    period = domain[1] - domain[0]

    def exact(x, xi):
        level, places, rises = np.full(len(xi), base), [], []
        for height, place, width in pieces:
            if width == np.inf:
                level += height(xi)
                places.append(place(xi))
                rises.append(-height(xi))
                continue
            for shift in (-period, 0, period):
                places += [np.clip(place(xi) - back, *domain) + shift for back in (width, 0)]
                rises += [height(xi), -height(xi)]
        order = np.argsort(places, axis=0)
        places, rises = (np.take_along_axis(np.array(a), order, 0).T for a in (places, rises))
        levels = level[:, None] + np.cumulative_sum(rises, axis=1, include_initial=True)
        w = burgers.steps(places, offset + factor * levels, viscosity(xi), time, x)
        return (w - offset) / factor

    return exact


def _from_smooth_data(problem, time):
    spacing = (problem.x[1] - problem.x[0]) / 160

    def exact(x, xi):
        speed = np.abs(problem.initial_values(np.linspace(*problem.x, 64), xi)).max()
        return burgers.smooth(
            lambda y: problem.initial_values(y, xi), problem.viscosity, time, x, speed, spacing
        )

    return exact


def _viscosity(kind, mean, laws):
    """The viscosity. If it is random it takes the last variable, and gives it a law to suit."""
    if not kind.random_viscosity:
        return _Linear(_short(mean))
    laws[-1] = BOUNDED[0] if kind.laws is BOUNDED else ("lognorm", {"s": 0.5})
    std = mean * min(kind.spread, _VISCOSITY_SPREAD)
    return _figure(mean, std, iter([len(laws) - 1]))


def generated(k):
    """The k-th problem, for 0 ≤ k < COUNT."""
    kind, rng = KINDS[k], np.random.default_rng([2024, k])
    first = rng.integers(len(kind.laws))
    laws = [kind.laws[(first + j) % len(kind.laws)] for j in range(kind.variables)]
    in_data = kind.variables - kind.random_viscosity
    unused, pieces = iter(range(in_data)), None
    if kind.data == "waves":
        domain, time, mean_viscosity = (0.0, 2 * np.pi), rng.uniform(0.6, 1.5), 0.1
        initial = _waves(kind, rng, unused)
    elif kind.data == "front":
        domain, time, mean_viscosity = (-2.0, 2.0), rng.uniform(0.25, 0.4), 0.04
        initial = _front(kind, rng, unused)
    else:
        domain, time, mean_viscosity = (-2.0, 2.0), rng.uniform(0.2, 0.3), 0.03
        if kind.flux not in (BURGERS, TRAFFIC):
            mean_viscosity *= 3  # with no closed form, the truth must be cheap to solve for
        base, pieces = _short(rng.uniform(0, 0.2)), _pieces(kind, rng, unused, in_data)
        initial = " + ".join([str(base), *(_piece_text(*piece) for piece in pieces)])
    viscosity, time = _viscosity(kind, mean_viscosity * rng.uniform(0.8, 1.3), laws), _short(time)
    arguments = {
        "flux": kind.flux,
        "viscosity": str(viscosity) if kind.random_viscosity else viscosity.mean,
        "x": domain,
        "boundary": "periodic" if kind.data.endswith(("waves", "boxes")) else "outflow",
        "initial": initial,
        "random": {f"z{j}": _standardised(*law) for j, law in enumerate(laws)},
        "run": {"times": [time]},
    }
    problem, exact = gridcl.Problem(**arguments, name=f"generated-{k}"), None
    if pieces and kind.flux in (BURGERS, TRAFFIC):
        exact = _from_pieces(kind, base, pieces, viscosity, time, domain)
    elif kind.flux == BURGERS and not kind.random_viscosity:
        exact = _from_smooth_data(problem, time)
    return Generated(problem, time, arguments, exact)


def by_differences(k):
    """solution(x, xi) of the k-th problem, for evenly spaced x that span its domain."""
    made, kind = generated(k), KINDS[k]
    problem, viscosity = made.problem, made.arguments["viscosity"]
    rough, periodic = kind.data not in ("waves", "front"), problem.boundary == "periodic"
    solve = central.solver(kind.flux, problem.x, periodic, rough, made.time)

    def solution(x, xi):
        own = eval(str(viscosity), dict(zip(problem.random, xi.T, strict=True)))
        return solve(lambda at: problem.initial_values(at, xi), own * np.ones(len(xi)), x)

    return solution


def reference(k):
    made = generated(k)
    solve = at_sobol_points(made.problem, made.exact or by_differences(k))
    inputs = made.arguments if made.exact else (made.arguments, "central")
    return Ensemble(made.problem.name, made.problem, made.time, solve, _SIZE, inputs)
