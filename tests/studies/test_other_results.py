"""Studies of other quantities than u, and of joint results. None may use the exact F of u."""

import numpy as np
import pytest
from scipy import stats

import gridcl
from support import burgers

pytestmark = pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
FEW = {"times": 0.3, "samples": 40}


def test_a_formula_converges_to_its_own_distribution():
    table = gridcl.converge("case1", values=[24, 48], of="2*u + 1", correct=False, **FEW)
    assert "self-convergence" in table.attrs["notes"][0]
    assert table.l2[1] < min(table.l2[0] / 3, 3e-3)


def test_given_places_refine_v_alone():
    table = gridcl.converge("case1", values=[12, 36], at=[1, 4], correct=False, **FEW)
    assert list(table)[:2] == ["nv", "l1"]
    assert table.nv.tolist() == [12, 36]
    assert table.l2[1] < table.l2[0] / 2
    with pytest.raises(gridcl.GridclError, match="no axis x"):
        gridcl.converge("case1", at=[1, 4], axis="x")


def test_counting_a_joint_law_has_the_binomial_error():
    options = {"at": [1, 4], "times": 0.1, "nv": 16, "sampling": "iid"}
    table = gridcl.converge("case1", "samples", [20], repeats=6, **options)
    F = gridcl.solve("case1", **options | {"sampling": "auto"}, samples=100).F.values
    assert table.empirical_l2[0] == pytest.approx(np.sqrt((F * (1 - F)).mean() / 20), rel=0.4)


def test_the_distance_between_viscosities():
    """Of the heat equation: u_x is normal, with the deviation |cos x| exp(−εt)/2."""
    problem = burgers("xi*sin(x)", flux=0)
    options = {"times": 1, "samples": 100, "nx": 18, "nv": 96, "v_range": (-3, 3)}
    table = gridcl.converge(problem, "viscosity", [0.1, 0.8], of="u_x", **options)
    x, v = np.linspace(0, 2 * np.pi, 18, endpoint=False)[:, None], np.linspace(-3, 3, 999)
    F = [stats.norm.cdf(v, 0, abs(np.cos(x)) * np.exp(-e) / 2) for e in (0.1, 0.8)]
    assert table.viscosity.tolist() == [0.8]
    assert table.l2[0] == pytest.approx(np.sqrt(6 * np.mean((F[0] - F[1]) ** 2)), rel=0.03)


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("mesh", {"scheme": "upwind", "nv": 32}),
        ("solver", {"source": gridcl.FiniteDifference(resolution=0.15), "nv": 96}),
    ],
)
def test_a_budget_with_no_exact_solution_blames_the_poor_stage(cause, options):
    last = gridcl.error_budget("case1", of="2*u", nx=48, correct=False, **FEW, **options).iloc[-1]
    assert last[["mesh", "estimator", "solver"]].idxmax() == cause
    assert last[cause] == pytest.approx(last.total, rel=0.25)


def test_a_system_is_studied_as_it_is_solved():
    table = gridcl.converge("dam-break", values=[12, 36], samples=12, times=0.5)
    assert "samples correct F" in " ".join(table.attrs["notes"])
    assert table.l2[1] < table.l2[0] < 0.05
