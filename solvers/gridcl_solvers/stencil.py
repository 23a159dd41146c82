"""Apply a stencil along one axis of an array: interpolation and differentiation."""

from gridcl_solvers.jit import Array, Share, inline, mine, threaded
from gridcl_solvers.views import borrowed

# Long rows go in pieces, which stay in the cache for all their outputs. So each thread also keeps
# to the same part of a field from one kernel to the next.
_PIECE = 2048


@inline
def _combine(values: Array, indices: Array, weights: Array, first: int, out: Array) -> None:
    """out = Σ_k weights[k] · values[indices[k], first:], four rows at a time."""
    last = len(indices) - 1
    for k in range(0, len(indices), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        w0, w1 = weights[k], weights[k1] * (k1 > k)
        w2, w3 = weights[k2] * (k2 > k1), weights[k3] * (k3 > k2)
        if k == 0 or w0 != 0 or w1 != 0 or w2 != 0 or w3 != 0:
            r0, r1 = values[indices[k], first:], values[indices[k1], first:]
            r2, r3 = values[indices[k2], first:], values[indices[k3], first:]
            for n in range(len(out)):
                out[n] = (out[n] if k else 0.0) + w0 * r0[n] + w1 * r1[n] + w2 * r2[n] + w3 * r3[n]


@threaded
def apply(share: Share, values: Array, indices: Array, weights: Array, out: Array) -> None:
    """out[a, p, b] = Σ_k weights[p, k] · values[a, indices[p, k], b]."""
    values, out = borrowed(values), borrowed(out)
    indices, weights = borrowed(indices), borrowed(weights)
    outer, points, inner = out.shape
    pieces = (inner + _PIECE - 1) // _PIECE
    for task in mine(share, outer * pieces * points):
        line, p = task // points, task % points
        if inner > 1:
            a, first = line // pieces, line % pieces * _PIECE
            _combine(values[a], indices[p], weights[p], first, out[a, p, first : first + _PIECE])
        else:
            total = 0.0
            for k in range(indices.shape[1]):
                total += weights[p, k] * values[line, indices[p, k], 0]
            out[line, p, 0] = total


@threaded
def rescale(share: Share, values: Array, units: Array, most: float, out: Array) -> None:
    """out[i, j] = values[i, j] / units[j], cut off at ±most."""
    for i in mine(share, len(out)):
        for j in range(len(units)):
            out[i, j] = min(max(values[i, j] / units[j], -most), most)
