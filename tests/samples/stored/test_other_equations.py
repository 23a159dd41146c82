"""Samples of other equations, with no case, against 20 000 more from the same formula."""

import h5py
import numpy as np
import pytest
import xarray as xr

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._results.summary import summary
from gridcl._run.planning import plan_for
from gridcl._samples.resampling import SpaceResampling
from support import burgers, record, rms

COUNT, TAU = 200, 2 * np.pi
XI = np.random.default_rng(0).normal(size=(3, 20_000, 1, 1))
T, X, ENDED = np.linspace(0, 0.25, 11), np.arange(32) / 32, np.linspace(0, 1, 33)


def advected(a, b, c, t, x, speed=0.7):
    z = TAU * (x - speed * t)
    return (1 + 0.3 * a) * np.sin(z) + 0.3 * b * np.cos(z) + 0.2 * c


def fisher(a, b, c, t, x, viscosity=0.01, rho=4.0):
    """By splitting: the logistic growth and the diffusion are each exact."""
    u = 1 / (1 + np.exp(1 - 0.5 * a - (1 + 0.3 * b) * np.sin(TAU * x) - 0.4 * c * np.cos(TAU * x)))
    found, step = [u], T[1] / 2

    def grown(u):
        return 1 / (1 + np.exp(-rho * step / 2) * (1 - u) / u)

    for _ in range(20):
        decay = np.exp(-viscosity * (TAU * np.arange(17)) ** 2 * step)
        found.append(grown(np.fft.irfft(np.fft.rfft(grown(found[-1])) * decay)))
    return np.hstack([found[round(each / step)] for each in t.ravel()])


def stored(formula, x=X):
    u = formula(*XI[:, :COUNT], T[:, None], x)
    return xr.Dataset({"u": (("sample", "t", "x"), u)}, {"t": T, "x": x})


def errors(formula, x=X, source=None, **options):
    """A result, and its error as a multiple of that of counting."""
    source = stored(formula, x) if source is None else source
    result = gridcl.solve(source=source, nx=len(x), nv=96, **options)
    last = formula(*XI, T[-1:, None], result.x.values)[:, 0]
    counted, true = (
        np.array([np.searchsorted(np.sort(at), result.v, "right") for at in u.T]) / len(u)
        for u in (last[:COUNT], last)
    )
    return result, rms(result.F - true) / rms(0 * result.F + counted - true)


@pytest.mark.parametrize(
    ("formula", "options", "said"),
    [
        (advected, {}, "no viscosity to try Burgers' with: u_t from the stored times"),
        (advected, {"flux": "0.7*u", "viscosity": 0}, "flux 0.7*u; viscosity 0"),
        (fisher, {"viscosity": 0.01}, "Burgers' does not fit: u_t from the stored times"),
    ],
)
def test_no_less_accurate_than_counting(formula, options, said):
    result, ratio = errors(formula, **options)
    assert ratio < 1
    assert said in summary(result)
    assert errors(formula, correct=False, **options)[1] < 1.1


def test_a_speed_for_each_sample():
    def formula(a, b, c, t, x):
        return advected(a, 0, c, t, x, 0.7 + 0.1 * b)

    data = stored(formula).assign(a=("sample", 0.7 + 0.1 * XI[1, :COUNT].ravel()))
    result, ratio = errors(formula, source=data, flux="a*u", viscosity=0, correct=False)
    assert ratio < 1.1
    assert record(result)["understood"]["u_t_from"] == "the equation"
    with pytest.raises(gridcl.GridclError, match='"b"'):
        gridcl.solve(source=data, flux="b*u")


def test_a_stated_flux_that_does_not_fit():
    with pytest.warns(gridcl.GridclWarning, match="do not solve the equation with flux -u"):
        assert errors(advected, flux="-u", viscosity=0, correct=False)[1] < 1.2


@pytest.mark.parametrize("boundary", ["dirichlet,outflow", None])
def test_a_flux_in_x_and_values_that_enter(boundary):
    def formula(a, b, c, t, x):
        return np.exp(-t) * ((1 + 0.3 * a) * np.sin(4 * (1 + x) * np.exp(-t)) + 0.3 * b)

    options = {"flux": "(1 + x)*u", "viscosity": 0, "boundary": boundary, "correct": False}
    result, ratio = errors(formula, ENDED, **options)
    assert ratio < 2
    assert "on [0, 1], with the samples' values at the ends" in summary(result)


def test_only_a_jump_that_is_there_from_the_start_ends_the_period():
    def is_periodic(formula, x):
        return plan_for(None, {"source": stored(formula, x)}).supply.description["periodic"]

    assert not is_periodic(lambda a, b, c, t, x: (1 + 0.3 * a) * np.sin(4 * (x - t)), ENDED)
    assert is_periodic(advected, ENDED)
    assert is_periodic(lambda a, b, c, t, x: a * np.where(t, x, np.sin(TAU * x)), X)


def test_shocks_do_not_ripple():
    def formula(a, b, c, t, x):
        left = 1 + 0.1 * np.tanh(a)
        return left * np.clip((0.4 + 0.05 * b + left / 2 * t - x) * 32 + 0.5, 0, 1)

    assert errors(formula, ENDED, viscosity=0, boundary="outflow")[1] < 1.02
    for boundary in ("outflow", "periodic"):
        data = stored(formula, ENDED)
        plan = plan_for(None, {"source": data, "viscosity": 0, "boundary": boundary, "nx": 101})
        (block,) = plan.ensemble().blocks(0.137, plan.x)
        assert -1e-12 < block.u.min() < block.u.max() < data.u.max() + 1e-12


