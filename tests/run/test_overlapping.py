"""Runs in several threads leave the process as they found it, and each other alone."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import gridcl
from gridcl import GridclError, GridclWarning
from gridcl._run.solver_error import SolverError
from support import burgers

PROBLEM = burgers(random={"xi": stats.beta(2, 3)})
OPTIONS = {"times": 0.1, "tolerance": 1e-2}


def test_runs_that_overlap_silence_nobody():
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def first():
        def progress(_):
            first_is_in.set()
            assert second_is_in.wait(120)

        gridcl.solve(PROBLEM, progress=progress, **OPTIONS)
        first_is_out.set()

    def second():
        def progress(_):
            second_is_in.set()
            assert first_is_out.wait(120)

        assert first_is_in.wait(120)
        gridcl.solve(PROBLEM, progress=progress, v_range=(0, 0.5), **OPTIONS)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        filters = list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            for future in [pool.submit(first), pool.submit(second)]:
                future.result()
        assert warnings.filters == filters
        warnings.warn("later", stacklevel=1)
    messages = [str(each.message) for each in caught]
    assert sum("outside the v-range" in message for message in messages) == 1
    assert messages[-1] == "later"


def test_a_search_for_a_tolerance_lets_other_warnings_through():
    def progress(_):
        warnings.warn("the user's own", FutureWarning, stacklevel=1)

    with pytest.warns(FutureWarning, match="the user's own"):
        gridcl.solve(PROBLEM, progress=progress, **OPTIONS)


def test_an_estimate_that_is_not_a_number_does_not_meet_a_tolerance(monkeypatch):
    monkeypatch.setattr(SolverError, "of", lambda self, piece: math.nan)
    with pytest.warns(GridclWarning, match="not met: the error could not be estimated"):
        gridcl.solve(PROBLEM, source=gridcl.FiniteDifference(), **OPTIONS)


def test_a_tolerance_counts_the_memory_of_all_its_snapshots(monkeypatch):
    monkeypatch.setattr("gridcl._resources.memory_limit", lambda: 2**27)
    with pytest.raises(GridclError, match="the snapshots: ask for fewer times"):
        gridcl.solve(PROBLEM, times="0:1:0.001", tolerance=1e-2)
