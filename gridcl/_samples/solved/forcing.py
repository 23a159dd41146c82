"""The source and the noise acting on samples, as one part of a splitting."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gridcl._problem.equation import Equation
from gridcl._typing import Array


def _mixed(z: Array) -> Array:
    """The output function of the SplitMix64 generator."""
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def _normals(keys: Array, count: int) -> Array:
    """The count-th standard normal number of each key's stream."""
    z = _mixed(keys + np.uint64((count + 1) * 0x9E3779B97F4A7C15 % 2**64))
    return ndtri(((z >> 12) + 0.5) / 2.0**52)


def brownian_increments(
    keys: Array, start: float, end: float, tick: float, noise: int = 0
) -> Array:
    """W(end) − W(start) of one noise for each key. W is linear between multiples of `tick`.

    A path is a function of its key alone, whatever times are asked for and wherever it is solved.
    """
    if noise:
        keys = _mixed(_mixed(keys) + np.uint64(noise))
    total = np.zeros(keys.shape)
    for k in range(math.floor(start / tick), math.ceil(end / tick)):
        overlap = min(end, (k + 1) * tick) - max(start, k * tick)
        total += _normals(keys, k) * overlap / math.sqrt(tick)
    return total


def in_packs(equation: Equation, lanes: int) -> Equation:
    """An equation at some points and samples, for arrays (packs, points, lanes)."""
    packed = {
        name: each.reshape(len(each), -1, lanes).swapaxes(0, 1)
        for name, each in equation.given.items()
        if each.ndim == 2 and each.shape[1] > 1
    }
    return replace(equation, others={**equation.others, **packed}) if packed else equation


def force(equation: Equation, u: Array, keys: Array, start: float, end: float, tick: float) -> None:
    """Advance du = Q dt + Σⱼ σⱼ dWⱼ in place by RK4, along straight paths.

    The equation is at the points and the samples of u. That is (points, samples) with keys
    (samples,), or (packs, points, lanes) with keys (packs, lanes).
    """
    if u.ndim == 3:
        equation = in_packs(equation, u.shape[2])
    kick: Array | float = 0.0
    for j, sigma in enumerate(equation.noises_at()):
        pushed = sigma * brownian_increments(keys, start, end, tick, j)[..., None, :]
        kick = kick + pushed if j else pushed
    if equation.source is not None:
        h, middle = end - start, (start + end) / 2
        k1 = h * equation.source_at(u, start)
        k2 = h * equation.source_at(u + (k1 + kick) / 2, middle)
        k3 = h * equation.source_at(u + (k2 + kick) / 2, middle)
        u += (k1 + 2 * (k2 + k3) + h * equation.source_at(u + k3 + kick, end)) / 6
    u += kick
