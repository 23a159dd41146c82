"""Problems with one variable, in which u may jump or stand still as the variable changes."""

import dataclasses
import functools

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import softmax

import gridcl
from truth import burgers, entropy
from truth.reference import COUNTED, Reference, above_rounding, remember_last
from truth.standard import share_below

MEAN_SPEED = 300  # what "fast-case1" adds to u₀
_TAIL = 1e-10  # the probability left out at each end, where a law may be unbounded
_FIRST_SEGMENTS = 256
_ROUNDING = 1e-12  # of the largest |u|: a smaller bend is no reason to halve a segment


class Sharp(Reference):
    """F from a broken line through u against the probability, for u = solution(t, x, xi).

    Segments are halved until none misplaces more than the probability `tolerance`. That closes in
    on jumps and on the edges of plateaus, and a plateau is an exact atom.
    """

    def __init__(self, name, problem, solution, tolerance=1e-6):
        super().__init__(name, problem, problem.run["times"][-1])
        (self.law,), self.solution, self.tolerance = problem.random.values(), solution, tolerance

    def u(self, x, xi):
        """The solution, of shape (nx, N)."""
        return self.solution(self.time, np.asarray(x, float)[:, None], np.asarray(xi, float))

    def _line(self, x):
        """The probabilities of the segments at one x, and u at their ends."""
        p = np.linspace(_TAIL, 1 - _TAIL, _FIRST_SEGMENTS + 1)
        u, rough = self.u([x], self.law.ppf(p))[0], np.arange(_FIRST_SEGMENTS)
        while rough.size:
            middle, width = (p[rough] + p[rough + 1]) / 2, p[rough + 1] - p[rough]
            found, rise = self.u([x], self.law.ppf(middle))[0], u[rough + 1] - u[rough]
            bend = np.abs(found - u[rough] - rise / 2)
            again = (bend * width > self.tolerance * np.abs(rise)) & (width > self.tolerance)
            again &= bend > _ROUNDING * np.abs(u).max()
            p, u = np.insert(p, rough + 1, middle), np.insert(u, rough + 1, found)
            first_halves = (rough + np.arange(rough.size))[again]
            rough = np.add.outer(first_halves, [0, 1]).ravel()
        return np.diff(p) / (p[-1] - p[0]), u

    @remember_last
    def _lines(self, x):
        return [self._line(point) for point in x]

    @remember_last
    def cdf(self, x, v):
        v = above_rounding(v)
        return np.array([share_below(u, v, weights) for weights, u in self._lines(x)])

    def moments(self, x):
        return np.transpose([_moments(weights, u) for weights, u in self._lines(x)])

    def counted(self, x, seed):
        return self.u(x, self.law.ppf((np.arange(COUNTED) + 0.5) / COUNTED))


def _moments(weights, u):
    middle, rise = (u[:-1] + u[1:]) / 2, np.diff(u)
    mean = weights @ middle
    return mean, np.sqrt(weights @ ((middle - mean) ** 2 + rise**2 / 12))


@functools.cache
def _viscous_wave(viscosity, t):
    """Burgers' equation from sin z by Cole–Hopf, on nodes that crowd into its layer at ±π."""
    z = np.pi * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2001))
    reach = np.pi + t + burgers.REACH * np.sqrt(2 * viscosity * t)
    y = np.arange(-reach, reach, min(np.sqrt(viscosity * t / (1 + t)), 0.2) / 2)
    exponent = (np.cos(y) - (z[:, None] - y) ** 2 / (2 * t)) / (2 * viscosity)
    return make_interp_spline(z, softmax(exponent, axis=1) @ np.sin(y), 5)


def _viscous_case1(viscosity, added, t, x, xi):
    level = xi + added
    return level + _viscous_wave(viscosity, t)(entropy.wrapped(x - level * t))


def _traffic(t, x, V):
    """V(1 − 2u) solves Burgers' equation."""
    w = burgers.steps(np.zeros((len(V), 1)), np.outer(V, [0.8, -0.6]), 0.005, t, x[:, 0])
    return (1 - w / V) / 2


def _reaction(t, x, k):
    return np.exp(-k * t) * (1 + np.exp(-0.01 * t) * np.sin(x - t) / 2)


_INVISCID, _LATE = {"viscosity": 0}, {"run": {"times": [2]}}
_FAST = {"initial": f"sin(x) + xi + {MEAN_SPEED}", "run": {"times": [1]}}

# The shipped case, what is changed in it, and the solution.
PROBLEMS = {
    "shock": ("shock", {}, entropy.shock),
    "mobility": ("mobility", {}, entropy.mobility),
    "river-flood": ("river-flood", {}, entropy.river_flood),
    "inviscid-ramp": ("ramp", _INVISCID, entropy.ramp),
    "inviscid-sine": ("sine", _INVISCID, entropy.sine),
    "inviscid-green-light": ("green-light", _INVISCID, entropy.green_light),
    "inviscid-case1": ("case1", _INVISCID | _LATE, entropy.case1),
    "thin-case1": (
        "case1",
        {"viscosity": 0.001} | _LATE,
        functools.partial(_viscous_case1, 0.001, 0),
    ),
    "fast-case1": ("case1", _FAST, functools.partial(_viscous_case1, 0.1, MEAN_SPEED)),
    "traffic": ("traffic", {}, _traffic),
    "reaction": ("reaction", {}, _reaction),
}
_FINER = ("fast-case1", "traffic", "reaction")  # whose targets are near 1e-5


def reference(name):
    case, changes, solution = PROBLEMS[name]
    problem = dataclasses.replace(gridcl.load_case(case), name=name, **changes)
    return Sharp(name, problem, solution, 2e-7 if name in _FINER else 1e-6)
