import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from gridcl import GridclError
from gridcl._problem.casefile import problem_from_dict, problem_to_dict
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.scores import reach
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.draw import SAMPLINGS, draw_samples
from support import burgers

NORMALS = {"a": stats.norm(0, 0.3), "b": stats.norm(0, 0.4)}


def pair(laws=NORMALS):
    return burgers("sin(x) + a + b", random=laws, correlation={"a,b": 0.6})


def test_correlated_normals_have_an_exact_G():
    v, deviation = np.linspace(-2, 2, 9), np.sqrt(0.25 + 2 * 0.6 * 0.12)
    np.testing.assert_allclose(initial_cdf(pair(), np.zeros(1), v)[0], ndtr(v / deviation))


def test_keys_are_text_or_tuples_and_only_a_used_table_is_recorded():
    assert replace(pair(), correlation={("b", "a"): "0.6"}) == pair()
    assert problem_from_dict(problem_to_dict(pair())) == pair() != replace(pair(), correlation={})
    assert "correlation" not in problem_to_dict(burgers())


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_weighted_samples_have_the_copula_and_calibration_keeps_it(sampling):
    laws = {"a": stats.uniform(), "b": stats.gamma(2)}
    draw = draw_samples(pair(laws), 2048, sampling, 0)
    a, b = (ndtri(law.cdf(xi)) for law, xi in zip(laws.values(), draw.xi.T, strict=True))
    for weights, slack in ((draw.weights, 0.06), (calibrated_weights(pair(laws), draw), 0.04)):
        moments = np.average([a * b, b * b, b], axis=1, weights=weights)
        assert moments == pytest.approx([0.6, 1, 0], abs=slack)


def test_a_correlated_heavy_tail_stays_within_its_reach():
    laws = {"a": stats.norm(), "b": stats.cauchy()}
    b = draw_samples(pair(laws), 4096, "auto", 0).xi[:, 1]
    assert b.max() == pytest.approx(laws["b"].ppf(ndtr(reach(laws["b"])[1])))


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({"a,b": 0.9, "a,c": 0.9}, "not positive definite: the matrix of a, b, c"),
        ({"a,b": -1}, "b is a function of a"),
        ({"a,b": 1.2}, "between -1 and 1"),
        ({"a,d": 0.5}, '"d", which is not a random variable'),
        ({"a,w": 0.5}, 'the field "w"'),
        ({"a,b": 0.5, "b, a": 0.5}, "given twice"),
        ({"a,a": 0.5}, "one variable twice"),
        ({"a": 0.5}, "must name two variables"),
        ([[1, 0], [0, 1]], "a number for each pair"),
    ],
)
def test_errors_name_the_cause(correlation, message):
    laws = NORMALS | {"c": stats.norm(), "w": {"covariance": "exp(-r^2)"}}
    with pytest.raises(GridclError, match=re.escape(message)):
        burgers("a + b + c + w", random=laws, correlation=correlation)
