"""What Godunov's scheme must know of each sample's flux along one axis."""

from typing import NamedTuple

import numpy as np

from gridcl._problem.equation import Equation
from gridcl._samples.solved.flux_table import slope_of, tabulate_flux, values_of
from gridcl._typing import Array
from gridcl_solvers.flux import CENTRE, SCALE, FluxTable

_TOLERANCE = 1e-8  # of the range of g; g′ is then good to about five digits
_VALUES, _VALUES_AT_EACH_FACE = 129, 17  # of u, at which g′ is looked at
_BISECTIONS = 20  # g is level at a sonic point, or has a kink, which this places to 1e-7
_LEVEL = 1e-6  # of the greatest speed: a smaller one has no sign


class Waves(NamedTuple):
    """g and g′ as seen from a `frame` that moves with each sample, (packs, LANES).

    fastest: the greatest |g′| of each pack.
    sonic: (packs, faces or 1, k, 2, LANES), u and g where g′ changes sign.
    inflected: whether g has an inflection, for each pack.
    """

    flux: FluxTable
    speed: FluxTable
    frame: Array
    fastest: Array
    sonic: Array
    inflected: Array


def waves_of(equation: Equation, axis: int, ranges: Array, moving: bool, faces: Array) -> Waves:
    """For u in the ranges (2, packs, LANES). A `moving` frame makes the fastest wave slowest.

    `faces` says at which of the equation's points each face is, if the flux varies in space.
    """
    flux, (low, high) = tabulate_flux(equation, axis, ranges[0], ranges[1], _TOLERANCE)
    shares = np.linspace(0, 1, _VALUES_AT_EACH_FACE if flux.weights.shape[1] else _VALUES)
    u = (low[:, None] + (high - low)[:, None] * shares[:, None])[:, :, None]
    speeds, frame = values_of(slope_of(flux), u), np.zeros(low.shape)
    if moving:
        frame = (speeds.min(axis=(1, 2)) + speeds.max(axis=(1, 2))) / 2
        speeds -= frame[:, None, None]
        pieces, drift = flux.pieces, frame[:, None, None]
        pieces[..., 0, :] -= drift * pieces[..., CENTRE, :]
        pieces[..., 1, :] -= drift / pieces[..., SCALE, :]
    speed, fastest = slope_of(flux), np.abs(speeds).max(axis=(1, 2), keepdims=True)
    sonic = _sonic_points(speed, u, speeds, -_LEVEL * fastest)
    both = np.stack([sonic, values_of(flux, sonic)], axis=3).swapaxes(1, 2)
    rises, level = np.diff(speeds, axis=1), _LEVEL * fastest
    inflected = ((rises > level).any(axis=1) & (rises < -level).any(axis=1)).any(axis=(1, 2))
    if len(faces):
        weights, both = flux.weights.take(faces, axis=1), both.take(faces, axis=1)
        flux, speed = FluxTable(flux.pieces, weights), FluxTable(speed.pieces, weights)
    return Waves(flux, speed, frame, fastest.max(axis=(1, 2, 3)), both.copy(), inflected)


def _sonic_points(speed: FluxTable, u: Array, speeds: Array, zero: Array) -> Array:
    """(packs, k, faces, LANES). Those of a sample that has fewer than k are harmless repeats."""
    falling = speeds < zero
    changes = falling[:, 1:] != falling[:, :-1]
    counts = changes.cumsum(axis=1, dtype=np.int16)
    if not (most := int(counts[:, -1].max())):
        return speeds[:, :0]
    first = np.stack([(counts > k).argmax(axis=1) for k in range(most)], axis=1)
    real = np.arange(most)[:, None, None] < counts[:, -1:]
    low, high = (np.take_along_axis(u, first + k, axis=1) for k in (0, 1))
    falls_below = np.take_along_axis(falling, first, axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        beyond = (values_of(speed, middle) < zero) == falls_below
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    # Any point of the curve is harmless, and one a whole range below is never between two values.
    return np.where(real, low, 2 * u[:, :1] - u[:, -1:])
