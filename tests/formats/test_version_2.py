"""Checkpoints as format 2 wrote them.

checkpoint.zip is of case1 with times=0.1, nx=12, nv=24 and samples=12. Each of the others holds a
run of one kind that was stopped a little after half of its time, or a finished one of a tolerance.
"""

import shutil
from pathlib import Path

import pytest

import gridcl
from support import error_of, record, rms

FOLDER = Path(__file__).parent / "2"


def test_a_checkpoint(tmp_path):
    path = shutil.copy(FOLDER / "checkpoint.zip", tmp_path)
    result = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.3])
    assert list(result["t"]) == [0.1, 0.3]
    assert rms(error_of(result, "case1")) < 5e-3


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
@pytest.mark.parametrize(
    ("kind", "case", "times", "method", "allowed"),
    [
        ("overruled", "phase", [0.02, 0.1], "samples", 1e-6),  # on a token mesh
        ("half", "field", [0.5], "transport", 4e-3),  # on every second node; its error is 5e-2
        ("components", "case1", [0.1, 0.3], "transport", 1e-6),
        ("points", "pair", [0.1, 0.4], "transport", 6e-3),  # its first snapshot had no surrogate
        ("system", "dam-break", [0.1, 0.5], "samples", 1e-6),  # by FiniteVolume(nx=128)
        ("estimate", "case1", [0.1, 0.5], "transport", 1e-6),
        ("tolerance", "case1", [0.2, 0.3], "transport", 1e-6),
    ],
)
def test_each_kind_goes_on_from_where_it_was(tmp_path, kind, case, times, method, allowed):
    path, shares = shutil.copy(FOLDER / f"checkpoint-{kind}.zip", tmp_path), []
    result = gridcl.solve(checkpoint=path, resume=True, times=times, progress=shares.append)
    assert min(shares) > 0.55
    assert record(result)["chosen"]["method"] == method
    options = record(result)["options"] | {"checkpoint": None, "resume": False}
    direct = gridcl.solve(case, **options)
    assert set(result) == set(direct)
    squares = (result["F"].values - direct["F"].values) ** 2
    assert squares.mean() ** 0.5 < allowed
    assert kind == "half" or squares[-1].mean() ** 0.5 < 2e-6
