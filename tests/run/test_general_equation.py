"""Shocks, random terms and inflows, against closed forms and the references of `truth`."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import ndtr

import gridcl
import truth
from gridcl import GridclError
from support import burgers, error_of, record, rms

COARSE = {"nx": 48, "nv": 96, "samples": 200}
NORMAL = {"xi": stats.norm(0, 0.5)}


@pytest.mark.parametrize("name", ["shock", "mobility", "river-flood", "inviscid-green-light"])
def test_shocks_give_the_entropy_solution(name):
    reference = truth.of(name)
    result = gridcl.solve(reference.problem, times=reference.time, **COARSE)
    assert record(result)["chosen"]["solver"] == "finite-volume"
    assert reference.error(result) < 2e-3


@pytest.mark.parametrize("name", ["traffic", "reaction"])
def test_a_random_flux_or_source(name):
    reference = truth.of(name)
    assert reference.error(gridcl.solve(name, **COARSE)) < 3e-5


def test_smooth_inviscid_data_need_samples_only_for_kinks_or_shocks():
    def solver(problem, t):
        return record(gridcl.solve(problem, times=t, nx=32, nv=128, samples=16))["chosen"].get(
            "solver"
        )

    smooth, kinked = burgers(viscosity=0), burgers(viscosity=0, random={"xi": stats.uniform()})
    assert solver(smooth, 0.5) is None
    assert solver(smooth, 1.2) == solver(kinked, 0.5) == "finite-volume"


def test_a_run_without_samples_resumes_past_its_shocks(tmp_path):
    problem, saving = burgers(viscosity=0), {"checkpoint": tmp_path / "c.zip", **COARSE}
    gridcl.solve(problem, times=0.5, **saving)
    later = gridcl.solve(resume=True, times=[0.5, 1.5], **saving)
    xr.testing.assert_allclose(
        later.F[1], gridcl.solve(problem, times=1.5, **COARSE).F[0], atol=1e-6
    )


def test_the_transport_alone_carries_a_random_speed_and_a_random_source():
    # u = sin(x − Vt)·exp(−εt)/5 + ξ + kt, which is normal for each V.
    laws = NORMAL | {"V": stats.norm(1, 0.3), "k": stats.norm(0.2, 0.4)}
    problem = burgers("sin(x)/5 + xi", flux="V*u", source="k", random=laws)
    result = gridcl.solve(problem, times=1, nx=32, nv=128, correct=False).isel(t=0)
    z, weights = np.polynomial.hermite_e.hermegauss(20)
    mean = np.sin(result.x.values[:, None] - 1 - 0.3 * z) * np.exp(-0.1) / 5 + 0.2
    F = ndtr((result.v.values[:, None] - mean[:, None]) / np.sqrt(0.41)) @ weights / weights.sum()
    assert rms(result.F - F) < 1.5e-3


def test_the_transport_alone_carries_a_flux_that_varies_in_x():
    # c u is constant along the characteristics of u_t + (c u)_x = 0, so u = ξ/c is steady.
    problem = burgers("(2 + xi)/(2 + sin(x))", 0, flux="(2 + sin(x))*u")
    result = gridcl.solve(problem, times=0.5, nx=64, nv=192, samples=100, correct=False)
    assert rms(result.F - ndtr((result.v * (2 + np.sin(result.x)) - 2) / 0.5)) < 2e-3


def test_several_noises_add_their_variances():
    problem = burgers("xi", flux=0, viscosity=1e-9, noise=["0.3*sin(x)", "0.3*cos(x)"])
    result = gridcl.solve(problem, times=1, nx=16, nv=256, samples=200)
    assert rms(result.F - ndtr(result.v / np.sqrt(0.34))) < 1e-4


def test_a_noise_of_random_strength_gives_a_mixture():
    problem = burgers("xi", flux=0, noise="s", random=NORMAL | {"s": stats.uniform(0, 1.5)})
    result = gridcl.solve(problem, times=1, nx=8, nv=192, samples=4096, correct=False)
    s = 1.5 * (np.arange(200) + 0.5) / 200
    mixture = ndtr(result.v.values[:, None] / np.sqrt(0.25 + s**2)).mean(axis=1)
    one_strength = ndtr(result.v.values / np.sqrt(1))
    assert (
        rms(result.F - mixture) < np.sqrt(np.trapezoid((mixture - one_strength) ** 2, result.v)) / 2
    )


@pytest.mark.parametrize("correct", [True, False])
@pytest.mark.filterwarnings("ignore:.*contradicts")
def test_an_inflow_that_varies_in_time(correct):
    ends = {"boundary": ["dirichlet", "outflow"], "left": "xi + sin(3*t)/2"}
    problem = burgers("xi - sin(3*x)/2", 0, (0, 1), flux="u", **ends)
    result = gridcl.solve(problem, times=0.7, nx=64, nv=128, samples=64, correct=correct)
    F = ndtr((result.v - np.sin(3 * (0.7 - result.x)) / 2) / 0.5)
    assert rms(result.F - F) < (2e-4 if correct else 5e-3)


def test_open_ends_in_two_dimensions():
    domain = {"x": (0, "pi"), "y": (0, "2*pi"), "boundary": ["outflow", "periodic"]}
    problem = burgers("cos(x)*sin(y) + xi", 0.5, flux=[0, "u"], **domain)
    result = gridcl.solve(problem, times=0.3, nx=17, ny=16, nv=96, samples=32)
    mean = np.exp(-0.3) * np.cos(result.x) * np.sin(result.y - 0.3)
    assert rms(result.F - ndtr((result.v - mean) / 0.5)) < 3e-4


def test_a_large_mean_speed_takes_no_more_steps():
    steps = {0: [], 300: []}
    for level, stops in steps.items():
        problem = burgers(f"{level} + sin(x) + xi")
        options = {"nx": 96, "nv": 192, "samples": 200, "correct": False}
        assert (
            rms(error_of(gridcl.solve(problem, times=1, progress=stops.append, **options), problem))
            < 2e-5
        )
    assert len(steps[300]) <= 1.2 * len(steps[0])


def test_a_long_approach_to_rest_takes_few_steps():
    stops = []
    result = gridcl.solve(
        burgers(viscosity=0.5), times=1e4, nx=16, nv=64, samples=32, progress=stops.append
    )
    assert len(stops) < 400
    assert rms(result.F - ndtr(result.v / 0.5)) < 1e-4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"flux": "V*u"}, r"Add \[random.V\]"),
        ({"flux": "u^(5/3)"}, "flux is not finite at u = -"),
        ({"boundary": ["outflow", "dirichlet"], "left": 1, "right": 1}, "left states an inflow"),
        (
            {"boundary": "dirichlet", "left": 1, "right": 2, "flux": "u", "viscosity": 0},
            "right states an inflow, but every wave leaves",
        ),
        ({"boundary": ["periodic", "outflow"]}, "both ends or at neither"),
    ],
)
def test_bad_input_names_its_cause(fields, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(burgers(**fields), **COARSE)
