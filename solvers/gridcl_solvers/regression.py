"""m = E[a | u = v] from binned sums, by interpolation or regression, one column at a time."""

import math

import numpy as np

from gridcl_solvers import curve
from gridcl_solvers.curve import MEAN_A, MEAN_U, VAR_A, VAR_U
from gridcl_solvers.jit import Array, Share, kernel, mine, threaded
from gridcl_solvers.local_linear import regress
from gridcl_solvers.views import borrowed

_NO_SCATTER = 1e-5  # of the variance of a; below it a is plainly a function of u
_CLEARLY_BETTER = 0.7  # scatter alone makes interpolation the worse predictor of the two


@kernel
def _column(
    sums: Array, v: Array, widths: Array, halves: Array, relative: bool, choose: bool, m: Array,
    errors: Array, room: Array,
) -> None:  # fmt: skip
    points = borrowed(room)[: curve.collect(sums, v, widths, room)]
    if len(points) == 0:
        halves[0] = 0.0
        return
    total, variance = curve.variance(points, MEAN_U, VAR_U)
    spread, error = math.sqrt(variance), math.inf
    unit = spread if relative else 1.0
    half = unit * halves[0] if len(points) >= 3 else 0.0
    u, a = curve.column(points, MEAN_U), curve.on_curve(points)
    if choose and half < curve.spacing(points, total):  # such a window would smooth nothing
        half = 0.0
    if half > 0 and choose:
        error = curve.interpolation_error(points, u, a, total)
        rounding = 1e-8 * a[len(a) // 2] ** 2
        if error <= _NO_SCATTER * (curve.variance(points, MEAN_A, VAR_A)[1] + rounding):
            half = 0.0
    for k in range(len(halves) if half > 0 else 0):
        centres, fit, errors[k] = regress(points, unit * halves[k])
        if error < _CLEARLY_BETTER * errors[k]:
            half = 0.0
        else:
            u, a = centres, fit
        # The error keeps rising, and interpolation shows that there is no finer detail to find.
        if k >= 2 and errors[k - 2] < errors[k - 1] < errors[k] < error < math.inf:
            for narrower in range(k + 1, len(halves)):
                errors[narrower] = errors[k]
            break
    halves[0] = half
    if len(m):
        curve.evaluate(u, a, v, m)
        curve.continue_beyond(u, a, spread + 1e-100, v, widths, m)


@threaded
def estimate(
    share: Share,
    sums: Array,
    columns: Array,
    v: Array,
    widths: Array,
    halves: Array,
    relative: bool,
    choose: bool,
    m: Array,
    errors: Array,
) -> None:
    """Estimate the drift in some columns of sums (nx, nv, MOMENTS).

    halves: (columns, k), the half-widths to try, widest first. For m there is one: zero to
        interpolate, and overwritten by the one used.
    relative: whether they are given in standard deviations of u.
    choose: whether to interpolate wherever that predicts the samples better.
    m: zeroed, (columns, nv); or (columns, 0) if only the errors are wanted.
    errors: zeroed, like halves. It receives the leave-one-out error of each regression.
    """
    sums, v, widths, halves = borrowed(sums), borrowed(v), borrowed(widths), borrowed(halves)
    m, errors, room = borrowed(m), borrowed(errors), np.empty((len(v), 7))
    for n in mine(share, len(columns)):
        _column(sums[columns[n]], v, widths, halves[n], relative, choose, m[n], errors[n], room)
