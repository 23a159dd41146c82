"""The truth that errors are measured against, and the rival ways to turn samples into F."""

import functools

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

import gridcl
from gridcl._run.planning import plan_for
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.draw import Draw

_REFERENCE_SEED = 2024
_REFERENCE_COLUMNS = 64  # every fourth of the default mesh


def error(F, truth):
    """At each time: L2 in v, root mean square over the columns that the truth has."""
    F = F.sel(x=truth.x, method="nearest", tolerance=1e-9)
    with xr.set_options(arithmetic_join="exact"):
        difference = F.assign_coords(x=truth.x) - truth.sel(t=F.t)
    return np.sqrt((difference**2).integrate("v").mean("x", skipna=False))


def _tally(u, v, weights=None):
    """The weight of the samples u(x, sample) at or below each v."""
    counts = [np.bincount(np.searchsorted(v, row), weights, len(v) + 1) for row in u]
    return np.cumsum(counts, axis=1)[:, :-1]


def empirical_cdf(samples, v, weights=None):
    weights = samples["weight"].values if weights is None else weights
    u = samples["u"].transpose("t", "x", "sample").values
    F = [_tally(level, v, weights / weights.sum()) for level in u]
    return xr.DataArray(F, {"t": samples.t, "x": samples.x, "v": v})


def calibrated_cdf(case, samples, v):
    """The empirical CDF under the weights that the default estimator uses."""
    draw = Draw(samples["xi"].values, samples["weight"].values, samples["sample"].values)
    return empirical_cdf(samples, v, calibrated_weights(gridcl.load_case(case), draw))


def collocation(case, samples, v, degree):
    """F = P(ξ ≤ ξ*), where a spline through u(ξ), which must rise, equals v at ξ*."""
    (law,) = gridcl.load_case(case).random.values()
    xi, order = np.unique(samples["xi"].values, return_index=True)
    u = samples["u"].transpose("t", "x", "sample").values[..., order]
    splines = make_interp_spline(xi, u, degree, axis=-1)
    F = np.empty((*u.shape[:2], len(v)))
    for k, i in np.ndindex(u.shape[:2]):
        spline = splines.construct_fast(splines.t, splines.c[:, k, i].copy(), degree)
        values = u[k, i]
        root = np.interp(v, values, xi)
        above = np.searchsorted(values, v).clip(1, len(xi) - 1)
        for _ in range(4):  # Newton's method, kept between the two nearest samples
            step = (spline(root) - v) / np.maximum(spline(root, 1), 1e-12)
            root = np.clip(root - step, xi[above - 1], xi[above])
        # Beyond the samples, a line of the mean slope is safer than the spline's last piece.
        beyond = v - v.clip(values[0], values[-1])
        F[k, i] = root + beyond * np.ptp(xi) / np.ptp(values)
    return xr.DataArray(law.cdf(F), {"t": samples.t, "x": samples.x, "v": v})


@functools.cache
def field_reference(quick):
    """F of `field` from exact Sobol' samples, and half the distance between its two halves."""
    count = 2**14 if quick else 2**17
    options = {"source": "exact", "sampling": "sobol", "seed": _REFERENCE_SEED}
    plan = plan_for("field", {**options, "samples": count, "nx": _REFERENCE_COLUMNS})
    coords = {"t": list(plan.options.times), "x": plan.x.nodes, "v": plan.v.nodes}
    halves, ensemble = np.zeros((2, *map(len, coords.values()))), plan.ensemble()
    for k, t in enumerate(coords["t"]):
        for rows, u, _ in ensemble.blocks(t, plan.x):
            first = rows < count // 2
            halves[:, k] += [_tally(u[:, half], coords["v"]) for half in (first, ~first)]
    first, second = (xr.DataArray(half / (count // 2), coords) for half in halves)
    return (first + second) / 2, error(first, second) / 2
