"""The references, against the equation that they solve or against a second method."""

import ast
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import gridcl
import truth
from gridcl_cases.cole_hopf import cole_hopf
from truth import burgers, entropy, generated, lines, standard, stirred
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


@pytest.mark.parametrize(("k", "allowed"), [(0, 1e-4), (2, 1e-3), (7, 1e-3)])
def test_central_differences_agree_with_the_closed_forms(k, allowed):
    made = generated.generated(k)
    x = np.linspace(*made.problem.x, 256, endpoint=made.problem.boundary != "periodic")
    xi = sobol(made.problem, 4, 0)
    assert generated.by_differences(k)(x, xi) == pytest.approx(made.exact(x, xi), abs=allowed)


def test_no_reference_solves_with_gridcl():
    for path in Path(truth.__file__).parent.glob("*.py"):
        calls = (n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.Call))
        assert not {ast.unparse(call.func) for call in calls} & {"gridcl.sample", "gridcl.solve"}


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


@pytest.mark.parametrize("name", ["shock", "inviscid-ramp", "inviscid-sine", "inviscid-case1"])
def test_characteristics_agree_with_the_lax_oleinik_formula(name):
    reference = truth.of(name)
    problem, t, xi = reference.problem, reference.time, reference.law.ppf([0.13, 0.58, 0.97])
    x, y = np.linspace(*problem.x, 40)[1:-1], np.linspace(-6, 10, 80_001)
    potentials = cumulative_trapezoid(problem.initial_values(y, xi[:, None]), y, initial=0)
    feet = np.array([y[np.argmin(potentials + (p - y) ** 2 / (2 * t), axis=1)] for p in x])
    assert reference.u(x, xi) == pytest.approx((x[:, None] - feet) / t, abs=2e-4 / t)


@pytest.mark.parametrize(
    ("name", "left", "right"), [("mobility", 1, 0), ("inviscid-green-light", None, 0.2)]
)
def test_waves_from_a_falling_step_agree_with_oshers_formula(name, left, right):
    reference = truth.of(name)
    problem, x = reference.problem, np.linspace(*reference.problem.x, 40)
    for xi in reference.law.ppf([0.1, 0.9]):
        u = np.linspace(right, left or xi, 20_001)
        g = problem.flux(u=u, **{k: xi for k in problem.random if k in problem.flux.names})
        wanted = u[np.argmax(g - np.outer(x / reference.time, u), axis=1)]
        assert reference.u(x, [xi])[:, 0] == pytest.approx(wanted, abs=5e-5)


def test_the_flood_agrees_with_the_largest_volume_that_can_have_passed():
    """Newell's form of the Lax–Oleinik formula, which would hold through a shock too."""
    reference, x = truth.of("river-flood"), np.linspace(200, 2000, 19)[:, None]
    problem, t, start = reference.problem, reference.time, np.arange(-1200, 899, 0.02)
    for K in (30, 50):
        entered = cumulative_trapezoid(problem.flux(u=problem.left(t=start, K=K), K=K), start)
        u = (x / (t - start[1:]) / (K / 6)) ** 1.5  # that whose speed reaches x in time
        passed = entered + (t - start[1:]) * problem.flux(u=u, K=K) - x * u
        wanted = np.take_along_axis(u, passed.argmax(axis=1, keepdims=True), axis=1)
        assert reference.u(x[:, 0], [K]) == pytest.approx(wanted, rel=5e-4)


@pytest.mark.parametrize("name", ["traffic", "reaction", "thin-case1", "fast-case1"])
def test_viscous_references_solve_their_problems(name):
    reference = truth.of(name)
    problem, t, xi, h = reference.problem, reference.time, reference.law.ppf([0.3]), 2e-6
    x, values = np.linspace(*problem.x, 4001)[::5, None], dict.fromkeys(problem.random, xi)

    def term(formula, u):
        return formula(u=u, **{k: a for k, a in values.items() if k in formula.names})

    left, u, right = (reference.solution(t, x + shift, xi) for shift in (-10 * h, 0, 10 * h))
    u_t = (reference.solution(t + h, x, xi) - reference.solution(t - h, x, xi)) / (2 * h)
    advection = (term(problem.flux, right) - term(problem.flux, left)) / (20 * h)
    diffusion = problem.viscosity * (left - 2 * u + right) / (10 * h) ** 2
    source = 0 if problem.source is None else term(problem.source, u)
    assert np.abs(u_t + advection - diffusion - source).max() < 1e-4 * np.abs(advection).max()


def test_a_thin_layer_tends_to_the_shock():
    x, xi = np.linspace(0, 6, 13), [-0.4, 0.1]
    assert truth.of("thin-case1").u(x, xi) == pytest.approx(
        entropy.case1(2, x[:, None], np.array(xi)), abs=2e-3
    )


def test_jumps_and_atoms_are_placed_exactly():
    x, v = np.linspace(0.45, 0.75, 14), np.array([-1e-9, 0, 0.5, 1 - 1e-9, 1])
    ahead = np.clip((x - 0.5) / 0.2, 0, 1)
    wanted = np.column_stack([0 * x, ahead, ahead, ahead, 1 + 0 * x])
    assert truth.of("shock").cdf(x, v) == pytest.approx(wanted, abs=1e-6)


def test_F_far_from_rest_agrees_with_the_shifted_exact_one():
    x, v = np.linspace(0, 6, 7), np.linspace(-3, 3, 101)
    wanted = gridcl.exact("case1", [1], x, v)["F"].values[0]
    assert truth.of("fast-case1").cdf(x + 300, v + 300) == pytest.approx(wanted, abs=3e-7)


@pytest.mark.parametrize("name", ["mobility", "river-flood", "inviscid-sine", "inviscid-case1"])
def test_halved_segments_agree_with_counting_many_samples(name):
    reference, size = truth.of(name), 2**15
    x = np.linspace(*reference.problem.x, 8)
    u = reference.u(x, reference.law.ppf((np.arange(size) + 0.5) / size))
    v = np.linspace(u.min(), u.max(), 200)
    assert reference.cdf(x, v) == pytest.approx(count(u, v), abs=1.1 / size)
    moments = np.array([u.mean(1), u.std(1)])
    assert np.array(reference.moments(x)) == pytest.approx(moments, abs=1e-3)


def test_stirring_puts_in_the_energy_that_itos_formula_gives():
    """d E[u²]/dt = 0.09 − 2ε E[uₓ²], and nearly all of uₓ is in the first mode."""
    reference, x, v = stirred.Stirred(paths=1024), np.arange(6.0), np.linspace(-1.5, 1.5, 200)
    assert reference.moments(x)[1] ** 2 == pytest.approx(0.9 * -np.expm1(-0.1), rel=5e-3)
    result = xr.Dataset(coords={"x": x, "v": v})
    counted = distance(count(reference.counted(x, 0), v), reference.cdf(x, v), v)
    assert 0.3 < counted / reference.counting_error(result) < 2
