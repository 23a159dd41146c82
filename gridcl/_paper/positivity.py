"""When F stops being a distribution function if the drift is left out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gridcl._errors import GridclError, check_positive, warn
from gridcl._mesh.axis import Axis
from gridcl._paper.initial import is_counted, level_curves
from gridcl._paper.scope import as_plain_problem
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem
from gridcl._problem.survey import survey
from gridcl._typing import PathLike

_RAREST, _RAREST_COUNTED = 1e-7, 1e-2


@dataclass(frozen=True)
class Positivity:
    """
    holds: whether g″·Gₓ ≤ 0 everywhere, so that F stays monotone for all time.
    time: when the density first turns negative; infinite if the criterion holds.
    x, v, F: where that happens, and the value of F there; None if it never does.
    """

    holds: bool
    time: float
    x: float | None = None
    v: float | None = None
    F: float | None = None


def positivity(problem: Problem | PathLike, *, tail: float = _RAREST) -> Positivity:
    """Huang and Rohde's criterion for m = 0, as `holds`, `time`, `x`, `v` and `F`.

    With no drift F = G(x − g′(v)t, v), which rises with v for all time if and only if g″·Gₓ ≤ 0
    everywhere. Otherwise the density turns negative at

        time = inf Gᵥ / (g″·Gₓ)    over the points where g″·Gₓ > 0,

    at the place (`x`, `v`). The infimum is over `tail` ≤ G ≤ 1 − `tail`. If the `F` that comes
    back is at one of those ends, rarer values fail sooner, and `time` depends on `tail`.

    >>> round(positivity("case1").time, 4)
    1.0

    A jump in u₀ that fails at once gives a time of about 1/4096 of the period over its jump in
    g′. The problem must be periodic and one-dimensional.
    """
    problem = as_plain_problem(problem, "positivity")
    check_positive("tail", tail)
    if not _RAREST <= tail <= 0.5:
        raise GridclError(f"tail must be a probability from {_RAREST:g} to 0.5, not {tail:g}.")
    survey(problem)  # refuses data that are not periodic
    size, noise = 4096, 1e-8
    if is_counted(problem):
        size, noise, tail = 128, 2e-3, max(tail, _RAREST_COUNTED)
        warn(
            f"G is counted from samples, so the time is good to a few per cent and leaves out "
            f"tails of {tail:g}. Give [initial] cdf for an exact one."
        )
    x = Axis.uniform(problem.x, size, periodic=True)
    scores = np.linspace(-1, 1, 257) * ndtri(tail)
    scores = scores[np.argsort(np.abs(scores))]  # among equals, the likeliest is reported
    # On a level curve v = Q(x) of G, g″·Gₓ/Gᵥ = −d g′(Q)/dx. That is no quotient of two tiny
    # numbers, so the tails are as accurate as the bulk.
    Q = level_curves(problem, x.edges[1:], scores)
    speed = equation_of(problem).speed(Q)
    rate = (np.roll(speed, 1, axis=0) - speed) / x.spacing
    rate[:, np.ptp(speed, axis=0) <= noise * np.abs(speed).max()] = 0
    if rate.max() <= 0:
        return Positivity(holds=True, time=math.inf)
    k = np.argmax(rate.max(axis=0) >= rate.max() * (1 - 1e-6))
    i = rate[:, k].argmax()
    time, faces, (low, high) = 1 / rate[i, k], [i - 1, i], problem.x
    place = low + (x.nodes[i] + time * speed[faces, k].mean() - low) % (high - low)
    return Positivity(False, *map(float, (time, place, Q[faces, k].mean(), ndtr(scores[k]))))
