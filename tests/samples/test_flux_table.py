import numpy as np
import pytest

import gridcl
from gridcl._problem.equation import equation_of
from gridcl._samples.solved.flux_table import slope_of, tabulate_flux, values_of

K = np.linspace(0.3, 0.7, 8)[:, None]
X = np.linspace(0, 1, 41)
LOW, HIGH = np.zeros((2, 4)), np.linspace(0.8, 1, 8).reshape(2, 4)
U = np.linspace(0, 1, 7 * 41).reshape(41, 7).T[..., None] * HIGH.ravel()


def equation(flux):
    law = {"k": {"distribution": "uniform"}}
    problem = gridcl.Problem(flux=flux, viscosity=0, x=(0, 1), initial="k", random=law)
    return equation_of(problem).at(X, K)


def packed(values):
    return values.reshape(7, 41, 2, 4).transpose(2, 0, 1, 3)


@pytest.mark.parametrize(
    ("flux", "rank"),
    [
        ("u^2/2", 1),
        ("k*u^(5/3)", 1),
        ("u^2/(u^2 + k*(1 - u)^2)", 1),
        ("min(u, k*(1 - u))", 1),
        ("(1 + k*x)*u*(1 - u)", 1),
        ("x*u + k*u^3", 2),
        ("u^2/(u^2 + (k + x/4)*(1 - u)^2)", None),
        (lambda u, k: np.exp(k * u), 1),
    ],
)
def test_a_table_is_as_accurate_as_asked(flux, rank):
    table, _ = tabulate_flux(equation(flux), 0, LOW, HIGH, 1e-11, margin=0.1)
    assert rank in (None, table.pieces.shape[1])
    assert np.abs(values_of(table, packed(U)) - packed(equation(flux).flux(U))).max() < 1e-10
    speeds = values_of(slope_of(table), packed(U))
    assert np.abs(speeds - packed(equation(flux).speed(U)))[:, 1:].max() < 1e-6


def test_a_range_is_widened_only_where_the_flux_is_defined():
    _, (low, high) = tabulate_flux(equation("u^1.5"), 0, LOW, HIGH, 1e-7, margin=0.1)
    assert np.all(low == 0)
    assert np.allclose(high, 1.1 * HIGH)


def test_a_flux_that_is_not_finite_on_the_range_is_refused():
    with pytest.raises(gridcl.GridclError, match="The flux is not finite at"):
        tabulate_flux(equation("sqrt(u - k)"), 0, LOW, HIGH, 1e-7)
