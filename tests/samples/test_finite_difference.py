import copy

import numpy as np
import pytest
from scipy import stats
from scipy.io import loadmat
from scipy.optimize import brentq
from scipy.special import erfc

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._run.planning import plan_for
from gridcl._samples.solved.batch import Unstable
from support import burgers, shared_data


def fields(problem, t, **options):
    plan = plan_for(problem, {"nx": 100, "samples": 21, **options})
    u, a = np.zeros((2, len(plan.x), len(plan.draw)))
    for rows, *values in plan.ensemble().blocks(t, plan.x):
        u[:, rows], a[:, rows] = values
    return u, a


@pytest.mark.parametrize("case", ["case1", "case2", "field"])
def test_u_and_its_viscous_term_match_cole_hopf(case):
    u, a = fields(case, 1.5, sampling="iid", source="fd")
    exact_u, exact_a = fields(case, 1.5, sampling="iid", source="exact")
    assert np.abs(u - exact_u).max() < 1e-5
    assert np.abs(a - exact_a).max() < 5e-4


def test_scattered_samples_take_fewer_cells_and_still_err_far_less_than_their_number_does():
    plan = plan_for("field", {})
    assert plan.solver.sizes(plan.survey)[0] < 0.7 * plan.survey.cells
    u, exact = (fields("field", 1.5, source=source)[0] for source in ("auto", "exact"))
    assert np.sqrt(np.mean((u - exact) ** 2)) < 1e-5


def test_rare_steep_samples_get_a_finer_mesh():
    problem = burgers("xi*sin(x)", random={"xi": stats.lognorm(0.8, scale=0.1)})
    u, exact = (fields(problem, 0.5, samples=200, source=source)[0] for source in ("fd", "exact"))
    assert np.abs(exact).max() > 2
    assert np.abs(u - exact).max() < 2e-3


def test_the_deep_hidden_physics_solution():
    data = loadmat(shared_data("burgers_sine.mat"))
    problem = burgers("-sin(pi*x/8)", x=(-8, 8))
    found = gridcl.sample(problem, samples=1, nx=256, times=data["t"].ravel())
    assert np.abs(found.u.values[0].T - data["usol"].real).max() < 1e-4


def test_basdevants_slope():
    problem = burgers("-sin(pi*x)", viscosity=0.01 / np.pi, x=(-1, 1))
    u = gridcl.sample(problem, samples=1, nx=8192, times=1.6037 / np.pi).u.values.ravel()
    slope = Axis.uniform((-1, 1), 8192, periodic=True).derivative()(u)[4096]
    assert slope == pytest.approx(-152.00516, abs=0.05)


@pytest.mark.parametrize(("flux", "speed"), [("exp(u)", np.exp), ("u^3/3", np.square)])
def test_other_fluxes_follow_their_characteristics_as_viscosity_vanishes(flux, speed):
    source = gridcl.FiniteDifference(nx=128)
    with pytest.warns(gridcl.GridclWarning, match="do not resolve"):
        found = gridcl.sample(
            burgers("sin(x)", 1e-9, flux=flux), samples=1, times=0.2, nx=16, source=source
        )
    truth = [brentq(lambda u, x=x: u - np.sin(x - 0.2 * speed(u)), -2, 2) for x in found.x.values]
    assert np.abs(found.u.values.ravel() - truth).max() < 1e-6


def test_a_mesh_that_is_too_coarse_fails_aloud():
    problem = burgers("5*sin(x)", viscosity=1e-3)
    with pytest.warns(gridcl.GridclWarning), pytest.raises(Unstable, match="finite"):
        gridcl.sample(problem, samples=1, times=20, source=gridcl.FiniteDifference(nx=32))


def test_a_sample_does_not_depend_on_how_many_follow():
    few, many = (fields("field", 0.3, sampling="iid", samples=n)[0] for n in (16, 50))
    assert np.abs(few - many[:, :16]).max() < 1e-13


def at_resolution(problem, t, resolution):
    return fields(problem, t, samples=8, source=gridcl.FiniteDifference(resolution=resolution))[0]


