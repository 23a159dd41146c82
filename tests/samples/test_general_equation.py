"""The viscous solver against closed forms, for all that can be stated and at any stiffness."""

import copy

import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl._problem.survey import survey
from gridcl._run.choice import choose
from gridcl._run.planning import plan_for
from gridcl._samples.solved.forcing import brownian_increments
from support import burgers

K = {"k": stats.uniform(0.5, 1)}
INFLOW = ["dirichlet", "outflow"]


def error(problem, truth, times, **options):
    """The largest one, against a function of the coordinates and the first variable."""
    found = gridcl.sample(problem, times=times, **{"samples": 6, "nx": 40, **options})
    k = found.xi[:, 0] if found.xi.shape[1] else None
    return float(abs(found.u - truth(found, k)).max(skipna=False))


def test_a_random_source_in_a_moving_frame():
    problem = burgers("1 + sin(x)/2", 0.01, flux="u", source="-k*u", random=K)
    assert survey(problem).frame_speed == (1.0,)
    wave = lambda s, k: np.exp(-k * s.t) * (1 + np.exp(-0.01 * s.t) * np.sin(s.x - s.t) / 2)  # noqa: E731
    assert error(problem, wave, [0.4, 1]) < 1e-7


def test_a_random_flux():
    front = "0.45 + 0.35*tanh(0.35*k*(x - 0.1*k*t)/0.02)"
    problem = burgers(
        front.replace("k*t", "0"),
        0.02,
        (-1.5, 1.5),
        flux="k*u*(1 - u)",
        random=K,
        boundary="outflow",
    )
    assert (
        error(problem, lambda s, k: 0.45 + 0.35 * np.tanh(17.5 * k * (s.x - 0.1 * k * s.t)), 0.5)
        < 1e-6
    )


@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
def test_a_flux_that_varies_in_space_keeps_its_steady_state(boundary):
    # g = ε u_x for u = exp(k cos x), which is level at 0 and at 2π.
    problem = burgers("exp(k*cos(x))", 0.2, flux="-0.2*k*sin(x)*u", random=K, boundary=boundary)
    assert error(problem, lambda s, k: np.exp(k * np.cos(s.x)), [1, 5]) < 1e-4


def test_a_flux_must_be_periodic_and_finite():
    with pytest.raises(gridcl.GridclError, match="The flux is not periodic"):
        survey(burgers("1", flux="x*u"))
    with pytest.raises(gridcl.GridclError, match="The flux is not finite"):
        survey(burgers("x - 1", flux="sqrt(u)"))


@pytest.mark.parametrize("viscosity", [0.05, 1e4])
def test_dirichlet_values_that_vary_in_time_with_a_source(viscosity):
    source = f"k*cos(x)*(3*cos(3*t) + {viscosity}*sin(3*t)) - k*sin(x)*sin(3*t)"
    problem = burgers(
        0,
        viscosity,
        (1, "pi"),
        flux="u",
        source=source,
        random=K,
        boundary=INFLOW,
        left="k*cos(1)*sin(3*t)",
    )
    assert error(problem, lambda s, k: k * np.cos(s.x) * np.sin(3 * s.t), [0.1, 0.4]) < 1e-5


def test_a_front_comes_in_through_an_end():
    front = "0.5 - tanh((x + 0.3 - t/2)/0.08)/2"
    ends = {"left": front.replace("x", "0"), "right": front.replace("x", "1")}
    problem = burgers(front.replace("t/2", "0"), 0.02, (0, 1), boundary="dirichlet", **ends)
    assert (
        error(
            problem,
            lambda s, _: 0.5 - np.tanh((s.x + 0.3 - s.t / 2) / 0.08) / 2,
            [0.6, 1.5],
            samples=1,
        )
        < 1e-5
    )


@pytest.mark.parametrize("unit", [1e-4, 1, 3600])
def test_the_survey_finds_a_late_pulse_in_any_units(unit):
    pulse = f"exp(-((t/{unit} - 5)/0.05)^2)"
    found = survey(burgers(0, 0.02 / unit, (0, 1), flux=f"u/{unit}", boundary=INFLOW, left=pulse))
    assert found.extent == pytest.approx(1, abs=0.01)
    assert found.step / unit == pytest.approx(0.0058, rel=0.05)


