import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.interpolate import RBFInterpolator
from scipy.special import ndtr

import gridcl
from gridcl import GridclWarning
from gridcl._results.kriging import Kriging
from gridcl._results.lines import law_along_lines
from support import record
from truth.reference import count, distance, sobol
from truth.several import Jump

SMALL = {"nx": 16, "nv": 256, "times": 1}


def advected(initial, **more):
    laws = {name: more.pop(name) for name in "abc" if name in more}
    given = {"flux": "u", "viscosity": 0.1, "x": (0, "2*pi"), "random": laws} | more
    return gridcl.Problem(initial=initial, **given)


def gain(result, problem, exact, samples):
    """Over counting as many Sobol' samples, where u = exact(x, *variables)."""
    x, v = result["x"].values, result["v"].values
    few, many = (
        count(exact(x[:, None], *sobol(problem, size, 5).T), v) for size in (samples, 2**17)
    )
    return distance(few, many, v) / distance(result["F"].values[-1], many, v)


@pytest.mark.parametrize("size", [40, 300])
@pytest.mark.parametrize("function", [np.sin, np.abs])
def test_kriging_passes_through_its_samples_and_knows_its_error(function, size):
    points, others = np.split(np.random.default_rng(size).random((size + 500, 2)), [size])

    def u(at):
        return np.array([function(3 * at[:, 0] - 2 * at[:, 1]), at[:, 0] * at[:, 1], 5 + at[:, 1]])

    kriging = Kriging(points, u(points), np.ones(3))
    error = np.abs(kriging.at(others) - u(others))
    assert error[2].max() < 1e-9
    assert np.abs(kriging.at(points) - u(points)).mean() < error.mean()
    assert 0.2 < np.abs(kriging.left_out - u(points)).mean() / error.mean() < 5
    cubic = RBFInterpolator(points, u(points).T, kernel="cubic")(others).T
    assert error.mean() < 1.5 * np.abs(cubic - u(others)).mean()


def test_lines_give_the_laws_of_a_sum_and_of_a_sum_of_squares():
    def u(scores, columns):
        return np.array([scores @ [0.6, 0.0, -0.8], (scores**2).sum(axis=1)])[columns]

    knots = np.array([np.linspace(-5, 5, 201), np.linspace(0, 30, 201)])
    F, _, (mean, variance) = law_along_lines(u, np.ones(3, bool), knots, np.ones(2), np.zeros(2))
    np.testing.assert_allclose(F[0], ndtr(knots[0]), rtol=0.05, atol=1e-9)
    np.testing.assert_allclose(F, [ndtr(knots[0]), stats.chi2(3).cdf(knots[1])], atol=2e-3)
    np.testing.assert_allclose([mean, variance], [[0, 3], [1, 6]], atol=0.02)


def wave(x, a, b, c=0.0):
    return np.exp(-0.1) * a * np.sin(x - 1 + b) + c


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize(
    "laws",
    [
        {"a": stats.uniform(1, 1), "b": stats.beta(2, 3)},
        {"a": stats.lognorm(0.3), "b": stats.norm(0, 0.4), "c": stats.logistic(0, 0.1)},
        {"a": stats.binom(3, 0.4, loc=1), "b": stats.norm(0, 0.4)},
    ],
)
def test_few_samples_beat_counting(laws, unit):
    problem = advected(f"{unit}*(a*sin(x + b) + {'c' if 'c' in laws else 0})", **laws)
    result = gridcl.solve(problem, samples=64, method="samples", **SMALL)
    assert record(result)["chosen"]["decisions"]["surrogate"]["choice"] == "kriging"
    assert gain(result, problem, lambda *given: unit * wave(*given), 64) > 5


def test_correlated_variables():
    laws = {"a": stats.norm(), "b": stats.norm()}
    problem = advected("exp(0.3*(a + b)) + sin(x)", correlation={("a", "b"): 0.5}, **laws)
    result = gridcl.solve(problem, samples=64, method="samples", **SMALL)
    beyond = result["v"] - np.exp(-0.1) * np.sin(result["x"] - 1)
    exact = stats.lognorm(0.3 * np.sqrt(3)).cdf(beyond.transpose("x", "v"))
    assert np.abs(result["F"].values[0] - exact).max() < 3e-3


