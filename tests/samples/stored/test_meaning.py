"""Weights, coordinates and viscosities mean what their writers meant."""

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import gridcl
from gridcl._results.summary import summary
from gridcl._run.planning import plan_for
from support import record

EPS, MESH = 0.2, {"nx": 32, "nv": 64}
X, T = np.arange(32) * 2 * np.pi / 32, np.linspace(0, 0.5, 11)
LEVELS = norm.ppf((np.arange(60) + 0.5) / 60, scale=0.3)


def waves(levels=LEVELS, eps=EPS, x=X, t=T):
    """Exact solutions of Burgers' equation: a decaying wave, carried at its level."""
    level, eps = np.reshape(levels, (-1, 1, 1)), np.reshape(eps, (-1, 1, 1))
    size, z = 0.5 * np.exp(-eps * t[:, None]), x - level * t[:, None]
    u = level + 2 * eps * size * np.sin(z) / (1 + size * np.cos(z))
    return xr.Dataset({"u": (("sample", "t", "x"), u)}, {"t": t, "x": x}, {"viscosity": EPS})


def solved(source, **options):
    """The transport alone, so that the samples cannot put a misreading right."""
    return gridcl.solve(source=source, correct=False, **MESH | options)


def account(source, **options):
    return plan_for(None, {"source": source, **options}).supply.description


@pytest.fixture(scope="module")
def clean():
    return solved(waves())


def assert_same(result, clean, tolerance=1e-6):
    assert np.allclose(result.x, clean.x)
    assert np.abs(result.F.values - clean.F.values).max() < tolerance


def test_gridcls_weights_travel_with_u(tmp_path):
    options = {"samples": 100, "times": "0:0.2:0.05"}
    samples = gridcl.sample("case1", **options)
    last = samples["u"].isel(t=-1).weighted(samples["weight"]).std("sample").mean().item()
    gridcl.sample("case1", **options, output=tmp_path / "new.nc").close()
    gridcl.save(samples.reset_coords("weight").drop_encoding(), tmp_path / "old.nc")
    with xr.open_dataset(tmp_path / "new.nc") as opened:
        for each in (samples, opened, gridcl.load(tmp_path / "old.nc")):
            result = gridcl.solve(source=each["u"], viscosity=0.1, **MESH)
            assert result["std"].mean().item() == pytest.approx(last, rel=0.01)
    with pytest.raises(gridcl.GridclError, match="no longer holds"):
        account(samples.drop_vars("weight"))
    assert not account(samples.drop_vars("weight"), weights="none")["weighted"]


@pytest.mark.parametrize(("name", "option"), [("w", "w"), ("Weights", None), ("quad_weight", None)])
def test_quadrature_weights(name, option):
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    data = waves(0.3 * nodes).assign({name: ("sample", weights)})
    result = gridcl.solve(source=data, weights=option, **MESH)
    expected = data.u[:, -1].weighted(data[name]).std("sample")
    assert np.allclose(result["std"][0], expected, rtol=0.01)
    assert f"weighted by {name}" in summary(result)


@pytest.mark.parametrize(
    ("name", "values"),
    [("q", np.exp(LEVELS)), ("log_weight", LEVELS), ("count", 1 + np.arange(60) % 3)],
)
def test_what_could_be_weights_must_be_settled(name, values):
    data = waves().assign({name: ("sample", values)})
    with pytest.raises(gridcl.GridclError, match=f"--weights {name} .* --weights none"):
        account(data)
    assert account(data, weights="none")["unused"] == [name]


def test_other_vectors_are_named(clean):
    data = waves().assign(level=("sample", LEVELS), seed=("sample", np.arange(60) + 7))
    result = solved(data.assign_coords(sample=np.arange(60)))
    assert_same(result, clean)
    assert "not used: level, seed" in summary(result)
    with pytest.raises(gridcl.GridclError, match='Did you mean "level"'):
        account(data, weights="levels")


