"""Burgers' equation carries an offset along: u = ξ + w(t, x − ξt), where w starts as sin(x)."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ive, ndtr

import gridcl
from gridcl._problem.laws import as_law
from gridcl._results.smoothing import denoised
from gridcl._samples.draw import draw_samples
from support import burgers, rms

T, VISCOSITY = 0.5, 0.2
MESH = {"nx": 48, "nv": 128, "times": [T]}


def solutions(x, xi):
    """u (nx, n) by the Cole–Hopf series."""
    n, y = np.arange(1, 25), (np.asarray(x)[:, None] - T * xi)[..., None]
    terms = ive(n, 0.5 / VISCOSITY) * np.exp(-VISCOSITY * n**2 * T)
    above = 4 * VISCOSITY * (n * terms * np.sin(n * y)).sum(axis=-1)
    return xi + above / (ive(0, 0.5 / VISCOSITY) + 2 * (terms * np.cos(n * y)).sum(axis=-1))


def error(result, cdf):
    """Given the distribution function of the offset, in which u rises."""
    xi = np.linspace(-6, 6, 3001)
    roots = np.array([np.interp(result.v, u, xi) for u in solutions(result.x, xi)])
    return rms(result["F"] - cdf(roots))


def solve(initial="sin(x) + xi", options=None, **more):
    return gridcl.solve(burgers(initial, VISCOSITY, **more), **MESH | (options or {}))


def test_two_correlated_offsets_give_the_F_of_their_sum():
    laws = {"a": stats.norm(0, 0.3), "b": stats.norm(0, 0.4)}
    result = solve("sin(x) + a + b", random=laws, correlation={"a,b": 0.6})
    assert error(result, stats.norm(0, np.sqrt(0.394)).cdf) < 2e-4


@pytest.mark.parametrize("options", [{"error_estimate": True}, {"sampling": "iid", "samples": 40}])
def test_a_two_valued_law_gives_two_exact_steps(options):
    law = {"data": [-0.3, 0.4], "weights": [3, 7]}
    result = solve(random={"xi": law}, options=options)
    assert error(result, as_law(law).cdf) < 1e-12
    assert result["sample_error"].item() == 0
    u = solutions(result.x, np.array([-0.3, 0.4]))
    steps = result["quantiles"].isel(t=0).values
    np.testing.assert_allclose(steps, u[:, (result.level.values > 0.3).astype(int)], atol=1e-4)
    np.testing.assert_allclose(result["mean"].isel(t=0), u @ [0.3, 0.7], atol=1e-4)


def test_each_value_that_matters_is_solved_once():
    draw = draw_samples(burgers(random={"xi": stats.poisson(1)}), 1000, "auto", 0)
    assert draw.xi[:, 0].tolist() == list(range(11))
    masses = draw.weights / len(draw)
    np.testing.assert_allclose(masses, stats.poisson(1).pmf(draw.xi[:, 0]), atol=1e-7)


def test_one_measured_value_is_certain():
    assert error(solve(random={"xi": [0.3]}), lambda xi: xi >= 0.3) < 1e-12


def test_more_measured_values_than_samples():
    values = np.append(np.random.default_rng(0).normal(0, 0.5, 3000), [0.25] * 1000)
    result = solve(random={"xi": values}, options={"samples": 200})
    assert error(result, as_law(values).cdf) < 5e-4


@pytest.mark.parametrize(
    "parts",
    [
        [stats.Uniform(a=-1, b=-0.5), stats.Uniform(a=0.5, b=1.5)],
        [stats.Normal(mu=-1, sigma=0.1), stats.Normal(mu=1, sigma=0.1)],
    ],
)
def test_no_probability_is_spread_into_a_gap(parts):
    law = stats.Mixture(parts, weights=[0.4, 0.6])
    assert error(solve(random={"xi": law}, options={"samples": 200}), law.cdf) < 1e-4


def test_an_atom_in_a_continuous_law_stays_a_step():
    class Capped:
        def cdf(self, x):
            return np.where(x >= 0.3, 1, ndtr(2 * x))

        def ppf(self, p):
            return np.minimum(stats.norm(0, 0.5).ppf(p), 0.3)

    assert error(solve(random={"xi": Capped()}, options={"samples": 200}), Capped().cdf) < 5e-5


def test_steps_survive_among_other_variables():
    """Half of the time the offset is exactly zero."""
    result = solve("sin(x) + a*b", random={"a": stats.bernoulli(0.5), "b": stats.norm(0, 0.5)})
    assert error(result, lambda xi: (xi >= 0) / 2 + ndtr(2 * xi) / 2) < 7e-4  # counting: 7.6e-4


def test_denoising_leaves_a_true_step_whole():
    knots = np.sort(np.append(np.linspace(-3, 3, 400), [-1e-12, 0]))[None]
    F = 0.05 * (knots >= 0) + 0.95 * ndtr(knots)
    noise = 3e-3 * np.sqrt(F * (1 - F)) * np.random.default_rng(0).normal(size=F.shape)
    assert np.diff(denoised(knots, F, noise, np.ones(1))[0]).max() == pytest.approx(0.05, abs=1e-5)
