"""The samples check the transport: problems with kinks, atoms and narrow distributions."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import erfc, ndtr

import gridcl
import truth
from gridcl import GridclError, GridclWarning
from support import SMALL, burgers, empirical_cdf, error_of, record, rms

COARSE = {"nx": 48, "nv": 96, "samples": 200}
BOUNDED = burgers(random={"xi": stats.uniform(-0.5, 1)})
UNIT = stats.uniform()


def transported(problem, **options):
    with pytest.warns(GridclWarning, match="contradicts the samples"):
        return gridcl.solve(problem, **options)


@pytest.mark.parametrize("name", ["phase", "green-light", "ramp"])
def test_one_bounded_variable_is_far_better_than_counting(name):
    reference = truth.of(name)
    result = gridcl.solve(reference.problem, **COARSE)
    assert reference.error(result) < reference.counting_error(result) / 5
    assert max(reference.moment_errors(result)[:2]) < 1e-3


def test_two_variables_with_an_atom_are_better_than_counting():
    # Heat flow from a step of random place and height: far to the right u is 0.
    laws = {"a": UNIT, "b": stats.uniform(1, 1)}
    problem = burgers("b*(x < a)", 0.02, (-1, 2), flux=0, boundary="outflow", random=laws)
    result = gridcl.solve(problem, times=0.2, nx=48, nv=128).isel(t=0)
    a = (np.arange(2000) + 0.5) / 2000
    shape = erfc((result.x.values[:, None] - a) / np.sqrt(4 * 0.02 * 0.2)) / 2 + 1e-300
    exact = np.clip(result.v.values[:, None] / shape[:, None] - 1, 0, 1).mean(axis=-1)
    samples = gridcl.sample(problem, times=0.2, nx=48, sampling="sobol")
    assert rms(result.F - exact) < 0.9 * rms(empirical_cdf(samples, result.v)[0] - exact)


@pytest.mark.parametrize(
    "options",
    [
        {"correct": False},
        {"raw": True},
        {"scheme": "semi-lagrangian"},
        {"estimator": "interpolate"},
    ],
)
def test_who_asks_for_the_transport_gets_it_with_a_warning(options):
    left = transported(BOUNDED, times=1, **COARSE, **options)
    assert left["correction"] == 0
    assert left["sample_distance"].item() == pytest.approx(rms(error_of(left, BOUNDED)), rel=0.02)


def test_the_correction_is_recorded():
    left = transported(BOUNDED, times=1, correct=False, **COARSE)
    result = gridcl.solve(BOUNDED, times=1, scheme=gridcl.SemiLagrangian(), correct=True, **COARSE)
    assert result["correction"].item() == pytest.approx(rms(result.F - left.F), rel=1e-2)
    assert rms(error_of(result, BOUNDED)) < 1e-5


@pytest.mark.parametrize("options", [{}, {"sampling": "iid", "samples": 30}, {"samples": 12}])
def test_a_transport_that_is_right_is_left_alone(options):
    options = SMALL | options
    result, left = (gridcl.solve("case1", correct=c, **options) for c in (True, False))
    assert rms(error_of(result, "case1")) < 1.2 * rms(error_of(left, "case1"))


@pytest.mark.parametrize("seed", range(6))
def test_chance_alone_seldom_moves_an_exact_transport(seed):
    problem = burgers(flux=0, noise=0.4)
    result = gridcl.solve(problem, times=0.5, nx=16, nv=128, samples=200, seed=seed)
    assert result["correction"] < 0.3 * result["sample_error"]


def test_a_problem_with_nothing_random_is_certain_and_gets_no_warning():
    result = gridcl.solve(burgers("sin(x)", flux=0), times=1, nx=32, nv=64, samples=4).isel(t=0)
    u = np.exp(-0.1) * np.sin(result.x)
    assert abs(result["mean"] - u).max() < 1e-8
    assert result["std"].max() < 1e-8
    assert abs(gridcl.quantiles(result, [0.01, 0.99]) - u).max() < 1e-8


def test_the_check_holds_in_two_dimensions():
    problem = burgers("sin(x + y) + xi", y=(0, "2*pi"), random=BOUNDED.random)
    result = gridcl.solve(problem, times=0.2, nx=16, nv=64, samples=32, method="transport")
    line = gridcl.exact(BOUNDED, 0.4, result.x, result.v).F.values[0]
    exact = line[np.add.outer(np.arange(16), np.arange(16)) % 16]
    assert rms(result.F - exact) < 2e-4 < result["correction"] / 10


def test_the_check_holds_for_two_points():
    result = gridcl.solve(
        BOUNDED, points=2, times=0.5, nx=8, nv=24, samples=100, method="transport"
    )
    F = gridcl.exact(BOUNDED, 0.5, result.x, result.v).F
    exact = np.minimum(F.rename(x="x1", v="v1"), F.rename(x="x2", v="v2"))
    assert abs(result.F - exact).max() < 5e-4 < result["correction"] / 10


def test_the_check_holds_for_stored_samples():
    stored = gridcl.sample(BOUNDED, samples=100, times="0:1:0.05")
    assert rms(error_of(gridcl.solve(source=stored, nx=48, nv=96), BOUNDED)) < 2e-5
    bare = gridcl.solve(source=stored[["u", "weight"]].drop_attrs(), viscosity=0.1, nx=48, nv=96)
    counted = empirical_cdf(gridcl.sample(BOUNDED, samples=100, times=1, nx=48), bare.v)
    assert rms(error_of(bare, BOUNDED)) < rms(error_of(counted.to_dataset(name="F"), BOUNDED))


def test_a_resumed_run_is_checked_at_a_time_that_its_samples_have_passed(tmp_path):
    saving = {"checkpoint": tmp_path / "c.zip", **COARSE}
    gridcl.solve(BOUNDED, times=0.3, **saving)
    later = gridcl.solve(resume=True, times=[0.3, 0.301, 0.5], **saving)
    whole = gridcl.solve(BOUNDED, times=later.t, **COARSE)
    xr.testing.assert_allclose(later.F, whole.F, atol=1e-9)
    assert rms(error_of(later, BOUNDED)) < 1e-5


def narrow_heat(**more):
    """u = exp(−εt) sin(x − t) + exp(−kt)(a + b exp(−εt) cos(x − t))/1000."""
    laws = dict.fromkeys("ab", stats.norm())
    return burgers("sin(x) + (a + b*cos(x))/1000", flux="u", random=laws, **more)


@pytest.mark.parametrize("scheme", ["semi-lagrangian", "weno5", "muscl"])
def test_a_following_mesh_transports_a_distribution_far_narrower_than_a_cell(scheme):
    problem = narrow_heat(source="-u/5")
    result = gridcl.solve(problem, times=0.5, nx=48, nv=160, scheme=scheme, samples=512).isel(t=0)
    wave, decay = np.exp(-0.05), np.exp(-0.1)
    mean = decay * wave * np.sin(result.x - 0.5)
    std = decay * np.hypot(1, wave * np.cos(result.x - 0.5)) / 1000
    assert record(result)["chosen"]["v_mesh"] == "following"
    assert result["correction"] == 0
    assert abs(result["std"] / std - 1).max() < 0.01
    assert abs(ndtr((gridcl.quantiles(result, 0.8) - mean) / std) - 0.8).max() < 5e-3


def test_a_following_mesh_in_two_dimensions():
    problem = burgers("sin(x) + cos(y) + xi/100", flux=["u", "-u"], y=(0, "2*pi"))
    result = gridcl.solve(problem, times=0.3, nx=12, nv=64, samples=32, correct=False)
    assert record(result)["chosen"]["v_mesh"] == "following"
    assert abs(result["std"] / 0.005 - 1).max() < 0.01


@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
def test_a_scheme_of_ones_own_is_given_the_plain_flow():
    class Own:
        def advance(self, F, flow, duration):
            assert flow.shift is None
            assert flow.speed.all()
            return gridcl.Muscl().advance(F, flow, duration)

    result = gridcl.solve(narrow_heat(), scheme=Own(), **SMALL)
    assert record(result)["chosen"]["v_mesh"] != "following"
    with pytest.raises(GridclError, match='"following" needs'):
        gridcl.solve(narrow_heat(), scheme=Own(), v_mesh="following", **SMALL)


@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
def test_a_fitted_speed_carries_thin_layers_better():
    class Plain:
        advance = gridcl.SemiLagrangian().advance

    problem = burgers("sin(2*pi*(x + xi))", 0.005, (0, 1), random={"xi": stats.norm(0, 0.05)})
    options = {"times": 0.3, "nx": 64, "nv": 128, "samples": 120, "v_mesh": "uniform"}
    fitted, plain = (
        gridcl.solve(problem, scheme=s, **options) for s in ("semi-lagrangian", Plain())
    )
    assert record(fitted)["chosen"]["speed"] == "fitted"
    assert fitted["sample_distance"] < plain["sample_distance"] / 2