def test_weights_in_another_group_or_an_attribute(tmp_path):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.update({"run/u": waves().u.values, "t": T, "x": X, "rule/weights": np.exp(LEVELS)})
        file.update({"test/u": waves().u.values, "test/weights": np.ones(60)})
    assert account(tmp_path / "u.h5", variable="run/u")["weighted"]
    assert not account(tmp_path / "u.h5", variable="test/u")["weighted"]
    assert account(waves().assign_attrs(weights=np.exp(LEVELS)))["weighted"]


def test_a_zero_weight_drops_its_sample_and_a_negative_one_is_refused(clean):
    data = waves(np.append(np.nan, LEVELS)).assign(weight=("sample", np.arange(61).clip(max=1)))
    assert_same(solved(data), clean)
    with pytest.raises(gridcl.GridclError, match=r"Sample 0 has the weight -0\.5"):
        account(data.assign(weight=data.weight - 0.5))


def test_cell_centres(clean):
    u = waves(x=X + np.pi / 32).u.values
    ranges = {"x_range": (0, 2 * np.pi), "t_range": (0, 0.5), "viscosity": EPS}
    result = solved(u, centres=True, **ranges)
    assert_same(result, clean, 1e-4)
    assert "32 cell centres" in summary(result)
    assert "give --centres" in account(u, **ranges)["notes"][0]
    assert account(waves(x=X + np.pi / 32), centres=False)["grid"] == "nodes"


@pytest.mark.parametrize("scale", [1, 1e-2])
def test_times_far_from_zero(clean, scale):
    data = waves().assign_coords(t=1.7e9 + scale * T, x=scale * X)
    result = solved(data, viscosity=scale * EPS)
    assert np.abs(result.F.values - clean.F.values).max() < 1e-3
    assert result.t.item() == data.t[-1]
    assert f"{1.7e9 + scale / 2:.13g} " in summary(result)


@pytest.mark.parametrize(
    "order",
    [
        {"x": slice(None, None, -1)},
        {"t": slice(None, None, -1)},
        {"x": np.roll(np.arange(32), 16)},
        {"t": [0, 1, 10, *range(2, 10)]},
        {"t": [*range(6), *range(5, 11)]},
        {"t": [*range(8), *range(4, 11), 10]},
    ],
)
def test_coordinates_in_any_order_and_restarts(clean, order, tmp_path):
    waves().isel(order).to_netcdf(tmp_path / "u.nc", engine="h5netcdf")
    assert_same(solved(tmp_path / "u.nc"), clean)


def test_a_restart_supersedes_what_it_overlaps(clean):
    lost = waves(t=np.array([0.26, 0.31, 0.36])) * np.nan
    parts = [waves(t=T[:5]), lost, waves(t=T[5:])]
    assert_same(solved(xr.concat(parts, "t")), clean)


def test_a_clock_that_starts_again_is_refused(clean):
    data = waves(10 * LEVELS).assign_coords(t=T[np.arange(11) % 6])
    with pytest.raises(gridcl.GridclError, match="twice, with different values"):
        account(data.assign(u=data.u - data.u.mean("x")))


@pytest.mark.parametrize(("name", "option"), [("nu", None), ("kappa", "kappa")])
def test_a_viscosity_for_each_sample(name, option):
    nu = np.linspace(0.1, 0.4, 60)
    data = waves(eps=nu).drop_attrs().assign({name: ("sample", nu)})
    plan = plan_for(None, {"source": data, "viscosity": option, **MESH})
    (block,) = plan.ensemble().blocks(0.5, plan.x)
    u, rows = data.u.values[:, -1], plan.draw.keys[block.rows]
    exact = nu[:, None] * np.fft.irfft(-(np.arange(17) ** 2) * np.fft.rfft(u))
    assert np.allclose(block.a.T, exact[rows])
    assert "viscosity 0.1 to 0.4" in summary(solved(data, viscosity=option))


@pytest.mark.parametrize(("variable", "holder"), [("u", "/"), ("tensor", "/"), ("a/u", "a")])
def test_nu_is_the_viscosity_outside_pdebench(variable, holder, tmp_path):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.update({variable: waves().u.values, "t": T, "x": X})
        file[holder].attrs["Nu"] = EPS
    assert record(solved(tmp_path / "u.h5"))["problem"]["equation"]["viscosity"] == EPS
