"""Apply a stencil along one axis of an array: interpolation and differentiation."""

from gridcl_solvers.jit import Array, Share, kernel, mine, threaded


@kernel
def _combine(values: Array, indices: Array, weights: Array, out: Array) -> None:
    """out = Σ_k weights[k] · values[indices[k]], four rows at a time."""
    last = len(indices) - 1
    for n in range(len(out)):
        out[n] = 0.0
    for k in range(0, len(indices), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        w0, w1 = weights[k], weights[k1] * (k1 > k)
        w2, w3 = weights[k2] * (k2 > k1), weights[k3] * (k3 > k2)
        if w0 != 0 or w1 != 0 or w2 != 0 or w3 != 0:
            r0, r1 = values[indices[k]], values[indices[k1]]
            r2, r3 = values[indices[k2]], values[indices[k3]]
            for n in range(len(out)):
                out[n] += w0 * r0[n] + w1 * r1[n] + w2 * r2[n] + w3 * r3[n]


@threaded
def apply(share: Share, values: Array, indices: Array, weights: Array, out: Array) -> None:
    """out[a, p, b] = Σ_k weights[p, k] · values[a, indices[p, k], b]."""
    outer, points, inner = out.shape
    for task in mine(share, outer * points):
        a, p = task // points, task % points
        if inner > 1:
            _combine(values[a], indices[p], weights[p], out[a, p])
        else:
            total = 0.0
            for k in range(indices.shape[1]):
                total += weights[p, k] * values[a, indices[p, k], 0]
            out[a, p, 0] = total
