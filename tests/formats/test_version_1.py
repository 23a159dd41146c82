"""Files as format 1 wrote them, from case1 with times=0.1, nx=12, nv=24 and samples=12."""

import shutil
from pathlib import Path

import pytest

import gridcl
from support import error_of, rms

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")

FOLDER = Path(__file__).parent / "1"


def test_a_result():
    result = gridcl.load(FOLDER / "result.nc")
    assert rms(error_of(result, gridcl.load_case(FOLDER / "case.toml"))) < 5e-3
    assert gridcl.probe(result, x="pi", v=0, t=0.1)["F"] == pytest.approx(0.5, abs=2e-3)


@pytest.mark.parametrize(
    "option", [{"source": FOLDER / "samples.nc"}, {"drift": FOLDER / "drift.nc"}]
)
def test_samples_and_a_drift_table(option):
    assert rms(error_of(gridcl.solve("case1", times=0.1, nx=48, nv=96, **option), "case1")) < 1e-3


def test_a_checkpoint(tmp_path):
    path = shutil.copy(FOLDER / "checkpoint.zip", tmp_path)
    result = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.3])
    assert result["F"].sel(t=0.1).equals(gridcl.load(FOLDER / "result.nc")["F"].sel(t=0.1))
    assert rms(error_of(result, "case1")) < 5e-3
