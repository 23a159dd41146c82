"""BLAS keeps to one thread while gridcl's own kernels solve the samples."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gridcl

OPTIONS = {"nx": 64, "nv": 128, "samples": 64, "times": 0.1}


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    with threadpool_limits(2, user_api="blas"):
        if threads() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        yield


@pytest.mark.parametrize(("source", "during"), [("fd", 1), ("exact", 2)])
def test_only_a_run_of_our_own_solver_is_limited_and_only_while_it_lasts(source, during):
    seen = set()
    gridcl.solve("case1", source=source, progress=lambda _: seen.update(threads()), **OPTIONS)
    assert seen == {during}
    assert threads() == {2}


def test_the_limit_outlasts_an_inner_run_and_ends_with_a_failure():
    def fail(_):
        gridcl.solve("case1", **OPTIONS)
        raise ZeroDivisionError(threads())

    with pytest.raises(ZeroDivisionError, match=r"^\{1\}$"):
        gridcl.solve("case1", progress=fail, **OPTIONS)
    assert threads() == {2}