@pytest.mark.parametrize("period", [1.0, None])
def test_monotone_interpolation_is_accurate_where_u_is_smooth(period):
    grid, points = Axis(X + 0.03 * np.sin(TAU * X), period), Axis(np.linspace(0, 0.95, 50))
    found = SpaceResampling(grid, points, rough=True).value(np.sin(TAU * grid.nodes)[:, None])
    assert np.abs(found[:, 0] - np.sin(TAU * points.nodes)).max() < 6e-3


def test_growth_that_is_level_in_x():
    def formula(a, b, c, t, x):
        return 0 * x + 1 / (1 + np.exp(a - 3 * t))

    assert errors(formula, viscosity=0.1, correct=False)[1] < 1.1


def test_samples_that_start_from_rest():
    result, ratio = errors(lambda a, b, c, t, x: t * advected(a, b, c, t, x), viscosity=0.01)
    assert ratio < 1
    assert result.outside_probability.item() == 0


def test_gridcls_own_samples_that_start_from_rest():
    laws = {"xi": {"distribution": "norm", "scale": 0.5}}
    problem = burgers("0", source="(1 + xi)*sin(x)", random=laws)
    samples = gridcl.sample(problem, samples=60, times="0:0.3:0.03", nx=32)
    expected = samples.u[:, -1].weighted(samples.weight).std("sample")
    for source in (samples, samples["u"]):
        result = gridcl.solve(source=source, nx=32, nv=64)
        assert np.abs(result["std"][0] - expected).max() < 2e-3


@pytest.mark.parametrize(
    ("formula", "attributes", "equation"),
    [
        (advected, {"beta": 0.7}, {"flux": "0.7*u", "viscosity": 0}),
        (
            fisher,
            {"Nu": 0.01, "rho": 4},
            {"flux": "0", "viscosity": 0.01, "source": "4.0*u*(1 - u)"},
        ),
    ],
)
def test_pdebench(formula, attributes, equation, tmp_path):
    with h5py.File(tmp_path / "u.hdf5", "w") as file:
        file["tensor"] = stored(formula, X + 1 / 64).u.values.astype("f4")
        file["x-coordinate"] = (X + 1 / 64).astype("f4")
        file["t-coordinate"] = np.append(T, T[-1] + T[1]).astype("f4")
        file.attrs.update(attributes)
    result, ratio = errors(formula, source=tmp_path / "u.hdf5", correct=False)
    assert ratio < 1.1
    assert record(result)["problem"]["equation"] == equation
    assert record(result)["understood"]["u_t_from"] == "the equation"


def plane():
    x, y, (a, b, c) = X[::2, None], np.arange(12) / 6, XI[:, :COUNT, :, :, None]
    t = T[:, None, None]
    u = advected(a, b, 2 * c, t, x) + 0.5 * np.cos(np.pi * (y + t))
    return xr.Dataset({"u": (("sample", "t", "x", "y"), u)}, {"t": T, "x": X[::2], "y": y})


@pytest.mark.parametrize("options", [{}, {"flux": "0.7*u,-u", "viscosity": 0}])
def test_two_dimensions(options):
    data = plane().isel(y=slice(None, None, -1)).transpose("t", "y", "sample", "x")
    result = gridcl.solve(source=data, nx=16, ny=12, nv=48, correct=False, **options)
    last = plane().u[:, -1]
    assert np.abs(result["mean"][0] - last.mean("sample").values).max() < 0.05
    assert "16 × 12 nodes on [0, 1) × [0, 2), periodic" in summary(result)
    assert (record(result)["understood"]["u_t_from"] == "the equation") == bool(options)


def test_gridcls_own_samples_in_two_dimensions():
    options = {"nx": 16, "nv": 48}
    samples = gridcl.sample("plane", samples=30, times="0:0.1:0.02")
    direct = gridcl.solve("plane", samples=30, times=0.1, **options)
    assert rms(gridcl.solve(source=samples, **options).F - direct.F) < 1e-3


def test_a_case_finds_its_variables_among_the_vectors():
    laws = {"xi": {"distribution": "norm", "scale": 0.5}, "nu": [0.1, 0.2, 0.3]}
    problem = burgers(viscosity="nu", random=laws)
    samples = gridcl.sample(problem, samples=60, times="0:0.2:0.04", nx=48, sampling="iid")
    named = samples.xi.to_dataset("variable").assign(u=samples.u).drop_attrs()
    own, other = (gridcl.solve(problem, source=s, nx=16, nv=48) for s in (samples, named))
    assert rms(own.F - other.F) < 1e-10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": "wall"}, "boundary must be"),
        ({"boundary": "periodic,outflow"}, "boundary must be"),
        ({"flux": ["u", "u"]}, "one component"),
        ({"viscosity": "kappa"}, "kappa"),
        ({"problem": "plane"}, "over x and y"),
    ],
)
def test_bad_statements(options, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.solve(source=stored(advected), **options)
