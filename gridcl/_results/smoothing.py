"""A counted distribution function without the detail that is only noise."""

import numpy as np

from gridcl._typing import Array
from gridcl_solvers import distributions

_WIDTHS = 2.0 ** np.arange(-5, 1)  # of the averages, in standard deviations
# Over so many widths the sizes of the detail and of the noise are measured. Noise is spread evenly.
_DETAIL_POOLED, _NOISE_POOLED = 2.0, 6.0
_BEYOND_CHANCE = 1.5  # times the mean square of the noise
# A rise within this share of the largest |v|, and of so many times the largest noise, is an atom.
_AT_ONE_VALUE, _TRUE_STEP = 1e-11, 3.0


def _average(knots: Array, values: Array, half: Array) -> Array:
    out = np.empty(values.shape)
    distributions.average(knots, values, half, out)
    return out


def low_pass(knots: Array, values: Array, half: Array) -> Array:
    """A moving average and one more of what it missed, which leaves cubics as they are."""
    once = _average(knots, values, half)
    return 2 * once - _average(knots, once, half)


def _steps(knots: Array, F: Array, noise: Array) -> Array:
    """The part of F that is atoms beyond doubt."""
    rises = np.diff(F, prepend=F[:, :1])
    sudden = np.diff(knots, prepend=knots[:, :1]) < _AT_ONE_VALUE * np.abs(knots).max()
    certain = rises > _TRUE_STEP * np.abs(noise).max(axis=1, keepdims=True)
    return np.cumsum(rises * (sudden & certain), axis=1)


def denoised(
    knots: Array, F: Array, noise: Array, deviation: Array, widest: float = 1.0
) -> tuple[Array, Array]:
    """F (columns, knots), each scale of whose detail is kept where it stands out from the noise.

    So kinks and atoms stay sharp, while the steps of single samples go. With it comes what the
    same steps leave of the noise. Scales over the `widest`, in deviations, stay as they are.
    """
    least = 1e-9 * (knots[:, -1] - knots[:, 0])
    kept, counted = _steps(knots, F, noise), F
    F, left = F - kept, np.zeros(F.shape)
    for width in _WIDTHS[widest >= _WIDTHS]:
        half = np.maximum(width * deviation, least)
        smoother, quieter = low_pass(knots, F, half), low_pass(knots, noise, half)
        detail = F - smoother
        size = _average(knots, detail**2, _DETAIL_POOLED * half)
        chance = _BEYOND_CHANCE * _average(knots, (noise - quieter) ** 2, _NOISE_POOLED * half)
        # Rounding can leave either mean square below zero.
        gain = np.maximum(size - chance.clip(0), 0) / (np.abs(size) + 1e-300)
        kept += gain * detail
        left += gain * (noise - quieter)
        F, noise = smoother, quieter
    # No probability is spread beyond the samples, where a bounded law has none.
    F = np.sort(np.where((counted > 0) & (counted < 1), F + kept, counted).clip(0, 1))
    return F, left + noise
