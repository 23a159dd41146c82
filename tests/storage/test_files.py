import pytest
import xarray as xr

import gridcl
from gridcl import GridclError
from gridcl._problem.casefile import problem_from_dict
from support import SMALL, record

OPTIONS = {**SMALL, "times": "0:0.3:0.1"}


@pytest.fixture(scope="module")
def result():
    return gridcl.solve("case1", **OPTIONS)


def test_saved_and_streamed_results_come_back_whole(result, tmp_path):
    gridcl.save(result, tmp_path / "saved.nc")
    gridcl.solve("case1", output=tmp_path / "streamed.nc", **OPTIONS).close()
    for name in ("saved.nc", "streamed.nc"):
        xr.testing.assert_identical(gridcl.load(tmp_path / name), result)
    assert result.t.values.tolist() == [0, 0.1, 0.2, 0.3]


def test_the_record_is_enough_to_repeat_the_run(result):
    stored = record(result)
    again = gridcl.solve(problem_from_dict(stored["problem"]), **stored["options"])
    xr.testing.assert_equal(again, result)


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.nc"
    path.write_text("old")

    def fail(share):
        if share > 0.5:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        gridcl.solve("case1", output=path, progress=fail, **OPTIONS)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_files_that_cannot_be_read_are_named(result, tmp_path):
    path = tmp_path / "r.nc"
    gridcl.save(result.assign_attrs(format_version=99), path)
    with pytest.raises(GridclError, match="version 99"):
        gridcl.load(path)
    gridcl.save(result.drop_attrs(), path)
    with pytest.raises(GridclError, match="not written by gridcl"):
        gridcl.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(GridclError, match="damaged"):
        gridcl.load(path)
