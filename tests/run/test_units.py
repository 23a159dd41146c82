"""A change of the units or the origins of x, t and u changes neither F nor the work."""

import gc
import inspect
import re
import weakref
from dataclasses import astuple, dataclass

import numpy as np
import pytest
import xarray as xr

import gridcl
from gridcl._problem.formula import Formula
from gridcl._problem.survey import survey
from gridcl._samples.stored.grid import evened
from support import burgers

pytestmark = pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")

END = 0.3
OPTIONS = {"nx": 32, "nv": 48, "samples": 16}
USUAL = {"flux": "u*u/2", "viscosity": "0.3", "initial": "sin(x) + xi"}
PROBLEMS = {
    "periodic": {},
    "another flux": {"flux": "exp(u/2)", "viscosity": "0.3 + xi/20"},
    "source": {"source": "cos(x - 3*t) - u/2"},
    "growing source": {"flux": "0*u", "source": "t*t*sin(x)"},
    "noise": {"noise": "0.3 + cos(x)/5"},
    "outflow": {"boundary": "outflow", "initial": "where(x < 3 + xi, 1.5, 0.2)"},
    "dirichlet": {"boundary": "dirichlet", "initial": "0.1", "left": "1 + xi", "right": "0.1"},
    "inviscid": {"viscosity": "0", "source": "-u/2"},
    "heat": {"flux": "0*u"},
}


@dataclass(frozen=True)
class Units:
    """The usual x is (x − x0)/L in these, and likewise t with T and u with U."""

    L: float = 1.0
    T: float = 1.0
    U: float = 1.0
    x0: float = 0.0
    u0: float = 0.0

    @classmethod
    def drawn(cls, random, offset=1e3):
        L, T, U = (10 ** random.uniform(-7, 7, 3)).tolist()
        x0, u0 = (offset * random.uniform(-1, 1, 2)).tolist()
        return cls(L, T, U, L * x0, U * u0)

    def problem(self, usual, as_functions=False):
        L, T, U, x0, u0 = astuple(self)
        back = {"x": f"((x - {x0!r})/{L!r})", "t": f"(t/{T!r})", "u": f"((u - {u0!r})/{U!r})"}
        sizes = {"flux": U * L / T, "viscosity": L * L / T, "source": U / T, "noise": U / T**0.5}
        fields = {"boundary": usual.get("boundary", "periodic")}
        for name in (USUAL | usual).keys() - fields.keys():
            text = re.sub(r"\b[xtu]\b", lambda found: back[found[0]], (USUAL | usual)[name])
            text = f"{sizes[name]!r}*({text})" if name in sizes else f"{u0!r} + {U!r}*({text})"
            fields[name] = function(text) if as_functions else text
        law = {"distribution": "uniform", "loc": -0.5, "scale": 1}
        return gridcl.Problem(x=(x0, x0 + 2 * np.pi * L), random={"xi": law}, **fields)


def function(text):
    formula = Formula(text, ["x", "t", "u", "xi"])
    if not formula.names:
        return text

    def call(**values):
        return formula(**values)

    call.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in formula.names]
    )
    return call


def solved(problem, end, **options):
    """F, and the number of steps that it took."""
    steps = []
    result = gridcl.solve(problem, times=end, progress=steps.append, **OPTIONS | options)
    return result["F"].values, len(steps)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run(name):
    random = np.random.default_rng(list(PROBLEMS).index(name))
    F, steps = solved(Units().problem(PROBLEMS[name]), END)
    for as_functions in (False, True):
        units = Units.drawn(random)
        found, taken = solved(units.problem(PROBLEMS[name], as_functions), END * units.T)
        assert taken == steps
        assert np.sqrt(np.mean((found - F) ** 2)) < 2e-6  # a near-step magnifies rounding


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_levels_at_the_extremes(name, scale):
    usual = survey(Units().problem(PROBLEMS[name]))
    for units in (Units(L=scale, T=scale), Units(T=scale, U=1 / scale), Units(x0=1e7, u0=-1e7)):
        found = survey(units.problem(PROBLEMS[name]))
        assert (found.sizes, found.rough) == (usual.sizes, usual.rough)
        assert found.levels(END * units.T) / units.T == pytest.approx(usual.levels(END), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_stored_samples(seed):
    times = END * np.linspace(0, 1, 13) ** 1.1
    u = gridcl.sample(Units().problem({}), samples=16, sampling="iid", times=times, nx=48)["u"]

    def stored(units, start):
        coords = {"t": start + units.T * times, "x": units.x0 + units.L * u.x.values}
        source = xr.DataArray(units.L / units.T * u.values, coords, u.dims, name="u")
        viscosity = 0.3 * units.L**2 / units.T
        return solved(None, coords["t"][-1], source=source, viscosity=viscosity)

    units = Units.drawn(np.random.default_rng(seed))
    (F, steps), (found, taken) = stored(Units(), 0.0), stored(units, 1e5 * units.T)
    assert taken == steps
    assert np.abs(found - F).max() < 1e-6


def test_uneven_times_stay_uneven_long_after_zero():
    times = 1.7e9 + np.array([0, 1, 2.1, 3, 4])
    assert np.array_equal(evened(times), times)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e7])
@pytest.mark.parametrize("offset", [0, 1e5])
def test_the_derivative_of_a_function(scale, offset):
    u = scale * (offset + np.linspace(-3, 3, 25))
    slope = Formula(lambda u: np.sin(2 * np.pi * (u / scale - offset)), "u").derivative("u")(u=u)
    exact = 2 * np.pi * np.cos(2 * np.pi * (u / scale - offset))
    assert np.abs(scale * slope - exact).max() < 1e-11 * (1 + offset)


def test_the_derivative_of_a_function_with_few_digits_or_a_kink():
    u = np.linspace(0.1, 2, 30)
    single = Formula(lambda u: np.exp(u.astype(np.float32)), "u").derivative("u")
    assert single(u=u) == pytest.approx(np.exp(u), rel=1e-3)
    kinked = Formula(lambda u: np.maximum(u, 0), "u").derivative("u")
    assert kinked(u=[-1, -1e-5, 0, 1e-5, 1]) == pytest.approx([0, 0, 0.5, 1, 1], abs=1e-9)


def test_the_exact_solution_tells_the_flux_at_any_size():
    with pytest.raises(gridcl.GridclError, match="need the flux"):
        gridcl.exact(burgers("1e-12*(sin(x) + xi)", flux="u^2/2 + 1e-10*u"), 1, 0, 0)
    gridcl.exact(burgers("(sin(x) + xi)/10", flux="u^2/2 if u < 8 else 8*u - 32"), 1, 0, 0)


def test_a_field_of_tiny_variance_must_be_symmetric_too():
    with pytest.raises(gridcl.GridclError, match="change places"):
        survey(burgers(random={"xi": {"covariance": "1e-14*x1"}}))


def test_forcing_without_a_time_of_its_own():
    result = gridcl.solve(burgers(flux=0, viscosity=0, source="4*t^3"), times=1, nx=16, nv=128)
    assert abs(result["mean"] - np.sin(result.x) - 1).max() < 1e-4


def test_a_survey_is_kept_until_a_function_changes_and_keeps_no_problem_alive():
    height = [1.0]
    problem = burgers(lambda x: height[0] * np.sin(x))
    first = survey(problem)
    assert survey(problem) is first
    height[0] = 5.0
    assert survey(problem).cells > first.cells
    alive = weakref.ref(problem)
    del problem
    gc.collect()
    assert alive() is None