def test_it_serves_a_derivative_a_system_two_dimensions_and_stored_samples(tmp_path):
    laws = {"a": stats.uniform(1, 1), "b": stats.uniform()}
    problem, options = advected("a*sin(x + b)", **laws), {"samples": 64, **SMALL}
    slope = gridcl.solve(problem, of="u_x", **options)
    assert gain(slope, problem, lambda x, a, b: wave(x + np.pi / 2, a, b), 64) > 5

    flux, initial = {"p": "w", "w": "p"}, {"p": "a*sin(x + b)", "w": "a*sin(x + b)"}
    system = gridcl.Problem(flux=flux, initial=initial, viscosity=0, x=(0, "2*pi"), random=laws)
    pressure = gridcl.solve(system, of="p", **options)
    assert gain(pressure, system, lambda *given: wave(*given) * np.exp(0.1), 64) > 5

    plane = advected("a*sin(x + b)", flux=["u", "u"], y=(0, 1), **laws)
    assert gain(gridcl.solve(plane, ny=4, **options).isel(y=1), plane, wave, 64) > 5

    gridcl.sample(problem, samples=64, times="0:1:0.05", output=(path := tmp_path / "samples.nc"))
    assert gain(gridcl.solve(problem, source=path, **SMALL), problem, wave, 64) > 5


def test_it_serves_a_joint_law():
    problem = advected("a*sin(x + b)", a=stats.uniform(1, 1), b=stats.uniform())
    result = gridcl.solve(problem, at=[1.5, 4], times=1, nv=24, samples=64)

    def joint(size):
        a, b = sobol(problem, size, 5).T
        first, second = (
            wave(x, a, b) <= result[v].values[:, None] for x, v in [(1.5, "v1"), (4, "v2")]
        )
        return (1.0 * first) @ second.T / size

    truth = joint(2**16)
    assert np.linalg.norm(result["F"].values[0] - truth) < np.linalg.norm(joint(64) - truth) / 10


def test_a_shock_keeps_its_atom_its_edges_and_the_maximum_principle():
    reference = Jump()
    result = gridcl.solve("jump", nx=32)
    assert reference.error(result) < reference.counting_error(result) / 3
    assert (result["F"].where(result["v"] < 1, 0) == 0).all()
    assert (gridcl.exceedance(result, 12) == 0).all()
    assert gridcl.quantiles(result, 0.9, x=0.4, t=0.01).item() == pytest.approx(12, abs=1e-6)


def test_across_an_inviscid_shock_it_gives_way():
    laws = {"a": stats.uniform(0.4, 0.2), "b": stats.uniform(-0.2, 0.4), "c": stats.uniform(1, 0.2)}
    given = {"viscosity": 0, "x": (0, 1), "boundary": "outflow", "random": laws}
    problem = gridcl.Problem(initial="c if x < a else b", **given)
    result = gridcl.solve(problem, times=0.2, nx=33, samples=256, method="samples")

    def exact(x, a, b, c):
        return np.where(x < a + 0.1 * (b + c), c, b)

    assert gain(result, problem, exact, 256) > 1


def test_it_gives_way_to_counting_where_u_jumps_at_random():
    laws = {"a": stats.uniform(), "b": stats.uniform()}
    problem = advected("sin(x) + (sin(40*a)*cos(31*b) > 0) + 0.1*b", **laws)
    result = gridcl.solve(problem, samples=256, method="samples", **SMALL)

    def exact(x, a, b):
        return wave(x, 1, 0) + (np.sin(40 * a) * np.cos(31 * b) > 0) + 0.1 * b

    assert result["surrogate_share"].item() < 0.3
    assert gain(result, problem, exact, 256) > 0.3


