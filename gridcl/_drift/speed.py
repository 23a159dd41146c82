"""A speed fitted to the samples.

For any speed c, F_t + c·∇F + m F_v = 0 holds with m = E[q_t + c·∇q | q = v]. With c = g′(v), m is
of size 1/ε within a thin layer, where the last two terms nearly cancel, and no mesh of F follows
that. The c that makes q_t + c·∇q least is the speed of the layer, and leaves m small.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._samples.summation import Weighted
from gridcl._typing import Array
from gridcl_solvers import binning

_STEEP = 0.004  # of the range of q, in one cell: a slope that counts as much as g′(v) does
_SMOOTHING_IN_X = 3.0  # cells
_SMOOTHING_IN_V = 5.0  # bins
_BINS = 64
_WHERE_EMPTY = 0.01  # of the mean weight: far from all samples, c returns to g′(v)


def bins_for(v: Axis) -> Axis:
    """The speed is smooth, so it is fitted on few nodes, which crowd where those of v do."""
    places = np.linspace(0, len(v) - 1, min(_BINS, len(v)))
    return Axis(np.interp(places, np.arange(len(v)), v.nodes))


def on_nodes(shifts: Array, v: Axis) -> Array:
    """From the bins to the nodes of v."""
    return Axis.uniform((0, 1), shifts.shape[-1]).interpolation(np.linspace(0, 1, len(v)))(shifts)


def _spacings(x: Space) -> Array:
    return np.array([axis.spacing for axis in x.axes])[:, None, None]


def _add_binned(terms: list[Array], batch: Weighted, v: Axis, sums: Array | None) -> Array:
    u, weights = batch.u, batch.weights
    sums = np.zeros((len(terms), len(u), len(v), binning.MOMENTS)) if sums is None else sums
    for into, term in zip(sums, terms, strict=True):
        binning.add_moments(u, term, weights, v.nodes, v.edges, v.is_uniform, into, False)
    return sums


def add_fit(batch: Weighted, speeds: Array, x: Space, v: Axis, sums: Array | None) -> Array:
    """Binned sums for a fit, where `batch.a` is q_t + speeds·∇q."""
    rises = batch.slopes * _spacings(x)
    steepness = (rises**2).sum(axis=0)
    # Each sample's own best speed is g′ − a·∇q/|∇q|², and it counts as |∇q|².
    pulls = speeds * steepness - batch.a * rises * _spacings(x)
    return _add_binned([steepness, *pulls], batch, v, sums)


def add_means(batch: Weighted, x: Space, v: Axis, sums: Array | None) -> Array:
    """Binned sums of `batch.a`, and then of the rise of q over a cell of each axis."""
    return _add_binned([batch.a, *(batch.slopes * _spacings(x))], batch, v, sums)


def about_means(sums: Array, means: Array, x: Space) -> Array:
    """The sums of a fit to q_t, less what the means in each bin put into them.

    The speed then explains only the scatter of q_t among samples with the same q. What they have
    in common is smooth in m, but would give a standing wave a speed that swings wildly.
    """
    rate, *rises = means[..., binning.A]
    mean_rises = np.array(rises) / (means[0, ..., binning.W] + 1e-300)
    sums = sums.copy()
    sums[0, ..., binning.A] -= (mean_rises * rises).sum(axis=0)
    sums[1:, ..., binning.A] += mean_rises * rate * _spacings(x)
    return sums


def fitted_shifts(sums: Array, speeds: Array, x: Space, spread: float) -> Array:
    """c − g′ along each axis, (axes, columns, nv), given g′ there and the range of q."""
    widths = [*(_SMOOTHING_IN_X for _ in x.axes), _SMOOTHING_IN_V]
    modes = [*("wrap" if axis.periodic else "nearest" for axis in x.axes), "nearest"]

    def smooth(values: Array) -> Array:
        return gaussian_filter(values.reshape(*x.shape, -1), widths, mode=modes).reshape(len(x), -1)

    weight = smooth(sums[0, ..., binning.W])
    steepness, *pulls = map(smooth, sums[..., binning.A])
    restraint = (_STEEP * spread) ** 2 * (weight + _WHERE_EMPTY * weight.mean() + 1e-300)
    return (np.array(pulls) - speeds * steepness) / (steepness + restraint)


def at_rest_on_ends(speeds: Array, x: Space) -> Array:
    """Speeds (axes, columns, nv), of which that across an open end falls smoothly to zero there."""
    grid = speeds.reshape(len(speeds), *x.shape, -1).copy()
    for k, axis in enumerate(x.axes):
        if not axis.periodic:
            cells = np.minimum(np.arange(len(axis)), np.arange(len(axis))[::-1])
            share = -np.expm1(-((cells / (2 * _SMOOTHING_IN_X)) ** 2))
            grid[k] *= share.reshape(-1, *(1,) * (len(x.axes) - k))
    return grid.reshape(speeds.shape)


def shifted(batch: Weighted, shifts: Array, v: Axis) -> Weighted:
    """The samples with q_t + c·∇q for the fitted c."""
    a = batch.a.copy()
    for shift, slope in zip(shifts, batch.slopes, strict=True):
        binning.add_product(batch.u, v.nodes, v.is_uniform, shift, np.ascontiguousarray(slope), a)
    return batch._replace(a=a)
