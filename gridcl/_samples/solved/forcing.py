"""The source and the noise acting on samples, as one part of a splitting."""

import math

import numpy as np
from scipy.special import ndtri

from gridcl._problem.equation import Equation
from gridcl._samples.solved.source import CellSource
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


def force(
    equation: Equation,
    source: CellSource | None,
    u: Array,
    keys: Array,
    start: float,
    end: float,
    tick: float,
) -> None:
    """Advance du = Q dt + Σⱼ σⱼ dWⱼ in place by RK4, along straight paths.

    u is (packs, points, LANES) and the keys (packs, LANES). The equation gives the noises.
    """
    affine = source and not equation.noises and source.affine
    if source and affine and affine.advance(u, source.cells.start or 0, start, end):
        return
    kick: Array | float = 0.0
    for j, sigma in enumerate(equation.noises_at()):
        kick = kick + sigma * brownian_increments(keys, start, end, tick, j)[..., None, :]
    if source is not None:
        own, h, middle = u[:, source.cells], end - start, (start + end) / 2
        change, rate = np.zeros(own.shape), np.zeros(own.shape)
        for t, share, weight in (start, 0, 1), (middle, 0.5, 2), (middle, 0.5, 2), (end, 1, 1):
            stage = own + share * h * rate if share else own
            if equation.noises:
                stage = stage + share * np.broadcast_to(kick, u.shape)[:, source.cells]
            rate = source(stage, t)
            if not np.isfinite(rate.sum()):
                source.refuse(stage, t)
            change += weight * h / 6 * rate
        own += change
    if equation.noises:
        u += kick
