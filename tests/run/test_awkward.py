"""Narrow, sudden and stiff terms: the result is right, or a warning says that it may not be."""

import numpy as np
import pytest
from scipy import stats

import gridcl
from awkward import AWKWARD
from gridcl import GridclWarning
from net import outcome
from support import burgers, record

FROM_1_TO_2 = {"a": stats.uniform(1, 1)}


@pytest.mark.parametrize("name", [name for name, each in AWKWARD.items() if each.error])
def test_the_right_value(name):
    case = AWKWARD[name]
    assert case.error(case.solve()) < case.allowed


@pytest.mark.parametrize("name", [name for name, each in AWKWARD.items() if each.warning])
def test_what_the_cells_cannot_resolve_is_said(name):
    case = AWKWARD[name]
    with pytest.warns(GridclWarning, match=case.warning):
        case._replace(options=case.options | {"samples": 16}).solve()


def test_the_cells_that_a_warning_asks_for_give_a_stiff_front_its_speed():
    case = AWKWARD["stiff-front"]
    stated = case.stated | {"source": "-200*u*(u - 1)*(u - 0.5)", "random": {}}
    problem = gridcl.Problem(**stated | {"initial": "1 if x < 0.3 else 0"})
    with pytest.warns(GridclWarning, match=r"It takes about \d+") as caught:
        gridcl.solve(problem, times=0.3)
    cells = int(str(caught[0].message).split("about ")[1].split(":")[0]) + 1
    found = gridcl.solve(problem, times=0.3, nx=1001, source=gridcl.FiniteVolume(nx=cells))
    assert found["mean"].integrate("x").item() == pytest.approx(0.6, abs=2e-3)


@pytest.mark.parametrize(("rate", "method"), [(1, "transport"), (500, "samples")])
def test_a_stiff_source_leaves_out_the_transport(rate, method):
    laws = {"a": stats.norm(), "b": stats.norm()}
    problem = burgers("a + b*sin(x)", 0.1, flux="u", source=f"{rate}*(sin(x) - u)", random=laws)
    assert record(gridcl.solve(problem, times=1, dry_run=True))["chosen"]["method"] == method


@pytest.mark.parametrize("seed", [3, 4, 5, 6, 14, 17, 22, 29, 45, 78, 141, 209, 1046, 5019])
def test_ordinary_problems_meet_a_tolerance(seed):
    assert outcome(seed, 1e-2).kind == "right"


@pytest.mark.parametrize("seed", [5116, 5130])
def test_a_tolerance_holds_at_a_node_beside_a_shock_or_in_a_narrow_fan(seed):
    assert outcome(seed, 2e-3).kind == "right"


@pytest.mark.parametrize("seed", [10, 11, 12, 13])
def test_ordinary_problems_know_their_error(seed):
    assert outcome(seed).kind == "right"


@pytest.mark.parametrize("speed", [0.7, -2.3])
@pytest.mark.parametrize("rate", [0.0, 3.0, -2.0, 50.0])
def test_a_linear_law_is_traced_through_a_narrow_source(speed, rate):
    source = f"-{rate}*u + a*1e6*(abs(x - 0.3) < 5e-7)*(t > 0.2)"
    problem = burgers("0", 0, (0, 1), flux=f"{speed}*u", source=source, random=FROM_1_TO_2)
    found = gridcl.solve(problem, times=1.5, nx=37)
    ages = ((np.sign(speed) * (found.x.values - 0.3)) % 1 + np.arange(4)[:, None]) / abs(speed)
    right = 1.5 / abs(speed) * (np.exp(-rate * ages) * (ages < 1.3)).sum(axis=0)
    assert record(found)["chosen"]["solver"] == "duhamel"
    assert found["mean"].values[0] == pytest.approx(right, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("rate", [20, 100, 1e9])
@pytest.mark.parametrize("zone", ["abs(x - 0.3) < 0.2", "0.1 < t < 0.5"])
def test_a_linear_law_is_traced_through_a_decay_that_ends(rate, zone):
    ends = {"boundary": ["dirichlet", "outflow"], "left": "a", "random": FROM_1_TO_2}
    problem = burgers("a*(x < 0.9)", 0, (0, 1), flux="u", source=f"{rate}*(3 - u)*({zone})", **ends)
    found = gridcl.sample(problem, times=1, nx=9, samples=8).isel(t=0, x=-1)
    right = 3 + (found["xi"].values.ravel() - 3) * np.exp(-0.4 * rate)
    assert found["u"].values == pytest.approx(right, abs=1e-4)


def test_the_gradient_of_a_traced_law_is_transported():
    problem = burgers("a*sin(x)", 0, flux="u", source="-0.5*u", random=FROM_1_TO_2)
    found = gridcl.solve(problem, of="u_x", times=0.3, nx=32, samples=64, method="transport")
    right = 1.5 * np.exp(-0.15) * np.cos(found.x.values - 0.3)
    assert found["mean"].values[0] == pytest.approx(right, abs=1e-3)


def test_a_linear_law_is_traced_from_an_inflow_through_a_fast_decay():
    ends = {"boundary": ["outflow", "dirichlet"], "right": "a"}
    problem = burgers(
        "x > 0.5", 0, (0, 1), flux="-u", source="40*(t - u)", random=FROM_1_TO_2, **ends
    )
    found = gridcl.solve(problem, times=2, nx=65)
    age = 1 - found.x.values
    right = 2 - 1 / 40 + (1.5 - (2 - age) + 1 / 40) * np.exp(-40 * age)
    assert found["mean"].values[0] == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize(
    ("initial", "warning"),
    [
        ("a*sin(40*pi*x)", "Between the nodes of x the error may be"),
        ("a*(abs(x - 0.3) < 0.207)", "Between the nodes of x the error may be"),
        ("a*exp(-((x - 0.507)/0.001)^2)", "may lie unseen between two nodes"),
    ],
)
def test_reading_between_nodes_warns_where_a_tolerance_may_not_hold(initial, warning):
    problem = burgers(initial, 0, (0, 1), flux="u", random=FROM_1_TO_2)
    found = gridcl.solve(problem, times=0.25, tolerance=2e-3)
    gridcl.moments(found, x=0.75)
    with pytest.warns(GridclWarning, match=warning):
        gridcl.moments(found, x=0.757)


def test_a_tolerance_holds_between_nodes_where_nothing_is_said():
    problem = burgers("a*sin(2*pi*x)", 0, (0, 1), flux="u", random=FROM_1_TO_2)
    found, x = gridcl.solve(problem, times=0.25, tolerance=2e-3), np.linspace(0.01, 0.99, 23)
    right = 1.5 * np.sin(2 * np.pi * (x - 0.25))
    assert gridcl.moments(found, x=x)["mean"].values[0] == pytest.approx(right, abs=1e-5)
