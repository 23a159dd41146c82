"""Checkpoints as format 3 wrote them, from case1 with times=0.1, nx=12, nv=24 and samples=12."""

import shutil
from pathlib import Path

import pytest

import gridcl
from support import error_of, record, rms


@pytest.mark.parametrize(
    ("name", "method"), [("checkpoint.zip", "transport"), ("checkpoint-samples.zip", "samples")]
)
def test_a_checkpoint(tmp_path, name, method):
    path, shares = shutil.copy(Path(__file__).parent / "3" / name, tmp_path), []
    result = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.3], progress=shares.append)
    assert (list(result["t"]), record(result)["chosen"]["method"]) == ([0.1, 0.3], method)
    assert min(shares) > 1 / 3
    assert rms(error_of(result, "case1")) < 5e-3
