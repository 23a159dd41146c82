import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gridcl

NORMAL = {"xi": stats.norm(scale=0.5)}
UNIFORM = {"xi": stats.uniform(1, 1)}


def problem(initial, random=NORMAL, **parts):
    return gridcl.Problem(viscosity=0.1, x=(0, "2*pi"), initial=initial, random=random, **parts)


def test_case1_fails_when_and_where_its_front_forms():
    found = gridcl.positivity("case1")
    assert not found.holds
    assert (found.time, found.x, found.v, found.F) == pytest.approx((1, np.pi, 0, 0.5), abs=1e-5)


@pytest.mark.parametrize("case", ["case1", problem("0.5*sin(x) + 0.3*cos(2*x + 1) + 0.4 + xi")])
def test_the_grid_solution_turns_negative_then_and_there(case):
    found = gridcl.positivity(case)
    times = [0.98 * found.time, 1.02 * found.time]
    with pytest.warns(gridcl.GridclWarning):
        result = gridcl.solve(case, times=[*times, 3 * found.time], estimator="none", raw=True)
    before, after = result["pdf"][:2]
    assert before.min() > -1e-8
    assert after.sel(x=found.x + 0.02 * found.time * found.v, v=found.v, method="nearest") < -5e-3


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.floats(0.01, 5), st.integers(1, 4), st.sampled_from([-3, 0.5]))
def test_a_sine_fails_when_it_would_break(amplitude, k, c):
    found = gridcl.positivity(problem(f"{amplitude}*sin({k}*x) + xi", flux=f"{c}*u**2"))
    assert found.time == pytest.approx(1 / (2 * abs(c) * amplitude * k), rel=1e-4)


def test_a_cubic_flux():
    # g′(Q) = ξ² sin²x falls fastest, at the rate ξ², for ξ = 2.
    found = gridcl.positivity(problem("xi*sin(x)", UNIFORM, flux="u**3/3"))
    assert (found.time, abs(found.v)) == pytest.approx((1 / 4, math.sqrt(2)), rel=2e-3)


@pytest.mark.parametrize("tail", [1e-7, 1e-2])
def test_case2_fails_first_in_its_tail(tail):
    found = gridcl.positivity("case2", tail=tail)
    assert found.time == pytest.approx(1 / stats.gamma(2.8, scale=0.18).isf(tail), rel=1e-3)
    assert min(found.F, 1 - found.F) == pytest.approx(tail, rel=1e-3)


@pytest.mark.parametrize(
    "case",
    [
        problem("sin(x) + xi", flux="2*u"),
        problem("sin(x) + xi", flux=lambda u: 2 * u),
        problem("a*sin(x) + b*cos(x)", {"a": stats.norm(), "b": stats.norm()}),
    ],
)
def test_it_holds_for_a_linear_flux_or_a_law_that_is_the_same_everywhere(case):
    found = gridcl.positivity(case)
    assert (found.holds, found.time, found.x) == (True, math.inf, None)


def test_a_counted_G_warns_and_a_given_one_is_exact():
    parts = "2*sin(x) + a + b", {"a": stats.expon(), "b": stats.expon()}
    with pytest.warns(gridcl.GridclWarning, match="counted"):
        assert gridcl.positivity(problem(*parts)).time == pytest.approx(0.5, rel=0.05)
    known = problem(*parts, cdf=lambda x, v: stats.gamma(2).cdf(v - 2 * np.sin(x)))
    assert gridcl.positivity(known, tail=1e-4).time == pytest.approx(0.5, rel=1e-4)


def test_bad_input_is_named():
    with pytest.raises(gridcl.GridclError, match="tail must be"):
        gridcl.positivity("case1", tail=0.7)
    with pytest.raises(gridcl.GridclError, match="not periodic"):
        gridcl.positivity(problem("x + xi"))
