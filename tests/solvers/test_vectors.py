import numba
import numpy as np

from gridcl_solvers.vectors import load4, load8, store, total


def test_compiled_vectors_do_what_their_numpy_twins_do():
    def work(values, out):
        store(out, 1, 2.0 * load4(values, 3) - load4(values, 0) * load4(values, 5) + 0.5)
        store(out, 7, 1.0 - load8(values, 2))
        return total(load4(values, 1)), total(load8(values, 1) * 3.0)

    values, (plain, compiled) = np.arange(10.0) ** 2, np.zeros((2, 16))
    assert numba.njit(work)(values, compiled) == work(values, plain) == (30, 612)
    assert np.array_equal(plain, compiled)
