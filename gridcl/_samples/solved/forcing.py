"""The source and the noise acting on samples, as one part of a splitting."""

import math

import numpy as np
from scipy.special import ndtri

from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem
from gridcl._typing import Array


def _normals(keys: Array, count: int) -> Array:
    """The count-th standard normal number of each key's stream, by the SplitMix64 generator."""
    z = keys + np.uint64((count + 1) * 0x9E3779B97F4A7C15 % 2**64)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return ndtri((((z ^ (z >> 31)) >> 12) + 0.5) / 2.0**52)


def brownian_increments(keys: Array, start: float, end: float, tick: float) -> Array:
    """W(end) − W(start) for each key. W is linear between multiples of `tick`.

    A path is a function of its key alone, whatever times are asked for and wherever it is solved.
    """
    total = np.zeros(keys.shape)
    for k in range(math.floor(start / tick), math.ceil(end / tick)):
        overlap = min(end, (k + 1) * tick) - max(start, k * tick)
        total += _normals(keys, k) * overlap / math.sqrt(tick)
    return total


def force(
    problem: Problem, u: Array, points: Array, keys: Array, start: float, end: float, tick: float
) -> None:
    """Advance du = Q dt + σ dW in place by RK4, along a straight W. u: (packs, points, lanes)."""
    equation = equation_of(problem).at(points)
    kick: Array | float = 0.0
    if problem.noise is not None:
        steps = brownian_increments(keys, start, end, tick)
        kick = equation.noise_at() * steps[:, None, :]
    if problem.source is not None:
        h, middle = end - start, (start + end) / 2
        k1 = h * equation.source_at(u, start)
        k2 = h * equation.source_at(u + (k1 + kick) / 2, middle)
        k3 = h * equation.source_at(u + (k2 + kick) / 2, middle)
        u += (k1 + 2 * (k2 + k3) + h * equation.source_at(u + k3 + kick, end)) / 6
    u += kick