@pytest.mark.parametrize("viscosity", [0, 1e-3])
def test_both_tails_of_variables_in_the_source(viscosity):
    laws = dict.fromkeys("abc", stats.norm())
    source = "-(1 + 0.2*a + 0.2*b*cos(x) + 0.2*c*sin(x))*u"
    result = gridcl.solve(advected("1", viscosity=viscosity, source=source, **laws), **SMALL)
    law, rare = stats.lognorm(0.2 * np.hypot(1, 2 * np.sin(0.5)), scale=np.exp(-1)), [1e-4, 1e-6]
    above = gridcl.exceedance(result, law.isf(rare), x="pi", t=1)
    below = gridcl.probe(result, x="pi", v=law.ppf(rare), t=1)["F"]
    np.testing.assert_allclose([above, below], [rare, rare], rtol=0.25)
    with pytest.warns(GridclWarning, match="cannot tell probabilities below"):
        gridcl.exceedance(result, law.isf(1e-12), x="pi")


def test_the_run_goes_on_if_an_outer_sample_has_no_solution():
    laws = {"a": stats.norm(1, 0.22), "b": stats.uniform()}
    flux, initial = {"h": "q", "q": "q^2/h + h^2/2"}, {"h": "a + 0.01*b*sin(x)", "q": "0"}
    problem = gridcl.Problem(flux=flux, initial=initial, viscosity=0, x=(0, "2*pi"), random=laws)
    result = gridcl.solve(problem, samples=600, sampling="sobol", of="h", nx=16, times=0.05)
    assert record(result)["chosen"]["decisions"]["outer samples"]["choice"] == "512"
    np.testing.assert_allclose(result["std"], 0.22, rtol=5e-3)


def test_the_density_has_no_ripples():
    laws = {"a": stats.uniform(), "b": stats.uniform(), "c": stats.uniform()}
    result = gridcl.solve(advected("sin(x) + a + b + c", **laws), samples=100, **SMALL)
    column = result.isel(t=0, x=3)
    exact = stats.irwinhall(3).pdf(column["v"] - wave(column["x"].item(), 1, 0))
    assert np.trapezoid(np.abs(column["pdf"] - exact), column["v"]) < 5e-3


def test_lines_reach_the_edge_at_which_they_turn_back():
    def u(scores, columns):
        return (scores[None, :, 0] + 0.5) ** 2

    knots = np.linspace(0, 2, 201)[None]
    F = law_along_lines(u, np.ones(2, bool), knots, np.ones(1), np.ones(1))[0]
    np.testing.assert_allclose(F[0], stats.ncx2(1, 0.25).cdf(knots[0]), atol=0.035)


def test_an_indicator_has_no_probability_between_its_values():
    problem = advected("sin(x) + a + b", a=stats.uniform(), b=stats.norm())
    result = gridcl.solve(problem, of="u > 1", samples=64, **SMALL)
    F = gridcl.probe(result, x=0, t=1, v=[0, 0.3, 0.7, 0.99])["F"].values
    assert np.ptp(F) < 1e-9
    assert F[0] == pytest.approx(0.887, abs=0.02)


@pytest.mark.parametrize("levels", [2, 3, 8, "collinear"])
def test_stored_samples_that_predict_only_each_other(tmp_path, levels):
    problem = advected("sin(x) + a + b^2", a=stats.uniform(), b=stats.uniform())
    a = b = (np.arange(48) + 0.5) / 48
    if levels != "collinear":
        b = (np.arange(48) % levels + 0.5) / levels
    gridcl.sample(problem, samples=48, times="0:1:0.05", output=(path := tmp_path / "samples.nc"))
    stored = xr.load_dataset(path)
    stored["xi"].values[:] = np.column_stack([a, b])
    u = np.exp(-0.1 * stored.t) * np.sin(stored.x - stored.t) + xr.DataArray(
        a + b**2, dims="sample"
    )
    stored.assign(u=u.transpose(*stored["u"].dims)).to_netcdf(path)
    result, v = gridcl.solve(problem, source=path, **SMALL), np.array([0.18, 0.6, 0.9])
    found = gridcl.probe(result, x=0, t=1, v=v + wave(0, 1, 0), confidence=0.95)
    exact = 2 / 3 * v**1.5
    assert ((found["F_low"] <= exact) & (exact <= found["F_high"])).all()
    assert np.abs(found["F"] - exact).max() < 0.05
