import numba
import numpy as np
import pytest

from gridcl_solvers.views import borrowed, flattened


@pytest.mark.parametrize("kind", [np.float64, np.int32])
def test_compiled_views_write_to_the_array_itself(kind):
    def work(values):
        borrowed(values[1])[2] = 5
        borrowed(values[:, 1])[2] = 6  # not contiguous
        flat = flattened(values)
        flat[len(flat) - 1] = 7

    for own in work, numba.njit(work):
        own(values := np.zeros((3, 4), kind))
        assert values.tolist() == [[0, 0, 0, 0], [0, 0, 5, 0], [0, 6, 0, 7]]
