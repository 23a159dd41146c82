"""Stored samples with several unknowns, and with three axes of space."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._problem.system import unknowns_of
from gridcl._samples.stored.read import FileOptions, read_samples
from truth.systems import ACOUSTICS, reference, sound

T, X = np.linspace(0, 1, 21), np.linspace(0, 2 * np.pi, 32, endpoint=False)
XI = ACOUSTICS.random["xi"].ppf((np.arange(40) + 0.5) / 40)
EXACT = sound(T[:, None], X, XI[:, None, None])
WAVES = xr.Dataset({k: (("sample", "t", "x"), u) for k, u in EXACT.items()}, {"t": T, "x": X})
STACKED = WAVES[["u", "p"]].to_dataarray("component", name="state")


def npz(path, **arrays):
    np.savez(path / "runs.npz", t=T, x=X, **arrays)
    return path / "runs.npz"


def netcdf(path, data, **options):
    data.to_netcdf(path / "runs.nc", **options)
    return path / "runs.nc"


def members(path):
    for k in range(len(XI)):
        STACKED.isel(sample=k).to_netcdf(path / f"run{k}.nc", engine="scipy")
    return path


LAST = np.stack([EXACT["p"], EXACT["u"]], axis=-1)
FORMS = {
    "arrays": (lambda path: npz(path, **EXACT), ACOUSTICS, {}),
    "arrays, no case": (lambda path: npz(path, **EXACT), None, {"variable": "p,u"}),
    "named by --of": (lambda path: WAVES, None, {"of": "p + u_x"}),
    "with a flux": (lambda path: WAVES, None, {"variable": "p,u", "flux": "4*u,p"}),
    "other names": (lambda path: WAVES.rename(p="b", u="a"), ACOUSTICS, {"variable": "b,a"}),
    "transposed": (lambda path: WAVES.assign(u=WAVES["u"].T), ACOUSTICS, {}),
    "bare axis": (lambda path: npz(path, data=LAST), ACOUSTICS, {}),
    "stated axis": (lambda path: npz(path, data=LAST), ACOUSTICS, {"axes": "sample,t,x,unknown"}),
    "labelled axis": (lambda path: STACKED, ACOUSTICS, {}),
    "labels in netCDF": (lambda path: netcdf(path, STACKED, engine="h5netcdf"), None, {}),
    "labels in npz": (lambda path: npz(path, a=LAST[..., ::-1], names=["u", "p"]), ACOUSTICS, {}),
    "members": (members, ACOUSTICS, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_states_between_its_points_and_times(form, tmp_path):
    write, case, options = FORMS[form]
    found = read_samples(write(tmp_path), case, FileOptions(**options))
    has_equation = case is not None or "flux" in options
    assert found.description["u_t_from"] == ("the equation" if has_equation else "the stored times")
    ensemble = pickle.loads(pickle.dumps(found.samples.start(found.problem, found.draw)))
    x, t, h = np.array([0.3, 2.0, 5.9]), 0.43, 1e-5
    ((rows, u, rates, slopes),) = ensemble.states(t, Axis(x), True)

    def exact(dt=0.0, dx=0.0):
        values = sound(t + dt, x[:, None] + dx, XI[rows])
        return np.array([values[name] for name in unknowns_of(found.problem)])

    assert u == pytest.approx(exact(), abs=1e-5)
    assert rates == pytest.approx((exact(dt=h) - exact(dt=-h)) / (2 * h), abs=1e-4)
    assert slopes[:, 0] == pytest.approx((exact(dx=h) - exact(dx=-h)) / (2 * h), abs=1e-4)


def test_own_samples_stand_in_for_the_solver(tmp_path):
    stored = gridcl.sample(ACOUSTICS, samples=100, nx=32, output=tmp_path / "f.nc")
    exact = sound(1.0, stored["x"].values, stored["xi"].values)
    assert stored["u"].sel(t=1).values == pytest.approx(exact["u"], abs=1e-5)
    result = gridcl.solve(source=tmp_path / "f.nc", of="u", nx=32, nv=64)
    assert reference("acoustics", "u").error(result) < 1e-3


def test_without_a_case_the_samples_give_G():
    result = gridcl.solve(source=WAVES, of="p", nx=32, nv=64)
    truth = reference("acoustics", "p")
    assert truth.error(result) < 1.2e-2  # that of counting these 40


def test_unknowns_in_the_wrong_order_are_noticed():
    with pytest.warns(gridcl.GridclWarning, match="do not obey the equation"):
        found = read_samples(WAVES, ACOUSTICS, FileOptions(variable="p,u", t_range=(0, 3)))
    assert found.description["u_t_from"] == "the stored times"
    with pytest.warns(gridcl.GridclWarning, match="do not obey the equation"):
        read_samples(WAVES.rename(p="u", u="p"), ACOUSTICS, FileOptions())


def test_other_initial_data_are_noticed():
    other = replace(ACOUSTICS, initial={"p": ACOUSTICS.initial["p"], "u": "0.3*cos(2*x) + 0.2"})
    with pytest.raises(gridcl.GridclWarning, match="do not start from"):
        gridcl.solve(other, source=WAVES)


@pytest.mark.parametrize(
    ("source", "case", "options", "message"),
    [
        (WAVES[["p"]], ACOUSTICS, {}, "has the unknowns p, u, but"),
        (WAVES.rename(u="q"), None, {}, "--variable h,q"),
        (WAVES.assign(u=WAVES["u"][..., 1:].rename(x="edge")), ACOUSTICS, {}, "different grids"),
        (WAVES, None, {"variable": "p,u", "flux": "u"}, "a formula for each of p, u"),
        (WAVES.where(WAVES["u"] < 0.4), ACOUSTICS, {}, "is missing"),
    ],
)
def test_mistakes_are_named(source, case, options, message):
    with pytest.raises(gridcl.GridclError, match=message):
        read_samples(source, case, FileOptions(**options))


def test_three_axes_of_space_are_told_apart():
    x, y, z = (np.linspace(0, 2 * np.pi, n, endpoint=False) for n in (8, 10, 12))
    place = xr.Dataset(coords={"z": z, "x": x, "y": y, "t": T[:8], "sample": [0, 1, 2]})
    u = np.sin(place["z"] + 2 * place["x"] - place["y"] - place["t"]) + place["sample"]
    found = read_samples(u, None, FileOptions())
    assert found.samples.x.shape == (8, 10, 12)
    _, values, _ = next(
        found.samples.start(found.problem, found.draw).blocks(0.12, found.samples.x)
    )
    exact = np.sin(found.samples.x.nodes @ [2, -1, 1] - 0.12)
    assert values[:, 2] == pytest.approx(exact + 2, abs=1e-3)
