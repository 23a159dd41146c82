"""Where F is a step that no mesh resolves, read it from the samples.

Transport only moves the values that F has on the mesh. When u is certain or takes only a few
values, as with step data or randomness in the viscosity alone, all of F's later shape is hidden
inside one cell. In such problems the cells around each step are reset at every level of the drift
table to the empirical CDF of the samples, and transport takes over once the step has spread.
"""

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import ndtr

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._typing import Array
from gridcl_solvers.binning import DD, OUTSIDE, WW, D, W

_STEP = 0.1  # a rise this large between neighbours is a standard deviation of four cells
_REACH = 5  # cells on each side of a step that its tails and its overshoots cover


def share_of_steps(quantiles: Array, sharpness: float) -> float:
    """The share of columns in which two of the quantiles (columns, k) nearly coincide."""
    bulk = quantiles[:, 1:-1]
    return float(np.mean(np.diff(bulk).min(axis=1) <= sharpness * np.ptp(bulk)))


def counted_near_steps(sums: Array, x: Space, v: Axis) -> Array:
    """From binned sums, the empirical CDF around its steps, and NaN elsewhere."""
    weight = sums[..., W]
    below = sums[:, :1, OUTSIDE]
    total = below + weight.sum(axis=-1, keepdims=True) + sums[:, -1:, OUTSIDE]
    offset, square = (sums[..., k] / (weight + 1e-300) for k in (D, DD))
    spread = np.sqrt(np.maximum(square - offset**2, 0)) + 1e-9 * v.widths
    above_node = weight * ndtr(offset / spread)
    F = ((below + weight.cumsum(axis=-1) - above_node) / total).reshape(*x.shape, -1)
    # A few samples make steps of their own.
    least = max(_STEP, 6 * float(np.median(sums[..., WW].sum(axis=-1) / total[:, 0] ** 2)))
    steep = [np.abs(np.diff(F, axis=k, prepend=F.take([0], k))) > least for k in range(F.ndim)]
    # A step in v spoils its whole column, through the overshoots and the singular drift around it.
    spoiled = steep[-1].any(axis=-1, keepdims=True)
    chosen = maximum_filter(np.any(steep, axis=0), 2 * _REACH + 1) | spoiled
    beyond_the_samples = np.minimum(F, 1 - F) < 1e-13
    return np.where(chosen | beyond_the_samples, F, np.nan).reshape(len(x), -1)
