"""A checkpoint as format 2 wrote it, from case1 with times=0.1, nx=12, nv=24 and samples=12."""

import shutil
from pathlib import Path

import gridcl
from support import error_of, rms


def test_a_checkpoint(tmp_path):
    path = shutil.copy(Path(__file__).parent / "2" / "checkpoint.zip", tmp_path)
    result = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.3])
    assert list(result["t"]) == [0.1, 0.3]
    assert rms(error_of(result, "case1")) < 5e-3
