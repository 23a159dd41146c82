"""Problems beyond the paper's, against closed forms and solutions made without gridcl."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.io import loadmat
from scipy.special import erfc, ndtr

import gridcl
from gridcl import GridclError
from gridcl._problem.casefile import problem_from_dict, problem_to_dict
from support import SMALL, burgers, error_of, l2, record, rms, shared_data

quietly = pytest.mark.filterwarnings("ignore:.*under-resolved")


def uniform(low, high):
    return {"xi": stats.uniform(low, high - low)}


def inverted(result, u, probabilities):
    """F on a result's mesh, from solutions u (x, k) that rise with these probabilities."""
    F = [np.interp(result.v, row, probabilities, left=0, right=1) for row in u]
    return xr.DataArray(F, {"x": result.x, "v": result.v})


def test_a_standing_front_keeps_its_distribution():
    result = gridcl.solve("front")
    place = result.x + 0.2 * np.arctanh(result.v.clip(-1 + 1e-16, 1 - 1e-16))
    G = xr.where(abs(result.v) < 1, ndtr(place / 0.15), result.v > 0)
    assert record(result)["chosen"]["v_mesh"] == "stretched"
    assert l2(result.F - G).max() < 2e-4


def test_dirichlet_samples_match_the_published_shock():
    data = loadmat(shared_data("burgers_shock.mat"))
    problem = burgers("-sin(pi*x)", 0.01 / np.pi, (-1, 1), boundary="dirichlet", left=0, right=0)
    found = gridcl.sample(problem, samples=1, nx=256, times=data["t"].ravel())
    assert np.abs(found.u.values[0].T - data["usol"]).max() < 1e-5


def test_a_boundary_layer_reaches_its_steady_shape():
    problem = burgers("x", 0.1, (0, 1), flux="u", boundary="dirichlet", left=0, right=1)
    found = gridcl.sample(problem, samples=1, times=6)
    assert abs(found.u - np.expm1(found.x / 0.1) / np.expm1(10)).max() < 2e-4


def test_outflow_ends_have_zero_slope():
    found = gridcl.sample(
        burgers("cos(x)", 0.5, (0, "pi"), flux=0, boundary="outflow"), samples=1, times=1
    )
    assert abs(found.u - np.exp(-0.5) * np.cos(found.x)).max() < 1e-5


@pytest.mark.parametrize(("scheme", "tolerance"), [("semi-lagrangian", 1e-4), ("muscl", 2e-3)])
def test_random_dirichlet_values(scheme, tolerance):
    # u = ξ + exp(x/2 − (1/4 + π²)t) sin πx solves u_t + u_x = u_xx.
    ends = {"boundary": "dirichlet", "left": "xi", "right": "xi"}
    problem = burgers("xi + exp(x/2)*sin(pi*x)", 1, (0, 1), flux="u", **ends)
    result = gridcl.solve(problem, times=0.1, nx=65, nv=200, samples=200, scheme=scheme)
    wave = np.exp(result.x / 2 - 0.1 * (0.25 + np.pi**2)) * np.sin(np.pi * result.x)
    assert rms(result.F - ndtr((result.v - wave) / 0.5)) < tolerance


def test_a_cubic_flux_against_a_spectral_solution():
    result = gridcl.solve(
        burgers("sin(x)/2 + xi/2", flux="u^3/3"), times=1, nx=128, nv=256, samples=300
    )
    scores, k = np.linspace(-5, 5, 401), np.arange(65)

    def rate(t, flat):
        u = flat.reshape(-1, 128)
        return np.fft.irfft(-1j * k * np.fft.rfft(u**3 / 3) - 0.1 * k**2 * np.fft.rfft(u)).ravel()

    u0 = np.sin(result.x.values) / 2 + scores[:, None] / 4
    u = solve_ivp(rate, (0, 1), u0.ravel(), t_eval=[1], rtol=1e-7, atol=1e-9).y.reshape(-1, 128)
    assert l2(result.F - inverted(result, u.T, ndtr(scores))).max() < 1e-4


@pytest.mark.parametrize("law", [stats.uniform(-0.5, 1), stats.beta(2, 3), stats.t(5, scale=0.2)])
def test_bounded_and_heavy_tailed_laws(law):
    problem = burgers(random={"xi": law})
    assert rms(error_of(gridcl.solve(problem, times=1, samples=500), problem)) < 1e-3


