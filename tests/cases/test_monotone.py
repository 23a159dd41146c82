from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gridcl_cases.cole_hopf import cole_hopf
from gridcl_cases.errors import NoExactSolution
from gridcl_cases.monotone import exact_distribution

CIRCLE = (0, 2 * np.pi)
VISCOSITY = 0.1


def shifted(y, xi):
    return np.sin(y) + xi[:, None]


def scaled(y, xi):
    return np.sin(y) * xi[:, None]


CASE1 = (shifted, stats.norm(scale=0.5), CIRCLE, VISCOSITY)
CASE2 = (scaled, stats.gamma(a=2.8, scale=0.18), CIRCLE, VISCOSITY)


@pytest.mark.parametrize(("case", "name"), [(CASE1, "case1.csv"), (CASE2, "case2.csv")])
def test_reference_values(case, name):
    table = np.genfromtxt(Path(__file__).with_name(name), delimiter=",", names=True)
    for t in np.unique(table["t"]):
        rows = table[table["t"] == t]
        found = exact_distribution(*case, t, np.pi * rows["x_over_pi"], rows["v"])
        np.testing.assert_allclose(found.F.diagonal(), rows["F"], rtol=0, atol=1e-9)
        np.testing.assert_allclose(found.m.diagonal(), rows["m"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("case", [CASE1, CASE2])
@pytest.mark.parametrize("t", [0, 2, 20])
def test_pdf_is_the_slope_of_F(case, t):
    x, v, h = [0.5, 2.8, 4], np.linspace(-1.5, 1.5, 200), 1e-7
    lower, middle, upper = (exact_distribution(*case, t, x, v + d) for d in (-h, 0, h))
    np.testing.assert_allclose((upper.F - lower.F) / (2 * h), middle.pdf, rtol=1e-5, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Error in function boost")  # far in a tail of beta
@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    law=st.sampled_from(
        [stats.norm(1, 0.3), stats.uniform(-1, 3), stats.beta(0.5, 2), stats.lognorm(0.3)]
    ),
    t=st.sampled_from([0, 1e-8, 0.3, 3, 100]),
    viscosity=st.sampled_from([0.02, 0.1, 1]),
    x=st.floats(-7, 7),
)
def test_quantiles_of_xi_map_to_quantiles_of_u(law, t, viscosity, x):
    def falling(y, xi):
        return np.cos(2 * y) - np.outer(xi, 1 + 0.5 * np.sin(y))

    levels = np.array([1e-3, 0.2, 0.5, 0.9, 1 - 1e-6])
    u, a = cole_hopf(lambda y: falling(y, law.isf(levels)), CIRCLE, viscosity, t, [x])
    found = exact_distribution(falling, law, CIRCLE, viscosity, t, [x], u[:, 0])
    np.testing.assert_allclose(found.F[0], levels, rtol=0, atol=1e-7)
    np.testing.assert_allclose(found.m[0], a[:, 0], rtol=1e-7, atol=1e-7)


def test_case2_starts_with_a_linear_drift():
    v = np.linspace(0.01, 2, 30)
    found = exact_distribution(*CASE2, 0, [0.7, 2], v)
    np.testing.assert_allclose(found.m, [-VISCOSITY * v] * 2, atol=1e-12)


@pytest.mark.parametrize("t", [0, 1, 20])
def test_case2_mirror_symmetry(t):
    x, v = np.linspace(0.1, 3.1, 7), np.linspace(-2, 2, 81)
    left = exact_distribution(*CASE2, t, x, v)
    right = exact_distribution(*CASE2, t, 2 * np.pi - x, -v)
    np.testing.assert_allclose(left, [1 - right.F, right.pdf, -right.m], atol=1e-7)


@pytest.mark.parametrize("t", [0, 1e-6, 0.01, 2, 100])
@pytest.mark.parametrize("x", [[np.pi], [0, np.pi, 1]])
def test_case2_is_a_unit_step_at_its_nodes(t, x):
    F, pdf, m = (field[:2] for field in exact_distribution(*CASE2, t, x, [-1, -1e-9, 0, 1]))
    assert (F == [0, 0, 1, 1]).all()
    assert not pdf.any()
    np.testing.assert_allclose(m, 0, atol=1e-10)


def test_m_is_the_mean_drift_where_u_is_certain():
    def initial(y, xi):
        return 0.3 + np.outer(xi**2, np.sin(y) ** 2)

    found = exact_distribution(initial, stats.gamma(3), CIRCLE, VISCOSITY, 0, [0], [0.29, 0.3])
    assert (found.F == [0, 1]).all()
    np.testing.assert_allclose(found.m, 2 * VISCOSITY * 12, rtol=1e-6)  # E[ξ²] = 12


def test_beyond_the_values_reached():
    x = [np.pi / 2, -np.pi / 2]
    F, pdf, m = exact_distribution(scaled, stats.uniform(1, 1), CIRCLE, VISCOSITY, 0, x, [-9, 9])
    assert (F == [0, 1]).all()
    assert not pdf.any()
    np.testing.assert_allclose(m, [[-0.1, -0.2], [0.2, 0.1]], atol=1e-10)


@pytest.mark.parametrize(
    ("initial", "law", "message"),
    [
        (lambda y, xi: shifted(y, xi**2), stats.norm(scale=0.3), "not monotone"),
        (lambda y, xi: np.sin(y + xi[:, None]), stats.uniform(0, 6), "not monotone"),
        (lambda y, xi: shifted(y, np.sign(xi - 0.1)), stats.norm(), "jumps"),
        (shifted, stats.cauchy(), "heavy tails"),
        (shifted, stats.poisson(2), "continuous"),
        (shifted, stats.norm(scale=-1), "parameters"),
        (lambda y, xi: np.sin(y)[None], stats.norm(), "a row for each"),
    ],
)
def test_refusals(initial, law, message):
    with pytest.raises(NoExactSolution, match=message):
        exact_distribution(initial, law, CIRCLE, VISCOSITY, 1, [1.0], [0.0])
