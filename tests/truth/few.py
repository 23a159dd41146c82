"""Viscous problems with two or three variables, and `field`, from 2¹⁸ exact samples."""

import functools

import numpy as np

import gridcl
from truth import burgers, generated
from truth.cache import cached
from truth.reference import sobol

SIZE, COLUMNS = 2**18, 16
_SEED, _WIDER = 77, 2.2


def _uniform(low, high):
    return {"distribution": "uniform", "loc": low, "scale": high - low}


def _normal(mean=0.0, deviation=1.0):
    return {"distribution": "norm", "loc": mean, "scale": deviation}


_WAVES = {
    "two-uniform": ("a*sin(x) + b", {"a": _uniform(0.5, 1.5), "b": _uniform(-0.5, 0.5)}, 1.5),
    "three-uniform": (
        "a*sin(x + s) + b",
        {"a": _uniform(0.5, 1.5), "s": _uniform(-0.5, 0.5), "b": _uniform(-0.3, 0.3)},
        1.5,
    ),
    "two-skewed": (
        "a*sin(x) + b*cos(2*x)",
        {
            "a": {"distribution": "lognorm", "s": 0.25},
            "b": {"distribution": "logistic", "scale": 0.1},
        },
        1.0,
    ),
    "three-normal": (
        "sin(x) + 0.2*a*cos(x) + 0.15*b*sin(2*x) + 0.2*c",
        dict.fromkeys("abc", _normal()),
        1.5,
    ),
}
_GENERATED = {"two-steps": 1, "three-front": 2, "three-boxes": 3, "three-traffic": 11}
VISCOUS = (*_WAVES, *_GENERATED)


class Few:
    """`solution(x, xi)` is exact. The truth is known at every so many nodes of a result."""

    def __init__(self, name, time=None):
        self.name = name
        if name in _GENERATED:
            made = generated.generated(_GENERATED[name])
            self.problem, self.time, self.solution = made.problem, made.time, made.exact
            return
        if name in _WAVES:
            initial, random, own = _WAVES[name]
            given = {"viscosity": 0.1, "x": (0, 2 * np.pi), "run": {"times": [own]}}
            self.problem = gridcl.Problem(initial=initial, random=random, name=name, **given)
        else:
            self.problem = gridcl.load_case(name)
        self.time = time or self.problem.run["times"][-1]

    def solution(self, x, xi):
        data = functools.partial(self.problem.initial_values, xi=xi)
        speed = np.abs(data(np.linspace(*self.problem.x, 64))).max()
        return burgers.smooth(data, self.problem.viscosity, self.time, x, speed, 0.06)

    def ranked(self, x):
        """The sorted samples at each x."""

        def solve():
            blocks = np.split(sobol(self.problem, SIZE, _SEED), SIZE // 2048)
            return np.sort(np.hstack([self.solution(x, xi) for xi in blocks]))

        return cached(f"few-{self.name}", (self.time, x.tolist(), SIZE), solve)

    def far_quantiles(self, x, probabilities):
        """Those below and above which u has each small probability, (2, x, probabilities).

        They come from importance sampling, and all the variables must be standard normal.
        """

        def solve():
            scores = _WIDER * sobol(self.problem, SIZE, _SEED)
            weights = np.exp(-(scores**2).sum(axis=1) * (1 - _WIDER**-2) / 2)
            kept = weights > 1e-10
            blocks, weights = np.array_split(scores[kept], 128), weights[kept] / weights.sum()
            u = np.hstack([self.solution(x, xi) for xi in blocks])
            found = np.empty((2, len(x), len(probabilities)))
            for k, row in enumerate(u):
                for side, order in enumerate([row.argsort(), row.argsort()[::-1]]):
                    found[side, k] = np.interp(probabilities, weights[order].cumsum(), row[order])
            return found

        return cached(f"far-{self.name}", (self.time, x.tolist(), probabilities), solve)

    def columns(self, result):
        """Those of a result at which it is measured."""
        found = result.sel(t=self.time)
        return found.isel(x=slice(3, None, max(found.sizes["x"] // COLUMNS, 1)))
