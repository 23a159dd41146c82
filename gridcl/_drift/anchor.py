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
from gridcl._typing import Array
from gridcl_solvers.binning import DD, OUTSIDE, WW, D, W

_STEP = 0.1  # a rise this large between neighbours is a standard deviation of four cells
_REACH = 5  # cells on each side of a step that its tails and its overshoots cover


def share_of_steps(G: Array) -> float:
    """The share of the columns in which G jumps within one cell of v."""
    return float(np.mean(np.diff(G).max(axis=-1) > 5 * _STEP))


def counted_near_steps(sums: Array, v: Axis, shape: tuple[int, ...]) -> Array:
    """From binned sums, the empirical CDF around its steps, and NaN elsewhere."""
    weight = sums[..., W]
    below = sums[:, :1, OUTSIDE]
    total = below + weight.sum(axis=-1, keepdims=True) + sums[:, -1:, OUTSIDE]
    offset, square = (sums[..., k] / (weight + 1e-300) for k in (D, DD))
    spread = np.sqrt(np.maximum(square - offset**2, 0)) + 1e-9 * v.widths
    above_node = weight * ndtr(offset / spread)
    F = ((below + weight.cumsum(axis=-1) - above_node) / total).reshape(shape)
    # A few samples make steps of their own.
    least = max(_STEP, 6 * float(np.median(sums[..., WW].sum(axis=-1) / total[:, 0] ** 2)))
    steep = [np.abs(np.diff(F, axis=k, prepend=F.take([0], k))) > least for k in range(F.ndim)]
    # A step in v spoils its whole column, through the overshoots and the singular drift around it.
    chosen = maximum_filter(np.any(steep, axis=0), 2 * _REACH + 1) | steep[-1].any(
        -1, keepdims=True
    )
    beyond_the_samples = np.minimum(F, 1 - F) < 1e-13
    return np.where(chosen | beyond_the_samples, F, np.nan)
