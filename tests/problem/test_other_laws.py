import json
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from gridcl._problem.casefile import problem_from_dict, problem_to_dict
from gridcl._problem.data import laws_of
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.laws import as_law, law_to_table
from gridcl._problem.scores import quantile, sobol_scores, variables_at
from support import burgers

SCORES = np.linspace(-5.2, 5.2, 41)


class Censored:
    """max(ξ, 0) of a standard normal ξ, for one number at a time."""

    def cdf(self, x):
        return ndtr(x) if x >= 0 else 0.0

    def ppf(self, p):
        return np.maximum(stats.norm.ppf(p), 0)


class Die:
    """As Chaospy holds a discrete law: spread evenly over k ± ½."""

    interpret_as_integer = True

    def cdf(self, x):
        return np.clip(x / 6, 0, 1)

    def ppf(self, p):
        return 0.5 + 6 * p


@pytest.mark.parametrize(
    ("given", "same"),
    [
        (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (1e-9 * stats.Normal() + 3e-9, stats.norm(3e-9, 1e-9)),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
    ],
)
def test_newer_scipy_objects_are_right_into_the_tails_and_pickle(given, same):
    law = pickle.loads(pickle.dumps(as_law(given)))
    x = quantile(law, SCORES)
    assert np.abs(same.cdf(x) - ndtr(SCORES)).max() < 2e-7
    np.testing.assert_allclose(np.minimum(same.cdf(x), same.sf(x)), ndtr(-abs(SCORES)), rtol=1e-3)
    np.testing.assert_allclose(law.cdf(x), ndtr(SCORES), atol=1e-12)


def test_a_slow_law_is_tabulated_once_and_stays_frozen_in_the_problem():
    frozen = stats.irwinhall(3)
    problem = burgers(random={"xi": frozen})
    assert problem.random["xi"] is frozen
    assert laws_of(problem)[0] is laws_of(problem)[0]
    scores = SCORES[SCORES < -1]
    x = variables_at(problem, scores[:, None])[:, 0]
    np.testing.assert_allclose(x**3 / 6, ndtr(scores), rtol=1e-3)


@pytest.mark.parametrize("law", [stats.beta(2, 5), stats.gamma(0.5)])
def test_a_spline_serves_for_many_quantiles(law):
    problem, scores = burgers(random={"xi": law}), sobol_scores(2**14, 1, 0)
    found = variables_at(problem, scores, many=True)[::64]
    np.testing.assert_allclose(found, variables_at(problem, scores[::64]), atol=1e-9)


def test_an_atom_in_a_continuous_law_is_found():
    law = as_law(Censored())
    assert law.atoms.tolist() == [0]
    assert law.pmf(np.zeros(1)) == pytest.approx(0.5)
    v = np.array([-0.1, 0, 0.5])
    G = initial_cdf(burgers("xi", random={"xi": law}), np.zeros(1), v)
    np.testing.assert_allclose(G[0], [0, 0.5, ndtr(0.5)], atol=1e-7)


@pytest.mark.parametrize(
    ("given", "cdf"),
    [
        ({"distribution": "binomial", "n": 3, "p": 0.5}, stats.binom(3, 0.5).cdf),
        (stats.poisson(2, loc=0.1), stats.poisson(2, loc=0.1).cdf),
        (
            stats.rv_discrete(values=([0.5, 2], [0.3, 0.7])),
            lambda v: 0.3 * (v > 0.5) + 0.7 * (v > 2),
        ),
        (Die(), stats.randint(1, 7).cdf),
        (np.array([2, 1, 2, 2]), lambda v: 0.25 * (v > 1) + 0.75 * (v > 2)),
        ({"data": [1, 2, 3], "weights": [1, 3, 0]}, lambda v: 0.25 * (v > 1) + 0.75 * (v > 2)),
    ],
)
def test_discrete_laws_give_an_exact_G_and_survive_a_record(given, cdf):
    problem, v = burgers(random={"xi": given}), np.linspace(-1.03, 7.03, 38)
    G = initial_cdf(problem, np.array([0.0, 1.0]), v)
    np.testing.assert_allclose(G, [cdf(v), cdf(v - np.sin(1))], atol=1e-12)
    assert problem_from_dict(json.loads(json.dumps(problem_to_dict(problem)))) == problem
    assert "callable" not in law_to_table(problem.random["xi"])
