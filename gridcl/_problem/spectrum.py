"""The covariance of a stationary field from its spectrum: C(r) = ∫ S(|k|) exp(ik·r) dk.

The integral is over all wavenumbers, of both signs. Along a periodic axis of length L it is the
sum over k = 2πn/L, times 2π/L.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.formula import Formula
from gridcl._typing import Array

_GAUSS_POINTS = 4  # in a panel, over which cos(kr) goes through at most a quarter of a wave
_PANELS_PER_DECADE = {1: 12, 2: 12, 3: 2}  # by the number of axes, whose rules are multiplied
_DECADES = 6  # that are followed below the domain's wavenumber, and above the mesh's
_DIVERGENT = 1e-2  # of the variance, in the lowest of those decades


class _Rule(NamedTuple):
    """Wavenumbers k ≥ 0 with weights for both signs. The mesh holds the first `held` of them."""

    k: Array
    weights: Array
    held: int


def _panels(edges: Array) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (points + 1) / 2).ravel(), (widths * weights).ravel()


def _rule(length: float, periodic: bool, size: int, panels: int) -> _Rule:
    """For an axis with `size` nodes."""
    waves, steps = (size - 1) // 2, np.logspace(0, _DECADES, _DECADES * panels + 1)
    if periodic:
        k = np.arange(waves + 1.0)
        weights = np.where(k > 0, 2.0, 1.0)
    else:
        k, weights = _panels(np.union1d(2 / steps, np.arange(4 * waves + 3) / 4))
    far, far_weights = _panels((waves + 0.5) * steps)
    unit = 2 * np.pi / length
    return _Rule(unit * np.append(k, far), unit * np.append(weights, far_weights), len(k))


def _variances(spectrum: Formula, rules: Sequence[_Rule], longest: float) -> Array:
    """That of each wavenumber, with one dimension for each axis."""
    k = np.sqrt(sum(each**2 for each in np.ix_(*(rule.k for rule in rules))))
    density = spectrum(k=k)
    density[(k == 0) & ~np.isfinite(density)] = 0  # a power law has no constant mode
    density[(k > min(rule.k[rule.held] for rule in rules)) & np.isnan(density)] = 0  # ∞/∞
    if (wrong := ~(np.isfinite(density) & (density >= 0))).any():
        raise GridclError(
            f"{spectrum.label} is {density[wrong][0]:.6g} at k = {k[wrong][0]:.6g}, but must be "
            'finite and not negative. Try one such as "0.1*exp(-k^2/4)".'
        )
    for weights in np.ix_(*(rule.weights for rule in rules)):
        density *= weights
    lowest = (k > 0) & (k * longest < 4 * np.pi * 10.0 ** (1 - _DECADES))
    if density[lowest].sum() > _DIVERGENT * density.sum():
        raise GridclError(
            f"{spectrum.label} has no finite variance near k = 0, which an open domain includes. "
            'Level it off there, as in "1/(1 + k^2)^2".'
        )
    return density


def covariance_of(
    spectrum: Formula, nodes: Sequence[Array], lengths: Sequence[float], periodic: Sequence[bool]
) -> tuple[Array, float]:
    """The matrix on the mesh with these nodes on each axis, and the share of variance it holds."""
    panels = _PANELS_PER_DECADE[len(nodes)]
    rules = [_rule(*each, panels) for each in zip(lengths, periodic, map(len, nodes), strict=True)]
    variances = _variances(spectrum, rules, max(lengths))
    matrix = held = variances[tuple(slice(rule.held) for rule in rules)]
    if not held.any():
        raise GridclError(
            f"{spectrum.label} is zero at every wavenumber that this domain holds. They are in "
            f"radians per unit length, and one wave across it has k = {2 * np.pi / lengths[0]:.4g}."
        )
    for x, length, rule in zip(nodes, lengths, rules, strict=True):
        lags = np.abs(x[:, None] - x).ravel()
        _, first, places = np.unique((lags / length).round(13), True, True)
        waves = np.cos(np.outer(rule.k[: rule.held], lags[first]))
        matrix = np.tensordot(matrix, waves, (0, 0))[..., places]
    sizes = [len(x) for x in nodes]
    matrix = matrix.reshape(np.repeat(sizes, 2))  # from (x1, x2, y1, y2) to (x1, y1, x2, y2)
    matrix = matrix.transpose([*range(0, matrix.ndim, 2), *range(1, matrix.ndim, 2)])
    return matrix.reshape(np.prod(sizes), -1), float(held.sum() / variances.sum())
