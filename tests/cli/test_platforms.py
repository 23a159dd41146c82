"""Consoles, names and compressions other than those of a plain Linux."""

import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import gridcl

RUN = ["run", "case1", "--nx", "32", "--nv", "64", "--samples", "1e2", "--times", "0.2"]


@pytest.mark.parametrize(("arguments", "shown"), [(["--help"], b"<= v"), (RUN, b"case1")])
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_unicode(arguments, shown, encoding, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "gridcl", *arguments],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert shown in done.stdout or encoding == "ascii"  # for which click writes UTF-8
    assert b"\\u" not in done.stdout


@pytest.mark.parametrize("name", ["p.zip", "p.csv.gz", "p.csv.xz", "p.bz2", "p.zst"])
def test_a_compressed_table(cli, name):
    cli(*RUN, "-o", "r.nc")
    cli("probe", "r.nc", "--x", "1", "--v", "0,1", "-o", "p.csv")
    done = cli("probe", "r.nc", "--x", "1", "--v", "0,1", "-o", name)
    if done.status:
        assert name == "p.zst"
        assert "needs the package zstandard" in done.err
    else:
        pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv("p.csv"))
    if name == "p.zip":
        with zipfile.ZipFile(name) as archive:
            assert archive.namelist() == ["p.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_file_names_that_are_not_utf8(cli):
    case, result, table, picture = (
        os.fsdecode(b"caf\xe9" + suffix) for suffix in (b".toml", b".nc", b".csv", b".png")
    )
    with open(case, "w", encoding="utf-8") as file:
        file.write(cli("cases", "case1").out)
    done = cli("run", case, *RUN[2:], "-o", result, "--plot", picture)
    assert done.status == 0, done.err
    assert cli("probe", result, "--x", "1", "--v", "0", "-o", table).status == 0
    assert gridcl.load(result)["F"].shape == (1, 32, 64)
    assert os.path.getsize(picture) > 0


def test_a_case_file_with_comments_in_a_legacy_code_page(cli, tmp_path):
    text = cli("cases", "case1").out.encode("ascii", "ignore")
    (tmp_path / "old.toml").write_bytes("# Viskosität, 20 °C\n".encode("cp1252") + text)
    assert gridcl.load_case("old.toml").viscosity == gridcl.load_case("case1").viscosity
