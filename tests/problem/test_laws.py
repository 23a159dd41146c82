import json
import re

import numpy as np
import pytest
from scipy import stats

from gridcl import GridclError
from gridcl._problem.laws import as_law, law_from_table, law_to_table, same_law


@pytest.mark.parametrize("name", ["norm", "Normal", "gaussian", " NORM ", "scipy.stats.norm"])
def test_names_and_numbers_as_people_type_them(name):
    law = law_from_table({"distribution": name, "loc": "pi/2", "scale": "0.5"})
    assert (law.dist.name, law.mean(), law.std()) == ("norm", np.pi / 2, 0.5)


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(2.8, 0, 0.18), stats.beta(2, b=3), stats.truncnorm(0, np.inf)]
)
def test_a_law_survives_json(law):
    restored = law_from_table(json.loads(json.dumps(law_to_table(law), allow_nan=False)))
    np.testing.assert_array_equal(restored.ppf([0.1, 0.7]), law.ppf([0.1, 0.7]))
    assert same_law(restored, law)


def test_laws_compare_by_their_parameters():
    assert same_law(stats.norm(0, 2), stats.norm(scale=2))
    assert not same_law(stats.norm(2), stats.norm(scale=2))


def test_a_users_own_law_is_accepted_and_stored_by_name():
    law = as_law(stats.rv_histogram(([1, 3], [0, 1, 2])))
    assert law.cdf(1) == 0.25
    assert law_to_table(law) == {"callable": "rv_histogram"}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"scale": 1}, 'no key "distribution"'),
        ({"distrbution": "norm"}, 'Rename "distrbution"'),
        ({"distribution": "unifrom"}, 'Did you mean "uniform"?'),
        ({"distribution": "describe"}, "unknown"),
        ({"distribution": 3}, "must be a name"),
        ({"distribution": "poisson", "mu": 1, "scale": 2}, "not a parameter of poisson"),
        ({"distribution": "norm", "sigma": 1}, "standard deviation is scale"),
        ({"distribution": "gamma"}, "needs a for gamma"),
        ({"distribution": "gamma", "a": -1}, "does not allow: a = -1"),
        ({"distribution": "norm", "scale": 0}, "scale must be positive"),
        ({"distribution": "norm", "loc": np.inf}, "loc must be a finite"),
        (stats.randint(0, 10**9), "spreads over more than"),
        (stats.Normal(mu=[0, 1]), "one number for each number"),
        (stats.Normal(sigma=-1), "no finite, rising quantiles"),
        ([], "list of numbers"),
        ([1, np.nan], "value 2, must be a finite number"),
        ({"data": [1, 2], "weights": [1]}, "2 values but 1 weights"),
        ({"data": [1, 2], "weights": [1, -1]}, "cannot be negative"),
        ({"data": [1, 2], "colum": 1}, 'Did you mean "column"'),
        (stats.norm([0, 1]), "loc must be one number"),
        (stats.gamma, "frozen law"),
        (0.5, "frozen law"),
    ],
)
def test_errors_name_the_cause(law, message):
    with pytest.raises(GridclError, match=rf"^\[random.xi\] .*{re.escape(message)}"):
        as_law(law, "[random.xi]")