@pytest.mark.parametrize("ends", ["outflow", "dirichlet"])
def test_open_ends_in_two_dimensions(ends):
    held = dict.fromkeys(["left", "right"] * (ends == "dirichlet"), "exp(-0.2*t)*sin(x - t)*cos(y)")
    problem = burgers(
        "sin(x)*cos(y)", flux=["u", "0"], y=(0, "pi"), boundary=["periodic", ends], **held
    )
    assert (
        error(
            problem,
            lambda s, _: np.exp(-0.2 * s.t) * np.sin(s.x - s.t) * np.cos(s.y),
            0.5,
            samples=1,
            ny=9,
        )
        < 1e-6
    )


def test_a_flux_that_varies_along_both_axes():
    fluxes = ["-0.2*sin(x)*u", "0.1*cos(y)*u"]
    problem = burgers("exp(cos(x) + sin(y)/2)", 0.2, flux=fluxes, y=(0, "2*pi"))
    assert (
        error(problem, lambda s, _: np.exp(np.cos(s.x) + np.sin(s.y) / 2), 0.5, samples=1, ny=9)
        < 1e-5
    )


def test_noises_are_independent_and_leave_a_held_end_alone():
    keys = np.arange(4000, dtype=np.uint64)
    paths = [brownian_increments(keys, 0, 1, 0.25, j) for j in range(3)]
    assert np.abs(np.cov(paths) - np.eye(3)).max() < 0.07
    problem = burgers(0, 0.05, (0, 1), noise=["k*x", "x^2"], random=K, boundary=INFLOW, left="t")
    u = gridcl.sample(problem, samples=8, times=0.05, nx=9).u.values[:, 0]
    assert u[:, 0] == pytest.approx(0.05)
    assert u[:, -1].std() > 0.05


def test_a_large_mean_speed_only_shifts_the_solution():
    shift = 2 * np.pi * 48  # a whole number of periods by t = 1, and of nodes by t = 1/96
    slow, fast = (
        gridcl.sample(burgers(f"{c} + sin(x) + xi"), samples=8, times=[1 / 96, 1], nx=32).u
        for c in (0, shift)
    )
    assert np.abs(fast.values[:, 1] - shift - slow.values[:, 1]).max() < 1e-6
    assert np.abs(np.roll(fast.values[:, 0], 16, axis=1) - shift - slow.values[:, 0]).max() < 1e-6


def test_a_state_at_rest_is_restored_into_the_frame():
    plan = plan_for(burgers("30 + sin(x) + xi"), {"samples": 4, "nx": 32})
    first, second = plan.ensemble(), plan.ensemble()
    ((_, u, _),) = first.blocks(0.2, first.batches[0].space)
    (saved,) = copy.deepcopy(first.save())
    second.restore(
        [{"rows": saved["rows"], "sizes": saved["sizes"], "values": u[None]}], [0.2], None
    )
    ours, theirs = (next(each.blocks(0.4, plan.x)).u for each in (first, second))
    assert np.abs(ours - theirs).max() < 1e-8


@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
def test_a_large_random_viscosity_with_a_source(boundary):
    problem = burgers("1 + cos(x)", "1e4*k", flux="0", source="-u", random=K, boundary=boundary)
    decayed = lambda s, k: np.exp(-s.t) * (1 + np.exp(-1e4 * k * s.t) * np.cos(s.x))  # noqa: E731
    assert error(problem, decayed, [1e-4, 1e-3, 2]) < 1e-5


@pytest.mark.parametrize(("viscosity", "end"), [(1e4, 2), (0.1, 1e5), (0.1, 1e12)])
def test_a_wave_dies_away(viscosity, end):
    assert error(burgers(viscosity=viscosity), lambda _, xi: xi, end) < 1e-7


def test_a_layer_creeps_to_its_steady_place():
    ends = {"boundary": "dirichlet", "left": "1 + k/100", "right": -1}
    problem = burgers("-x + k*(1 - x)/200", 0.05, (-1, 1), random=K, **ends)
    found = gridcl.sample(problem, samples=4, times=1e5, nx=41)
    for (k,), u in zip(found.xi.values, found.u.values[:, 0], strict=True):
        height = 1 + k / 100  # up to a term that is exponentially small
        place = 1 - 0.1 / height * np.arctanh(1 / height)
        assert np.abs(u + height * np.tanh(10 * height * (found.x.values - place))).max() < 1e-3


@pytest.mark.filterwarnings("ignore:.*hours of one core")
def test_levels_lengthen_unless_the_data_keep_changing():
    def levels(problem):
        return choose(plan_for(problem, {"times": 1e9})).levels

    assert len(levels(burgers())) < 5000
    with pytest.raises(gridcl.GridclError, match="too many"):
        levels(burgers(source="sin(t)"))