@quietly
def test_a_random_viscosity_alone():
    result = gridcl.solve(
        burgers("sin(x)", "xi", flux=0, random=uniform(0.2, 1)), times=0.5, nx=128
    )
    eps, upper = np.linspace(1, 0.2, 200), result.isel(x=slice(8, 57))
    u = np.outer(np.sin(upper.x), np.exp(-0.5 * eps))
    assert rms(upper.F - inverted(upper, u, np.linspace(0, 1, 200))) < 2e-3


@quietly
def test_a_step_at_a_random_place():
    problem = burgers(
        "x < xi", 0.1, (-3, 3), flux="u", boundary="outflow", random=uniform(-0.5, 0.5)
    )
    result = gridcl.solve(problem, times=0.5, nx=128, nv=256, samples=500)
    places = np.linspace(-0.5, 0.5, 200)
    u = erfc((result.x.values[:, None] - 0.5 - places) / np.sqrt(0.2)) / 2
    assert record(result)["chosen"]["method"] == "samples"
    assert result["std"].isel(x=[0, -1]).max() < 1e-4  # there u is certain
    assert rms(result.F - inverted(result, u, places + 0.5)) < 1e-4


def test_a_gaussian_field_has_its_covariance():
    field = {"w": {"covariance": "0.2*exp(-r^2/2)"}}
    problem = burgers("w", x=(0, 3), boundary="outflow", random=field)
    found = gridcl.sample(problem, times=0, nx=9, samples=4096, sampling="sobol")
    x = found.x.values
    expected = 0.2 * np.exp(-((x[:, None] - x) ** 2) / 2)
    assert np.abs(np.cov(found.u.values[:, 0].T) - expected).max() < 2e-3
    assert problem_from_dict(problem_to_dict(problem)) == problem


def test_heat_flow_of_a_gaussian_field():
    field = {"w": {"covariance": "0.1*cos(x1 - x2) + 0.05*cos(2*(x1 - x2))"}}
    result = gridcl.solve(burgers("sin(x) + w", 0.3, flux=0, random=field), times=1, nx=48, nv=160)
    deviation = np.sqrt(0.1 * np.exp(-0.6) + 0.05 * np.exp(-2.4))
    assert rms(result.F - ndtr((result.v - np.exp(-0.3) * np.sin(result.x)) / deviation)) < 1.5e-3


def test_samples_of_an_open_problem_read_back(tmp_path):
    laws = {"xi": stats.norm(0, 0.3), "eps": stats.uniform(0.2, 0.1)}
    problem = burgers("cos(x) + xi", "eps", (0, "pi"), boundary="outflow", random=laws)
    gridcl.sample(problem, output=tmp_path / "s.nc", samples=100, seed=1, source="fd").close()
    direct = gridcl.solve(problem, **SMALL, seed=1)
    assert rms(gridcl.solve(problem, **SMALL, source=tmp_path / "s.nc").F - direct.F) < 1e-4


@quietly
def test_a_stored_table_keeps_the_corrections():
    options = {"nx": 64, "nv": 128}
    table = gridcl.drift_table("case2", times=0.3, samples=200, **options)
    kept, left = (
        error_of(gridcl.solve("case2", drift=table, times=0.3, correct=c, **options), "case2")
        for c in (True, False)
    )
    assert rms(kept) < 1e-4 < 10 * 1e-4 < rms(left)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"boundary": "dirichlet", "left": 0}, "needs right"),
        ({"left": 0}, 'needs boundary = "dirichlet"'),
        ({"boundary": "outflw"}, 'Did you mean "outflow"'),
        ({"viscosity": "xi"}, "must always be positive"),
        ({"random": {"xi": {"covariance": "1 - r^2"}}}, "not positive definite"),
        ({"random": {"xi": {"covariance": "x1"}}}, "change places"),
        ({"random": {"xi": {"covariance": 1, "mode": 2}}}, 'Did you mean "modes"'),
    ],
)
def test_bad_problems_are_named(fields, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(burgers(**fields), **SMALL)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("case1", {"nx": 10**7, "nv": 10**7}, "GiB of memory.*the mesh"),
        ("case1", {"samples": 10**12}, "GiB of memory.*the samples"),
        (burgers(viscosity=1e-12), {"source": "fd"}, "GiB of memory.*raise the viscosity"),
        (burgers(viscosity=1e-5), {"source": "fd", "samples": 100, "times": 1000}, "hours"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_at_once(problem, options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(problem, **options)
