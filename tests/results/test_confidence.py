from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridcl
from gridcl import GridclError, GridclWarning
from holding import held
from support import burgers

SMALL = {"nx": 16, "nv": 128, "times": 1}


@pytest.fixture(scope="module")
def result():
    return gridcl.solve("case1", times=[0.5, 1], nx=32, nv=128, samples=100)


def test_intervals_hold_the_truth_of_ordinary_problems_and_are_narrow():
    F, quantiles, widths = np.concatenate([held(k, 2**16) for k in (1, 12, 17, 24, 41, 45)], axis=1)
    assert min(F.mean(), quantiles.mean()) > 0.9
    assert np.median(widths) < 0.5


def test_they_hold_the_exact_F_between_the_nodes(result):
    x, v = np.linspace(0.1, 6, 9), np.linspace(-2, 2, 15)
    found = gridcl.probe(result, x=x, v=v, confidence=0.95)
    exact = gridcl.exact("case1", [0.5, 1], x, v)["F"]
    assert ((found["F_low"] <= exact) & (exact <= found["F_high"])).mean() > 0.9
    assert (found["F_high"] - found["F_low"]).median() < 2e-3


def test_those_of_plain_counting_are_clopper_and_pearsons():
    problem = burgers("0", 0.1, noise="1", random={})
    result = gridcl.solve(problem, samples=200, method="samples", **SMALL)
    found = gridcl.probe(result, x=0, v=[-1, 0, 1.5], t=1, confidence=0.9)
    ends = [stats.binomtest(round(200 * F), 200).proportion_ci(0.9) for F in found["F"].values]
    np.testing.assert_allclose(np.transpose([found["F_low"], found["F_high"]]), ends, atol=0.02)
    with pytest.warns(GridclWarning, match="cannot tell probabilities below about 0.01"):
        assert gridcl.exceedance(result, 4.5, x=0, t=1) == 0
    assert 0.01 < gridcl.exceedance(result, 4.5, x=0, t=1, confidence=0.95)["high"] < 0.03
    with pytest.warns(GridclWarning, match="A quantile lies beyond what this run resolves"):
        gridcl.quantiles(result, 1e-4)
    assert gridcl.quantiles(result, 1e-4, x=0, t=1, confidence=0.95)["low"] == -np.inf


def test_they_cover_a_coarse_solver_and_a_coarse_mesh():
    law, v = stats.norm(0, 0.3), np.array([-0.5, 0, 0.8])
    given = {"x": (0, "2*pi"), "initial": "sin(x)/2 + a", "random": {"a": law}}
    unbroken, damped = gridcl.Problem(viscosity=0, **given), {"flux": "u", "viscosity": 0.01}
    coarse = {"source": gridcl.FiniteVolume(10), "samples": 50, **SMALL}
    runs = [
        (1, v, gridcl.solve(unbroken, scheme="upwind", nx=64, nv=128, times=1)),
        (np.exp(-0.01), 1, gridcl.solve(gridcl.Problem(**damped, **given), **coarse)),
    ]
    for height, speed, result in runs:
        found = gridcl.probe(result, v=v, t=1, confidence=0.95)
        exact = law.cdf(v - height * np.sin(found["x"].values[:, None] - speed) / 2)
        assert np.abs(found["F"] - exact).max() > 5e-3
        assert ((found["F_low"] <= exact) & (exact <= found["F_high"])).mean() > 0.9


def test_a_higher_confidence_gives_a_wider_interval_round_the_same_value(result):
    for read, at in (gridcl.exceedance, [0.2, 1]), (gridcl.quantiles, [0.01, 0.5]):
        narrow, wide = (read(result, at, x=[1, 2], confidence=level) for level in (0.5, 0.99))
        assert narrow["value"].equals(read(result, at, x=[1, 2]))
        ordered = [wide["low"], narrow["low"], narrow["value"], narrow["high"], wide["high"]]
        assert (np.diff(ordered, axis=0) >= 0).all()
        assert (wide["high"] > narrow["high"]).all()


def test_what_the_maximum_principle_forbids_is_sure():
    laws = {"a": stats.uniform(), "b": stats.uniform()}
    result = gridcl.solve(burgers("a*sin(x) + b", 0.1, random=laws), samples=32, **SMALL)
    assert (gridcl.exceedance(result, 2) == 0).all()
    assert (gridcl.exceedance(result, 2, confidence=0.95)["high"] == 0).all()
    assert (gridcl.quantiles(result, 1e-7, confidence=0.95)["low"] >= -1).all()


