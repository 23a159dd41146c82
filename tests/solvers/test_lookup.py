"""A step of the characteristics, whose look-ups go in runs, against one point at a time."""

import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from gridcl_solvers import boundary, characteristics


def _polynomial(values, first, count, at, wrap):
    nodes = np.arange(first, first + count)
    return BarycentricInterpolator(nodes, values.take(nodes, 0, mode="wrap" if wrap else "clip"))(
        at
    )


def _read(F, X, V, periodic):
    nx, nv = F.shape
    X, V = X % nx if periodic else np.clip(X, 0, nx - 1), np.clip(V, 0, nv - 1)
    first, count = int(X) - 2, 6
    if not periodic and nx >= 6 and not 2 <= int(X) <= nx - 4:
        first, count = 0 if X < 2 else nx - 4, 4
    return _polynomial(_polynomial(F, first, count, X, periodic), int(V) - 3, 8, V, False)


@pytest.mark.parametrize("ends", ["periodic", "outflow"])
@pytest.mark.parametrize(("nx", "nv"), [(4, 4), (5, 9), (7, 16), (9, 37)])
def test_rough_F_is_read_at_the_exact_feet(ends, nx, nv):
    """With a steady drift of d and a speed a + b·V, the feet are known as long as V is inside."""
    random = np.random.default_rng(nx * nv)
    for d, b in (0.0, 1.3), (0.37, 0.0), (-2.6, 0.0), (3.0 * nv, 0.0), (0.4, 0.11), (-1.7, -0.6):
        F, a, j = random.normal(size=(2, nx, nv)), random.uniform(-3, 3), np.arange(nv)
        drift, out = np.full((3, *F.shape), d), np.empty(F.shape)
        characteristics.step(F, out, a + b * j, drift[:0], drift, 1.0, boundary.CODES[ends])
        for i, node in np.ndindex(nx, nv):
            if b == 0 or 0 <= node - d <= nv - 1:
                exact = _read(F[1], i - a - b * (node - d / 2), node - d, ends == "periodic")
                assert out[1, i, node] == pytest.approx(exact, abs=1e-10)
