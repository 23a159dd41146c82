"""Narrow and sudden terms of systems and on a plane bring in exactly what their integrals say."""

import numpy as np
import pytest
from scipy import stats

import gridcl
from awkward import AWKWARD
from gridcl import GridclWarning
from gridcl._problem.formula import Formula
from gridcl._problem.separation import Separation
from gridcl._problem.tree import evaluate, variables_in
from gridcl._samples.draw import draw_samples

FROM_1_TO_2 = {"a": stats.uniform(1, 1)}


def bell(name, middle, width):
    return f"exp(-(({name} - {middle})/{width})^2)/({width}*sqrt(pi))"


def acoustics(**stated):
    """p ± v move at the speeds ±1."""
    usual = {"flux": {"p": "v", "v": "p"}, "viscosity": 0, "x": (-1, 1), "boundary": "outflow"}
    return gridcl.Problem(**usual | {"initial": {"p": "0", "v": "0"}} | stated, random=FROM_1_TO_2)


def per_unit(problem, times=0.5):
    """The last p of each sample, over its a."""
    found = gridcl.sample(problem, times=times, nx=4001, samples=4).isel(t=-1)
    return found["p"] / found["xi"].isel(variable=0)


@pytest.mark.parametrize(
    "source",
    [
        "a/1e-7 if 0.1 < x < 0.1 + 1e-7 else 0",
        f"a*{bell('x', 0.1, 7e-4)}",
        "a/0.003*(abs(x - a/10) < 0.0015)",
    ],
)
def test_a_point_source_sends_half_of_itself_each_way(source):
    p = per_unit(acoustics(source={"p": source}))
    assert p.interp(x=[-0.2, 0.4]).values == pytest.approx(0.5, abs=1e-4)
    assert p.integrate("x").values == pytest.approx(0.5, rel=1e-4)


def test_a_point_source_beside_a_damping_gives_no_warning():
    problem = acoustics(source={"p": f"a*{bell('x', 0, 1e-5)} - p", "v": "-v"})
    found = gridcl.solve(problem, times=0.5, samples=16).isel(t=0)
    assert found["mean"].interp(x=0.3).item() == pytest.approx(0.75 * np.exp(-0.3), rel=1e-3)


INFLOW = {"boundary": ["dirichlet", "outflow"]}


@pytest.mark.parametrize(
    "stated",
    [
        {"source": {"p": f"a*{bell('t', 0.3, 1e-6)}*2*(abs(x) < 0.25)"}},
        {"source": {"p": "a*1e8 if 0.2001 < t < 0.2002 and 0 < x < 1e-4 else 0"}},
        {"source": {"p": "a*exp(-((x - 0.1)^2 + (t - 0.3)^2)/1e-12)/(pi*1e-12)"}},
        {"source": {"p": "a*2e5*(-0.9999 < x < -0.99989)"}, "boundary": "reflecting"},
        {"initial": {"p": f"a*{bell('x', 0.1, 1e-6)}", "v": "0"}},
        INFLOW | {"left": dict.fromkeys("pv", f"a*{bell('t', 0.3, 1e-5)}")},
        INFLOW | {"left": {"p": "a*1000*(0.3 < t < 0.301)"}},
    ],
)
def test_a_pulse_brings_in_its_mass(stated):
    p = per_unit(acoustics(**stated), times=[0.2, 0.5])
    assert p.integrate("x").values == pytest.approx(1, rel=5e-4)


def test_a_source_in_the_last_cell_is_not_fed_back_by_an_outflow_end():
    p = per_unit(acoustics(source={"p": "a*1e5*(-0.9999 < x < -0.99989)"}))
    assert p.interp(x=-0.8).values == pytest.approx(0.5, abs=1e-3)


def test_water_on_a_step_of_the_bottom_has_the_depths_of_swashes():
    problem = gridcl.Problem(**AWKWARD["bottom-step"].stated)
    h = gridcl.sample(problem, times=1, nx=401, samples=4)["h"].isel(t=0).mean("sample")
    assert h.interp(x=[9.05, 11.05]).values == pytest.approx([3.0923, 1.8999], rel=3e-3)


@pytest.mark.parametrize(
    ("stated", "times", "warning"),
    [
        ({"source": {"p": f"a*{bell('x', 't/2', 1e-4)}"}}, 0.01, "The source has detail in x"),
        (INFLOW | {"left": {"p": f"a*{bell('t', 70, 1e-4)}"}}, 71, "too brief"),
    ],
)
def test_what_a_system_may_get_wrong_is_said(stated, times, warning):
    with pytest.raises(GridclWarning, match=warning):  # the tests turn warnings into errors
        gridcl.solve(acoustics(**stated), times=times, samples=4, source=gridcl.FiniteVolume(nx=32))


def plane(**stated):
    usual = {"flux": ["0*u", "0*u"], "viscosity": 0, "x": (0, 1), "y": (0, 1), "initial": "0"}
    return gridcl.Problem(**usual | stated, random=FROM_1_TO_2)


@pytest.mark.parametrize("term", ["source", "initial"])
@pytest.mark.parametrize(
    "spot",
    [
        "((x - 0.31)^2 + (y - 0.52)^2 < 1e-12)/(pi*1e-12)",
        "exp(-((x - a/3)^2 + (y - a/4)^2)/0.002^2)/(pi*0.002^2)",
        "1e5*(0.3 < x < 0.30001)",
    ],
)
def test_a_spot_on_a_plane_has_its_mass(term, spot):
    problem = plane(**{term: f"a*{spot}"})
    draw = draw_samples(problem, 4, "iid", 0)
    solved = gridcl.FiniteVolume(nx=32).start(problem, draw)
    solved.advance(1.0, solved.cells.space)
    assert solved.save()[0]["values"].mean(axis=1).ravel() == pytest.approx(draw.xi[:, 0], rel=1e-3)


def test_a_thin_oblique_line_is_said_not_to_be_resolved():
    problem = plane(source="a*1e7*(0 < x - y < 1e-7)")
    with pytest.raises(GridclWarning, match="The source has detail"):
        gridcl.solve(problem, times=0.1, samples=4, nx=16, source=gridcl.FiniteVolume(nx=16))


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(u)*x if x > 0 and u > 0 and t < 0.5 else a - u*sin(x)",
        "(x - u)*(t + cos(a*x))/(a*(2 + x))",
        "exp(-(x - a)^2 - t^2/2)*(0 < x < 0.5 and t > 0)",
    ],
)
def test_a_separated_formula_keeps_its_values(text):
    tree = Formula(text, ("x", "t", "u", "a"), "it").tree
    values = dict(zip("xtua", np.random.default_rng(0).uniform(-1, 1, (4, 200)), strict=True))
    products = Separation({"x"}, {"a"})(tree)
    assert all(variables_in(f) <= {"x", "a"} and "x" not in variables_in(g) for f, g in products)
    found = sum(evaluate(("where", f, ("*", f, g), 0.0), values) for f, g in products)
    assert found == pytest.approx(evaluate(tree, values))
