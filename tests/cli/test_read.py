from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridcl
from support import SMALL


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("read") / "out.nc"
    gridcl.solve("case1", output=path, **{**SMALL, "times": [0, 0.3]}).close()
    return path


def test_probe_writes_the_initial_law(cli, path):
    asked = ("--quantiles", "0.1,0.5", "--exceed", 1, "--moments", "-o", "t.csv")
    assert cli("probe", path, "--x", "3.14,pi/2", "--v", "-1,0.5", "--t", 0, *asked).status == 0
    table = pd.read_csv("t.csv")
    law = stats.norm(np.sin(table.x), 0.5)
    assert list(table)[:6] == ["t", "x", "v", "F", "pdf", "m"]
    truth = {"F": law.cdf(table.v), "q0.1": law.ppf(0.1), "P(u>1)": law.sf(1), "kurtosis": 3}
    for name, values in truth.items():
        np.testing.assert_allclose(table[name], values, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        (("--v", 0), 96),
        (("--x", 1, "--times", 0.3), 128),
        (("--x", 1, "--t", 0, "--moments"), 1),
        (("--x", "1,1", "--v", "0,0", "--quantiles", 0.5), 8),
    ],
)
def test_probe_prints_every_row(cli, path, flags, rows):
    assert len(cli("probe", path, *flags).out.splitlines()) == rows + 1


def test_probe_keeps_the_result(cli, path):
    assert "would replace" in cli("probe", path, "-o", path).err


@pytest.mark.parametrize(("name", "start"), [("p.PNG", b"\x89PNG"), ("p.gif", b"GIF")])
def test_plot_writes_what_the_suffix_names(cli, path, name, start):
    assert cli("plot", path, "-o", name, "--kind", "slices", "--x", "pi").status == 0
    assert Path(name).read_bytes().startswith(start)


def test_run_refuses_a_picture_before_it_solves(cli):
    assert "must end in" in cli("run", "case1", "-o", "out.nc", "--plot", "p.doc").err
    assert not list(Path().iterdir())


def test_a_small_spread_on_a_large_value_keeps_its_digits(cli):
    Path("far.toml").write_text(
        '[equation]\nviscosity = 0.1\nflux = "0"\n[domain]\nx = [0, 1]\n[initial]\n'
        'u = "100000.125 + xi"\n[random.xi]\ndistribution = "norm"\nscale = 0.02\n'
    )
    said = cli("run", "far.toml", "--nx", 16, "--times", 0.01, "--samples", 64, "-o", "far.nc").out
    assert "v in [100000.0" in said
    assert " 100000.125 " in said
    row = cli("probe", "far.nc", "--x", 0.5, "--quantiles", 0.975).out.splitlines()[-1]
    assert float(row.split()[-1]) == pytest.approx(100000.125 + 1.96 * 0.02, abs=1e-4)
