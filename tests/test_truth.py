"""The references, against the equation that they solve or against a second method."""

import numpy as np
import pytest
import xarray as xr

import gridcl
import truth
from gridcl_cases.cole_hopf import cole_hopf
from truth import burgers, generated, lines, standard
from truth.ensemble import Ensemble, at_sobol_points
from truth.reference import count, distance, sobol


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("GRIDCL_TRUTH", str(tmp_path))


def residual(u, speed, viscosity, t, x, h):
    """The largest |u_t + g′ uₓ − ε uₓₓ| over the largest |g′ uₓ|, for u(t, x)."""
    left, centre, right = (u(t, x + shift) for shift in (-h, 0, h))
    u_t = (u(t + h / 10, x) - u(t - h / 10, x)) / (h / 5)
    advection = speed(centre) * (right - left) / (2 * h)
    diffusion = viscosity * (left - 2 * centre + right) / h**2
    return np.abs(u_t + advection - diffusion).max() / np.abs(advection).max()


@pytest.mark.parametrize("name", ["ramp", "phase", "sine", "green-light"])
def test_closed_forms_solve_the_equation_and_meet_the_ends(name):
    reference = truth.of(name)
    problem, xi = reference.problem, reference.law.ppf([0, 0.4, 1])
    x, speed = np.linspace(*problem.x, 101), problem.flux.derivative("u")

    def u(t, x):
        return standard.SOLUTIONS[name](problem, t, x, xi)

    assert residual(u, lambda u: speed(u=u), problem.viscosity, reference.time, x, 1e-5) < 1e-5
    ends = reference.u(problem.x, xi)
    wanted = (
        ends[::-1] if problem.boundary == "periodic" else problem.initial_values(x, xi[:, None]).T
    )
    assert ends == pytest.approx(wanted[[0, -1]], abs=1e-10)


def test_the_method_of_lines_agrees_with_the_modes_of_the_layer():
    reference, d = truth.of("layer"), 0.02
    problem = reference.problem
    data = (lambda x: -x + d * (1 - x) / 2), (1 + d, -1)
    u = lines.solve(lambda u: u**2 / 2, problem.viscosity, problem.x, *data, reference.time, 200)
    assert u == pytest.approx(reference.u(lines.nodes(problem.x, 200), [d])[:, 0], abs=1e-6)


def test_quadrature_on_the_line_agrees_with_the_periodic_series():
    made = generated.generated(10)
    problem, x = made.problem, np.linspace(0, 6, 31)
    xi = sobol(problem, 16, 0)
    series, _ = cole_hopf(
        lambda y: problem.initial_values(y, xi), problem.x, problem.viscosity, made.time, x
    )
    assert made.exact(x, xi) == pytest.approx(series.T, abs=1e-8)


@pytest.mark.parametrize("k", [7, 11, 15])
def test_generated_steps_agree_with_the_sample_solver(k):
    made = generated.generated(k)
    found = gridcl.sample(made.problem, times=[made.time], nx=64, samples=8, sampling="sobol")
    exact = made.exact(found["x"].values, found["xi"].values)
    assert exact == pytest.approx(found["u"].values[:, 0].T, abs=2e-3)


def test_jump_agrees_with_counting_the_general_closed_form():
    jump, x, v = truth.of("jump"), np.linspace(0, 1, 17), np.linspace(0.5, 12.5, 100)
    a, b = sobol(jump.problem, 2**14, 0).T
    levels = np.column_stack([np.full_like(b, 12), b])
    u = burgers.steps(a[:, None], levels, jump.problem.viscosity, jump.time, x)
    assert distance(count(u, v), jump.cdf(x, v), v) < 1e-3
    assert np.array(jump.moments(x)) == pytest.approx(np.array([u.mean(1), u.std(1)]), abs=5e-3)


@pytest.mark.parametrize("name", ["phase", "green-light"])
def test_F_and_moments_agree_with_counting_many_samples(name):
    reference, size = truth.of(name), 2**15
    x, v = np.linspace(*reference.problem.x, 17), np.linspace(-1, 1, 400)
    u = reference.u(x, reference.law.ppf((np.arange(size) + 0.5) / size))
    assert reference.cdf(x, v) == pytest.approx(count(u, v), abs=2 / size)
    moments = np.array([u.mean(1), u.std(1)])
    assert np.array(reference.moments(x)) == pytest.approx(moments, abs=1e-7)


@pytest.mark.parametrize("k", [0, 1])
def test_an_ensemble_serves_any_mesh(k):
    made = generated.generated(k)
    solve = at_sobol_points(made.problem, made.exact)
    ensemble = Ensemble("trial", made.problem, made.time, solve, 64, made.arguments)
    x = np.linspace(*made.problem.x, 97)
    assert ensemble.samples(x, 64, 1) == pytest.approx(solve(x, 64, 1), abs=1e-7)


def test_errors_are_in_the_stated_norm():
    reference, x, v = truth.of("sine"), np.linspace(-1, 0.9, 20), np.linspace(0, 4, 50)
    F = reference.cdf(x, v) + 0.01
    result = xr.Dataset({"F": (("t", "x", "v"), F[None])}, {"t": [reference.time], "x": x, "v": v})
    assert reference.error(result) == pytest.approx(0.02)
    assert 0 < reference.counting_error(result) < 1e-3