@pytest.mark.parametrize("case", ["case1", "noisy"])
def test_the_error_falls_with_the_resolution(case):
    *coarser, finest = (at_resolution(case, 1.0, each) for each in (0.35, 0.7, 1.4, 3))
    errors = [np.abs(u - finest).max() for u in coarser]
    assert errors[0] > 1.5 * errors[1] > 1.5**2 * errors[2]
    assert errors[2] < 1e-3


def test_a_resolution_of_one_is_not_written():
    assert repr(gridcl.FiniteDifference(64)) == "FiniteDifference(nx=64)"
    assert repr(gridcl.FiniteDifference(resolution=2)).endswith("(nx=None, resolution=2.0)")


def solved(problem, times):
    """x, u of one sample at the last time, and its cells at each time."""
    plan, cells = plan_for(problem, {"nx": 101, "samples": 1}), []
    ensemble = plan.ensemble()
    for t in times:
        ((_, u, _),) = ensemble.blocks(t, plan.x)
        cells.append(len(ensemble.batches[0].space))
    return plan.x.nodes, u[:, 0], cells


@pytest.mark.parametrize("place", [0.0, 0.00417, 0.3])
def test_a_jump_keeps_its_place_and_its_shape(place):
    problem = burgers(f"x < {place}", 0.02, (-2, 2), flux="u/2", boundary="outflow")
    x, u, _ = solved(problem, [0.5])
    assert np.abs(u - erfc((x - place - 0.25) / 0.2) / 2).max() < 1e-5


def test_a_dirichlet_value_that_differs_from_the_data():
    problem = burgers(0, 0.01, (0, 1), flux="u", boundary="dirichlet", left=1, right=0)
    x, u, cells = solved(problem, [0.01, 0.3])
    behind, ahead = (erfc((x + shift) / np.sqrt(0.012)) for shift in (-0.3, 0.3))
    assert np.abs(u - (behind + np.exp(100 * x) * ahead) / 2).max() < 3e-5
    assert cells[1] < cells[0]


def test_an_outflow_end_gets_its_cells_only_while_a_front_passes():
    problem = burgers("1 - tanh((x - 0.4)/0.04)/2", 0.01, (0, 1), boundary="outflow")
    _, u, cells = solved(problem, [0.1, 0.6])
    assert 2 * cells[0] < cells[1]
    fine = fields(problem, 0.6, nx=101, samples=1, source=gridcl.FiniteDifference(600))[0]
    assert np.abs(u - fine[:, 0]).max() < 2e-5
    assert solved(problem, [1.2])[2] == cells[:1]


def test_samples_that_change_mesh_are_restored_exactly():
    ends = {"boundary": "dirichlet", "left": "1 + xi/5", "right": 0}
    plan = plan_for(burgers(0, 0.03, (0, 1), **ends, random={"xi": stats.norm()}), {"samples": 18})
    first, second = plan.ensemble(), plan.ensemble()
    list(first.blocks(0.5, plan.x))
    second.restore(copy.deepcopy(first.save()), [0.5], None)
    ours, theirs = (list(each.blocks(1.5, plan.x)) for each in (first, second))
    assert sorted(np.concatenate([block.rows for block in ours])) == list(range(18))
    assert all(np.array_equal(a.u, b.u) for a, b in zip(ours, theirs, strict=True))


def test_a_pulse_between_plateaus_goes_round_a_ring_like_any_other():
    problem = gridcl.Problem(
        viscosity=0.002,
        flux="u",
        x=(0, 4),
        initial="2 + a*exp(-(x - 3)^2/0.005)",
        random={"a": stats.uniform(1, 1)},
    )
    found = gridcl.sample(problem, times=[0.5, 1.5], nx=200, samples=4, source="fd")
    width, a = 0.005 + 4 * 0.002 * found.t, found.xi.isel(variable=0)
    distance = (found.x - 3 - found.t + 2) % 4 - 2
    exact = 2 + a * np.sqrt(0.005 / width) * np.exp(-(distance**2) / width)
    assert np.abs(found.u - exact).max() < 1e-6
