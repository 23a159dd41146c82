"""Runs that would never end are refused before the work, and say why."""

import numpy as np
import pytest

import gridcl
from gridcl import GridclError, _resources
from support import SMALL, burgers


@pytest.fixture(scope="module")
def stored():
    return gridcl.sample(burgers(), samples=40, nx=48, times="0:0.3:0.02")["u"].values


def from_array(u, **more):
    told = {"axes": "sample,t,x", "x_range": "0,2*pi", "t_range": (0, 0.3), "viscosity": 0.1}
    return gridcl.solve(source=u, nx=48, nv=128, **told | more)


@pytest.mark.parametrize("scheme", ["semi-lagrangian", "upwind"])
def test_a_vast_range_of_v(scheme):
    with pytest.raises(GridclError, match=r"e\+\d\d steps at the speeds of v .* Narrow v_range"):
        gridcl.solve("case1", v_range=(-1e9, 1e9), scheme=scheme)


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"t_range": (0, 1e9)}, "check the times of the samples"),
        ({"viscosity": 1e9}, "Check the viscosity"),
        ({"x_range": (0, 1e-6)}, "steps"),
    ],
)
def test_stored_samples_with_absurd_scales(stored, wrong, cause):
    with pytest.raises(GridclError, match=cause):
        from_array(stored, method="transport", **wrong)
    with pytest.warns(gridcl.GridclWarning, match="do not solve the equation"):
        from_array(stored, **wrong)  # F needs no equation, but m does


def test_a_given_drift_that_is_absurd():
    table = gridcl.drift_table(burgers(), **SMALL).drop_attrs()
    with pytest.raises(GridclError, match="Check the speed and the drift"):
        gridcl.solve(burgers(), drift=table * 1e12, nx=48, nv=128, times=0.3)


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
@pytest.mark.parametrize("source", [None, "sin(x)"])
@pytest.mark.parametrize("start", [0.0, 0.6])
def test_a_solver_that_blows_up_to_finite_values(source, start):
    def solver(u0, x, times):
        ripples = 1e11 * np.cos(np.pi * np.arange(len(x))) * (times > start)[:, None]
        return u0[:, None] + ripples

    with pytest.raises(GridclError, match=r"sample \d+ has blown up.* 1e\+11"):
        gridcl.solve(burgers(source=source), source=solver, **SMALL | {"times": 1})


@pytest.mark.filterwarnings("ignore:The samples need")
@pytest.mark.parametrize("source", ["sin(t) - u", "sin(t) - xi*u"])
@pytest.mark.parametrize("viscosity", [0, 0.1])
def test_a_source_that_acts_for_ever(viscosity, source):
    with pytest.raises(GridclError, match=r"earlier time|hours of one core"):
        gridcl.solve(burgers(viscosity=viscosity, source=source), times=1e9)


def test_too_many_repeats():
    with pytest.raises(GridclError, match="Lower repeats"):
        gridcl.converge("case1", vary="samples", repeats=1e9)


def test_too_many_workers():
    with pytest.raises(GridclError, match="workers = 100,000 is too many"):
        gridcl.solve("case1", workers=100_000)


def test_finite_volumes_for_ever():
    with pytest.raises(GridclError, match="hours of one core"):
        gridcl.solve("shock", times=1e9)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/jobs/7/step", {"jobs/7/step/memory.max": "max", "jobs/memory.max": "1000000"}),
        ("4:cpu,memory:/jobs/7", {"memory/jobs/7/memory.limit_in_bytes": "1000000"}),
        ("0::/", {"memory.max": "1000000"}),
    ],
)
def test_the_memory_limit_of_a_nested_control_group(monkeypatch, tmp_path, line, files):
    for name, text in {"own": line, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_resources, "_GROUPS", tmp_path)
    assert _resources.memory_limit() == 1e6


def test_the_memory_limit_with_no_control_groups(monkeypatch, tmp_path):
    monkeypatch.setattr(_resources, "_OWN_GROUPS", tmp_path / "none")
    assert 2**28 < _resources.memory_limit() < 2**50
