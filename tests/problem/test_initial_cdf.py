import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl._problem.initial_cdf import initial_cdf
from support import burgers

x, v = np.linspace(0.1, 6.2, 13), np.linspace(-3, 3, 101)
X, S = x[:, None], np.sin(x)[:, None]
GAMMA, UNIT = stats.gamma(2.8, scale=0.18), stats.uniform()


def triangular(s):
    return stats.triang(0.5, 0, 2).cdf(s)


@pytest.mark.parametrize(
    ("problem", "truth", "tolerance"),
    [
        (burgers(), stats.norm.cdf(v, S, 0.5), 1e-14),
        (
            gridcl.load_case("case2"),
            np.where(S > 0, GAMMA.cdf(v / S), GAMMA.sf(v / S)),
            1e-13,
        ),
        (burgers("sin(x) - xi^3"), stats.norm.sf(np.cbrt(S - v), 0, 0.5), 1e-12),
        (burgers("sin(x) + xi", random={"xi": stats.cauchy()}), stats.cauchy.cdf(v - S), 1e-13),
        (
            burgers("1 + a*sin(x) + b*cos(x)", random={"a": stats.norm(1, 2), "b": stats.norm()}),
            stats.norm.cdf(v, 1 + S, np.hypot(2 * S, np.cos(X))),
            1e-14,
        ),
        (burgers(random={"xi": stats.beta(0.5, 2)}), stats.beta(0.5, 2).cdf(v - S), 1e-12),
        (burgers("sin(x) + xi^2"), stats.chi2(1).cdf((v - S) / 0.25), 2e-5),
        (burgers("sin(x) + a + b", random={"a": UNIT, "b": UNIT}), triangular(v - S), 3e-4),
        (burgers("sin(x)"), v >= S, 0),
    ],
)
def test_against_closed_forms(problem, truth, tolerance):
    assert np.abs(initial_cdf(problem, x, v) - truth).max() <= tolerance


def test_a_certain_value_is_a_unit_step():
    G = initial_cdf(gridcl.load_case("case2"), np.zeros(1), np.array([-1e-9, 0, 1e-9]))
    assert G.tolist() == [[0, 1, 1]]


def test_the_users_own_is_used_and_checked():
    assert np.allclose(initial_cdf(burgers(cdf="(1 + tanh(v))/2"), x, v), (1 + np.tanh(v)) / 2)
    for wrong in ("v", "(1 - tanh(v))/2", "sqrt(v)"):
        with pytest.raises(gridcl.GridclError, match="must rise with v"):
            initial_cdf(burgers(cdf=wrong), x, v)
