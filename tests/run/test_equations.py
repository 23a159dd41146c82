"""Sources, noise, two dimensions and two points."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import ndtr

import gridcl
from gridcl import GridclError
from gridcl._problem.joint import normal_joint
from gridcl._samples.solved.forcing import brownian_increments
from support import SMALL, burgers, empirical_cdf, l2, record, rms

PERIOD = (0, "2*pi")
quietly = pytest.mark.filterwarnings("ignore:.*under-resolved")


def normal(result, mean, variance):
    return ndtr((result.v - mean) / np.sqrt(variance))


def test_damping_without_viscosity_has_its_closed_form():
    class Never:
        def start(self, problem, draw):
            raise AssertionError("a closed equation needs no samples")

    result = gridcl.solve("damped", times=0.5, source=Never())
    v0 = result.v * np.exp(0.25)
    assert l2(result.F - ndtr((v0 - np.sin(result.x - 2 * (v0 - result.v))) / 0.5)).max() < 1e-6


@pytest.mark.parametrize(
    ("problem", "time"),
    [
        ("damped", 2 * np.log(2)),
        (burgers("2*sin(x) + xi", 0), 0.5),
        (burgers("sin(x + y) + xi", 0, y=PERIOD), 0.5),
    ],
)
def test_samples_take_over_from_the_first_shock(problem, time):
    result = gridcl.solve(problem, times=1.1 * time, nx=16, nv=32, samples=8)
    assert record(result)["chosen"]["solver"] == "finite-volume"
    assert record(result)["chosen"]["shock_time"] == pytest.approx(time, rel=0.01)


def test_a_source_in_u_x_and_t_with_viscosity():
    # u = (1 + t) sin x + ξ e^t, which also grows out of the range of its initial data.
    problem = burgers(flux=0, source="u + (0.1 - 0.9*t)*sin(x)")
    result = gridcl.solve(problem, times=1, nx=64, nv=384, samples=200)
    assert rms(result.F - normal(result, 2 * np.sin(result.x), 0.25 * np.e**2)) < 2e-5


def test_samples_that_a_source_steepens_refine_their_mesh():
    problem = burgers("sin(x)/10", source="2*sin(x)")
    found, fine = (
        gridcl.sample(problem, samples=1, times=3, nx=64, source=gridcl.FiniteDifference(nx))
        for nx in (None, 768)
    )
    assert abs(fine.u).max() > 2
    assert abs(found.u - fine.u).max() < 2e-3


@pytest.mark.parametrize(
    ("initial", "variance", "tolerance"), [("sin(x) + xi", 0.25, 1e-4), ("sin(x)", 0, 5e-4)]
)
def test_linear_transport_with_noise_stays_normal(initial, variance, tolerance):
    result = gridcl.solve(burgers(initial, flux="0.7*u", noise=0.4), times=1, samples=50)
    truth = normal(result, np.exp(-0.1) * np.sin(result.x - 0.7), variance + 0.16)
    assert rms(result.F - truth) < tolerance


def test_strong_noise_forces_no_tiny_steps():
    steps = []
    result = gridcl.solve(
        burgers(flux=0, noise=3), times=1, nx=32, nv=2048, samples=8, progress=steps.append
    )
    assert len(steps) < 60  # an explicit method would take 30,000
    assert rms(result.F - normal(result, np.exp(-0.1) * np.sin(result.x), 9.25)) < 5e-4


def test_brownian_paths_are_brownian_and_do_not_depend_on_the_times_asked_for():
    keys = np.random.SeedSequence(0).generate_state(20_000, np.uint64)
    first, second = (brownian_increments(keys, *span, 0.01) for span in [(0, 0.333), (0.333, 1)])
    np.testing.assert_allclose(first + second, brownian_increments(keys, 0, 1, 0.01), atol=1e-12)
    assert stats.kstest(first + second, "norm").pvalue > 0.01
    assert np.cov(first, second).ravel() == pytest.approx([0.333, 0, 0, 0.667], abs=0.015)


@quietly
def test_noisy_burgers_agrees_with_an_independent_ensemble():
    result = gridcl.solve("noisy", times=0.5, nx=64, nv=192)
    random, k, count, dt = np.random.default_rng(5), np.arange(33), 12_000, 0.005
    x, decay = result.x.values, np.exp(-0.1 * k**2 * dt / 2)
    u = np.sin(x) + 0.5 * random.standard_normal((count, 1))
    for _ in range(100):  # Euler–Maruyama, spectral in x
        spectrum = decay**2 * (np.fft.rfft(u) - dt * 1j * k * np.fft.rfft(u * u / 2))
        u = np.fft.irfft(spectrum) + (0.3 + 0.2 * np.cos(x)) * dt**0.5 * random.standard_normal(
            (count, 1)
        )
    ensemble = xr.Dataset(
        {"u": (("sample", "t", "x"), u[:, None]), "weight": ("sample", np.ones(count))},
        {"t": [0.5], "x": x},
    )
    noise = np.sqrt(float((result.F * (1 - result.F)).integrate("v").mean()) / count)
    assert rms(result.F - empirical_cdf(ensemble, result.v)) < 2 * noise


@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
@pytest.mark.parametrize(("scheme", "tolerance"), [("semi-lagrangian", 1e-3), ("upwind", 0.06)])
def test_a_diagonal_wave_is_case1(scheme, tolerance):
    problem = burgers("sin(x + y) + xi", y=PERIOD)
    result = gridcl.solve(problem, times=0.25, nx=32, nv=96, samples=60, scheme=scheme)
    line = gridcl.exact("case1", 0.5, result.x, result.v).F.values[0]
    truth = line[np.add.outer(np.arange(32), np.arange(32)) % 32]
    assert result.F.dims == ("t", "x", "y", "v")
    assert rms(result.F - truth) < tolerance


def test_a_truly_two_dimensional_case_against_a_spectral_ensemble():
    result = gridcl.solve("plane", times=0.4, nx=32, ny=24, nv=160, samples=60)
    scores = np.linspace(-5, 5, 201)
    kx, ky = np.fft.fftfreq(32, 1 / 32)[:, None], np.arange(13)

    def rate(u):
        advection = (1j * kx / 2 + 1j * ky / 4) * np.fft.rfft2(u * u)
        return np.fft.irfft2(-advection - 0.2 * (kx**2 + ky**2) * np.fft.rfft2(u))

    u = np.outer(np.sin(result.x), np.cos(result.y)) + scores[:, None, None] / 2
    for _ in range(80):
        u = u + 0.005 * rate(u + 0.0025 * rate(u))
    truth = np.apply_along_axis(lambda row: ndtr(np.interp(result.v, row, scores)), 0, u)
    assert rms(result.F - np.moveaxis(truth, 0, -1)) < 3e-4


def test_source_and_noise_in_two_dimensions():
    problem = burgers("sin(x) + cos(y) + xi", flux=["u", "-u"], y=PERIOD, source="-u/2", noise=0.3)
    result = gridcl.solve(problem, times=0.5, nx=32, nv=128, samples=8)
    mean = np.exp(-0.3) * (np.sin(result.x - 0.5) + np.cos(result.y + 0.5))
    assert rms(result.F - normal(result, mean, 0.09 + 0.16 * np.exp(-0.5))) < 1e-3


def test_the_bivariate_normal_law():
    z, correlation = np.array([[-1.0, 0, 2], [0.5, 0, -0.3]]), np.array([[1, -0.6], [-0.6, 1]])
    joint, law = normal_joint(z, correlation), stats.multivariate_normal(cov=correlation)
    assert joint[0, :, 1] == pytest.approx(
        np.array([[law.cdf([a, b]) for b in z[1]] for a in z[0]]), abs=2e-5
    )
    assert joint[0, :, 0] == pytest.approx(ndtr(np.minimum.outer(z[0], z[0])), abs=1e-7)


@quietly
def test_two_points_of_case1_move_together():
    result = gridcl.solve("case1", points=2, times=0.5, nx=24, nv=40, samples=200)
    F = gridcl.exact("case1", 0.5, result.x, result.v).F
    truth = np.minimum(F.rename(x="x1", v="v1"), F.rename(x="x2", v="v2"))
    assert np.sqrt(((result.F - truth) ** 2).mean()) < 3e-3
    one = gridcl.solve("case1", times=0.5, nx=24, nv=40, samples=200)
    assert abs(result.marginal - one.F).max() < 1e-5


@quietly
def test_two_points_of_a_gaussian_field_under_heat_flow():
    laws = dict.fromkeys("abc", stats.norm(scale=0.5))
    problem = burgers("a*cos(x) + b*sin(x) + c", 0.5, flux=0, random=laws, source="-u/4")
    result = gridcl.solve(problem, points=2, times=0.6, nx=12, nv=64)
    wave, level = 0.25 * np.exp(-0.9), 0.25 * np.exp(-0.3)
    assert abs(result.covariance - level - wave * np.cos(result.x1 - result.x2)).max() < 4e-3
    found = gridcl.structure_function(result, [1, 2]).mean("x").isel(t=0)
    second = 2 * wave * (1 - np.cos(found.lag))
    assert abs(found.sel(order=2) - second).max() < 8e-3
    assert abs(found.sel(order=1) - np.sqrt(2 * second / np.pi)).max() < 1.5e-2


@pytest.mark.parametrize(
    ("case", "values", "options"),
    [
        ("damped", [32, 64], {}),
        ("noisy", [32, 64], {"samples": 50}),
        ("plane", [16, 32], {"samples": 16, "nv": 128}),
        ("pair", [12, 24], {"samples": 100, "nv": 16}),
    ],
)
def test_mesh_studies_converge(case, values, options):
    table = gridcl.converge(case, values=values, times=0.2, scheme="upwind", **options)
    assert table.order[1] > 0.7


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"y": PERIOD, "flux": "u"}, {}, "two components"),
        ({"y": PERIOD}, {"points": 2}, "Two points in two dimensions is not"),
        ({"noise": 1}, {"points": 2}, "Two points with noise is not"),
        ({"noise": "x"}, {}, "The noise is not periodic"),
        ({"source": "1/(u - u)"}, {}, "source is not finite"),
        ({"source": "u^3"}, {}, "does not stay finite"),
        ({"source": "-u"}, {"source": "exact"}, "no forcing"),
        ({}, {"ny": 32}, "ny is for"),
        ({}, {"points": 3}, "1 or 2"),
    ],
)
def test_what_is_not_supported_is_named(fields, options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(burgers(**fields), **SMALL, **options)
