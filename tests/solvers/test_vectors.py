import numba
import numpy as np

from gridcl_solvers.choices import count_equal
from gridcl_solvers.vectors import load4, load8, store


def test_compiled_vectors_do_what_their_numpy_twins_do():
    def work(values, out):
        store(out, 1, 2.0 * load4(values, 3) - load4(values, 0) * load4(values, 5) + 0.5)
        store(out, 7, 1.0 - load8(values, 2))

    values, (plain, compiled) = np.arange(10.0) ** 2, np.zeros((2, 16))
    work(values, plain), numba.njit(work)(values, compiled)
    assert plain[[1, 7]].tolist() == [18.5, -3]
    assert np.array_equal(plain, compiled)


def test_equal_elements_are_counted_up_to_the_first_other():
    def count(values, start):
        return count_equal(load8(values, start), 1.0)

    values = np.array([1.0] * 9 + [np.nan] + [1.0] * 8)
    for own in count, numba.njit(count):
        assert [own(values, start) for start in (0, 2, 8, 9)] == [8, 7, 1, 0]
