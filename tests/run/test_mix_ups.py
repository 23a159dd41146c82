"""No run takes the data of another, and no option is dropped in silence."""

import pickle

import numpy as np
import pytest

import gridcl
from gridcl import GridclError, GridclWarning
from support import MESH, SMALL, burgers


def test_a_result_never_reads_the_file_of_a_later_run(tmp_path):
    path = tmp_path / "run.nc"
    with gridcl.solve(burgers(), output=path, **SMALL) as closed:
        first = closed["F"].values
    copied = pickle.loads(pickle.dumps(closed))
    later = gridcl.solve(burgers("cos(x) + xi"), output=path, **SMALL)
    for stale in (closed, copied):
        with pytest.raises(GridclError, match="has been replaced"):
            stale["F"].load()
    assert np.abs(later["F"].values - first).max() > 0.5


def test_an_open_result_keeps_its_own_values(tmp_path):
    held = gridcl.solve(burgers(), output=tmp_path / "run.nc", **SMALL)
    first = held["F"].values
    gridcl.solve(burgers("cos(x) + xi"), output=tmp_path / "run.nc", **SMALL)
    np.testing.assert_array_equal(held["F"], first)


def heat(viscosity):
    def solver(u0, x, times):
        k = np.arange(len(x) // 2 + 1)
        decay = np.exp(-viscosity * k**2 * (times - times[0])[:, None])
        return np.fft.irfft(np.fft.rfft(u0)[:, None] * decay, len(x))

    return solver


def test_resuming_notices_another_solver(tmp_path):
    problem, saved = burgers(flux="0*u"), SMALL | {"checkpoint": tmp_path / "run.zip"}
    gridcl.solve(problem, source=heat(0.1), **saved)
    later = saved | {"times": [0.3, 0.5], "resume": True}
    with pytest.raises(GridclError, match="a function or a file has changed"):
        gridcl.solve(problem, source=heat(0.101), **later)
    assert gridcl.solve(problem, source=heat(0.1), **later).sizes["t"] == 2


def test_resuming_notices_another_random_flux(tmp_path):
    def problem(power):  # the same at the median of xi
        return burgers(flux=lambda u, xi: (1 + xi**power / 10) * u**2 / 2)

    saved = SMALL | {"checkpoint": tmp_path / "run.zip"}
    gridcl.solve(problem(1), **saved)
    with pytest.raises(GridclError, match="a function or a file has changed"):
        gridcl.solve(problem(2), **saved | {"times": [0.3, 0.5], "resume": True})


def test_options_that_would_be_ignored_warn():
    table = gridcl.drift_table(burgers(), **SMALL)
    with pytest.warns(GridclWarning, match="samples, seed have no effect, since the drift is"):
        gridcl.solve(burgers(), drift=table, samples=50, seed=3, **MESH)
    with pytest.warns(GridclWarning, match='sampling has no effect, since the estimator "exact"'):
        gridcl.solve("case1", estimator="exact", sampling="iid", **MESH)
    with pytest.warns(GridclWarning, match="checkpoint_every has no effect"):
        gridcl.solve(burgers(), checkpoint_every=1, **SMALL)


@pytest.fixture
def members(tmp_path):
    u = gridcl.sample(burgers(), samples=12, sampling="sobol", nx=48, times="0:0.4:0.02")["u"]
    paths = [tmp_path / f"run{k}.nc" for k in range(12)]
    for k, path in enumerate(paths):
        u.isel(sample=k, drop=True).drop_attrs().to_netcdf(path, engine="h5netcdf")
    return paths


def test_no_member_is_written_over(members, tmp_path):
    for source in (members, tmp_path, tmp_path / "run*.nc"):
        with pytest.raises(GridclError, match="would replace the samples"):
            gridcl.solve(source=source, viscosity=0.1, output=members[3], **MESH)


def test_a_list_of_members_resumes_and_its_drift_table_is_taken_back(members, tmp_path):
    told = MESH | {"source": members, "viscosity": 0.1}
    gridcl.solve(checkpoint=tmp_path / "run.zip", **told | {"times": 0.1})
    resumed = gridcl.solve(checkpoint=tmp_path / "run.zip", resume=True, times=[0.1, 0.3])
    np.testing.assert_allclose(resumed["mean"][-1], gridcl.solve(**told)["mean"][0], atol=0.01)
    given = gridcl.solve(drift=gridcl.drift_table(**told), **told)
    np.testing.assert_allclose(given["mean"][0], resumed["mean"][-1], atol=0.05)


def test_a_source_that_yields_plain_tuples_can_be_saved(tmp_path):
    class Plain:
        def start(self, problem, draw):
            self.own = gridcl.FiniteDifference().start(problem, draw)
            return self

        def blocks(self, t, x):
            return map(tuple, self.own.blocks(t, x))

    saved = gridcl.solve(burgers(), source=Plain(), checkpoint=tmp_path / "run.zip", **SMALL)
    np.testing.assert_array_equal(saved["F"], gridcl.solve(burgers(), source=Plain(), **SMALL)["F"])