def test_they_leave_open_what_lies_beyond_the_v_range():
    problem = burgers("a + b", 0.1, random=dict.fromkeys("ab", stats.norm()))
    exact, where = stats.norm(0, np.sqrt(2)), {"x": 0, "t": 1, "confidence": 0.95}
    with pytest.warns(GridclWarning, match="v-range"):
        result = gridcl.solve(problem, samples=32, v_range=(-1, 1), **SMALL)
    with pytest.warns(GridclWarning, match="v-range"):
        F = gridcl.probe(result, v=[-2, 2], **where)
    with pytest.warns(GridclWarning, match="v-range"):
        q = gridcl.quantiles(result, [0.1, 0.9], **where)
    ends = [[0, exact.cdf(1)], [exact.cdf(-1), 1]]
    np.testing.assert_allclose([F["F_low"], F["F_high"]], ends, atol=5e-3)
    np.testing.assert_allclose([q["low"], q["high"]], [[-np.inf, 1], [-1, np.inf]], atol=5e-3)


def test_they_hold_between_two_nodes_where_all_the_values_cross():
    problem = burgers("a*sin(x)", 0.1, flux="u", random={"a": stats.uniform(1, 1)})
    result, q = gridcl.solve(problem, samples=32, **SMALL), np.array([0.1, 0.9])
    found = gridcl.quantiles(result, q, x=1.1, t=1, confidence=0.95)
    exact = (1 + q) * np.exp(-0.1) * np.sin(0.1)
    np.testing.assert_allclose(found["value"], exact, atol=1e-4)
    assert ((found["low"] <= exact) & (exact <= found["high"])).all()


def test_they_hold_the_probabilities_of_atoms_that_move_between_two_nodes():
    law = stats.binom(3, 0.4)
    result = gridcl.solve(burgers("sin(x) + a", 0.1, flux="u", random={"a": law}), **SMALL)
    v, exact = np.exp(-0.1) * np.sin(0.3) + np.arange(3) + 0.5, law.cdf(np.arange(3))
    found = gridcl.probe(result, x=1.3, v=v, t=1, confidence=0.95)
    assert ((found["F_low"] <= exact) & (exact <= found["F_high"])).all()


@pytest.mark.parametrize("level", [0, 1, 95, True, "most", [0.5, 0.9]])
def test_a_bad_confidence_is_refused(result, level):
    with pytest.raises(GridclError, match="confidence"):
        gridcl.quantiles(result, 0.5, confidence=level)


def test_results_that_hold_no_interval_say_so():
    old = Path(__file__).parents[1] / "formats" / "1" / "result.nc"
    joint = gridcl.solve("case1", at=[1, 2], times=0.5, nv=64, samples=50)
    for each in old, joint, gridcl.solve("case1", raw=True, samples=50, nx=64, nv=128, times=0.2):
        for read in gridcl.probe, lambda *a, **k: gridcl.exceedance(*a, 0.5, **k):
            with pytest.raises(GridclError, match="holds no interval"):
                read(each, confidence=0.95)
    with pytest.warns(GridclWarning) as given:
        gridcl.exceedance(joint, 1e3)
    assert any("A probability of 0 is only too small" in str(each.message) for each in given)


def test_the_command_tabulates_them(result, cli):
    gridcl.save(result, "r.nc")
    asked = "--x 1 --v 0.5 --quantiles 0.9 --exceed 1 --confidence 0.9 -o t.csv"
    assert cli("probe", "r.nc", *asked.split()).status == 0
    table = pd.read_csv("t.csv")
    for name in "F", "q0.9", "P(u>1)":
        assert (table[f"{name}_low"] < table[name]).all()
        assert (table[name] < table[f"{name}_high"]).all()


def test_pictures_show_them(result):
    assert len(gridcl.plot(result, "slices", x=[1, 2]).collections) == 2
    ax = gridcl.plot(result, "exceedance", x=2)
    levels, curve = ax.lines[0].get_data()
    assert (ax.get_yscale(), len(ax.collections)) == ("log", 1)
    exact = 1 - gridcl.exact("case1", 1, 2, levels)["F"].values.ravel()
    np.testing.assert_allclose(curve[exact > 1e-5], exact[exact > 1e-5], rtol=0.1)
