from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.io import loadmat

from gridcl_cases.cole_hopf import cole_hopf
from gridcl_cases.errors import NoExactSolution

CIRCLE = (0, 2 * np.pi)
SINE_DATA = Path(__file__).parents[3] / "shared" / "data" / "burgers_sine.mat"


def sine(y):
    return np.sin(y)[None]


def closed_form(viscosity, mean, t, x):
    """u and ε u_xx from the heat solution φ = 1 + b cos x, carried along at speed `mean`."""
    b, phase = 0.9 * np.exp(-viscosity * t), x - mean * t
    phi = 1 + b * np.cos(phase)
    u = 2 * viscosity * b * np.sin(phase) / phi
    return mean + u, viscosity * u * (2 * b * b - 1 + b * np.cos(phase)) / phi**2


@pytest.mark.parametrize("t", [0, 1e-300, 1e-12, 1e-6, 1e-3, 0.5, 10, 100, 1e9])
def test_closed_form_with_a_different_mean_in_each_sample(t):
    mean, x = np.array([[0], [-0.7], [3]]), np.linspace(-9, 9, 41)
    found = cole_hopf(lambda y: closed_form(0.1, mean, 0, y)[0], (1, 1 + 2 * np.pi), 0.1, t, x)
    np.testing.assert_allclose(found, closed_form(0.1, mean, t, x), rtol=0, atol=1e-10)


def test_basdevant_slope():
    h = 1e-7
    u, _ = cole_hopf(lambda y: -sine(np.pi * y), (-1, 1), 0.01 / np.pi, 1.6037 / np.pi, [-h, h])
    assert (u[0, 1] - u[0, 0]) / (2 * h) == pytest.approx(-152.00516, abs=1e-5)


@pytest.mark.parametrize(("amplitude", "viscosity"), [(10, 0.1), (1, 1e-3), (100, 0.1), (1, 1e-5)])
@pytest.mark.parametrize("t", [0.05, 2, 100])
def test_steep_solutions_match_adaptive_quadrature(amplitude, viscosity, t):
    def direct(x):
        def exponent(y):
            return (amplitude * np.cos(y) - (x - y) ** 2 / (2 * t)) / (2 * viscosity)

        y = x + np.linspace(-1, 1, 200_001) * (np.pi + 10 * np.sqrt(2 * viscosity * t))
        top = exponent(y).max()
        breaks = y[exponent(y) > top - 40]
        breaks = breaks[np.linspace(0, breaks.size - 1, 200).astype(int)]
        total, moment = (
            quad(
                lambda y, n=n: (x - y + 50) ** n * np.exp(exponent(y) - top),
                *y[[0, -1]],
                points=breaks,
                limit=999,
                epsabs=0,
            )[0]
            for n in (0, 1)
        )
        return (moment / total - 50) / t

    x = [0.4, 2.5, np.pi - viscosity / amplitude]
    u, _ = cole_hopf(lambda y: amplitude * sine(y), CIRCLE, viscosity, t, x)
    np.testing.assert_allclose(u[0], [direct(point) for point in x], atol=1e-7 * amplitude)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    modes=st.lists(st.floats(-2, 2), min_size=3, max_size=3),
    viscosity=st.sampled_from([1e-3, 0.02, 1]),
    t=st.floats(0.01, 5),
)
def test_burgers_equation_holds(modes, viscosity, t):
    def solve(t, x):
        def initial(y):
            return (modes[0] + modes[1] * np.sin(y) + modes[2] * np.cos(3 * y + 1))[None]

        return cole_hopf(initial, CIRCLE, viscosity, t, x)

    x, h = np.linspace(0, 6, 31), 1e-3 * viscosity
    stencil = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    u, a = solve(t, x)
    u_t = sum(c * solve(t + j * h, x)[0] for j, c in stencil.items()) / h
    u_x = sum(c * solve(t, x + j * h)[0] for j, c in stencil.items()) / h
    np.testing.assert_allclose(u_t + u * u_x, a, rtol=1e-4, atol=1e-5)


def test_samples_do_not_depend_on_their_block_or_their_method():
    amplitude, x = np.linspace(0, 120, 601)[:, None], np.linspace(0, 6, 300)
    together = np.array(cole_hopf(lambda y: amplitude * np.sin(y), CIRCLE, 0.1, 0.3, x))
    for row in (0, 7, 299, 301, 600):
        alone = cole_hopf(lambda y, row=row: amplitude[row] * sine(y), CIRCLE, 0.1, 0.3, x[::-7])
        np.testing.assert_allclose(together[:, [row], ::-7], alone, rtol=1e-8, atol=1e-8)


def test_a_mode_that_vanishes_on_the_first_mesh_is_found():
    x = np.linspace(0, 1, 9)
    u, _ = cole_hopf(lambda y: sine(y) + sine(128 * y), CIRCLE, 0.1, 0, x)
    np.testing.assert_allclose(u, sine(x) + sine(128 * x), atol=1e-11)


@pytest.mark.skipif(not SINE_DATA.exists(), reason="burgers_sine.mat is not in ../shared/data")
def test_published_spectral_solution():
    data = loadmat(SINE_DATA)
    for t, published in zip(data["t"].ravel(), data["usol"].real.T, strict=True):
        u, _ = cole_hopf(lambda y: -sine(np.pi * y / 8), (-8, 8), 0.1, t, data["x"].ravel())
        np.testing.assert_allclose(u[0], published, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": lambda y: np.sign(sine(y))}, "jump or a kink"),
        ({"initial": lambda y: y[None]}, "two ends"),
        ({"initial": np.sin}, "shape"),
        ({"initial": lambda y: np.where(y > 3, np.nan, sine(y))}, "not finite"),
        ({"viscosity": 0}, "viscosity > 0"),
        ({"viscosity": 1e-13}, "too small"),
        ({"t": -1}, "t ≥ 0"),
        ({"domain": (1, 1)}, "lo < hi"),
        ({"x": [np.nan]}, "finite numbers"),
    ],
)
def test_refusals(change, message):
    arguments = {"initial": sine, "domain": CIRCLE, "viscosity": 0.1, "t": 1, "x": [1.0]}
    with pytest.raises(NoExactSolution, match=message):
        cole_hopf(**arguments | change)
