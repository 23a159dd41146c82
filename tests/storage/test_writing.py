"""Pictures and tables on a full disk, and tables in a spreadsheet."""

import contextlib
import csv

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridcl
from gridcl._cli import app
from gridcl._storage.tables import save_table
from support import burgers

TINY_RUN = {"nx": 16, "nv": 64, "samples": 16, "times": [0.05, 0.1]}
PICTURES = ["png", "pdf", "svg", "eps", "jpg", "tif", "webp", "gif"]


@contextlib.contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("result") / "out.nc"
    gridcl.solve(burgers(), output=path, **TINY_RUN).close()
    return path


@pytest.mark.parametrize("suffix", [*PICTURES, "csv", "csv.gz", "zip"])
def test_a_full_disk_is_named_and_leaves_the_old_file_whole(result, suffix, tmp_path):
    path = tmp_path / f"old.{suffix}"
    words = ("plot", "--kind", "bands") if suffix in PICTURES else ("probe",)
    command(*words, result, "-o", path)
    old = path.read_bytes()
    for size in (100, len(old) - 100):
        with pytest.raises(gridcl.GridclError, match=r"Cannot write .*old.*large"), room_for(size):
            command(*words, result, "-o", path)
        assert path.read_bytes() == old
        assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", [object, "string", "category"])
@pytest.mark.parametrize("text", ["=1+1", "+u", "-u", "@u", "\t=u", "\r=u"])
def test_text_stays_text_and_numbers_stay_numbers(text, kind, tmp_path):
    table = pd.DataFrame(
        {text: [-1.5, 2], "name": pd.Series([text, "u-1"], dtype=kind), "mixed": [-3, text]}
    )
    given = table.copy()
    save_table(table, tmp_path / "t.csv")
    assert rows_of(tmp_path / "t.csv") == [
        [f"'{text}", "name", "mixed"],
        ["-1.5", f"'{text}", "-3"],
        ["2.0", "u-1", f"'{text}"],
    ]
    pd.testing.assert_frame_equal(table, given)


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
def test_a_negated_quantity_stays_text(tmp_path):
    gridcl.solve(burgers(), of="-u,u_x", output=tmp_path / "out.nc", **TINY_RUN).close()
    command("probe", tmp_path / "out.nc", "--moments", "-o", tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert set(table["component"]) == {"'-u", "u_x"}
    assert table["mean"].min() < 0
