import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import gridcl
from gridcl._cli import app
from gridcl._paper import figures
from gridcl._paper.runs import Effort, Runs

TINY = Effort(nx=40, nv=128, counts=(10, 100), bandwidths=(0.01, 0.2), points=101, step=0.05)


@pytest.fixture(scope="module")
def runs():
    return Runs(TINY)


def curve(table, panel, label):
    return table[(table["panel"] == panel) & (table["curve"] == label)]


@pytest.mark.parametrize("number", range(1, 12))
def test_every_figure_has_finite_data_and_draws_all_of_it(runs, number):
    sheet = figures.FIGURES[number](runs)
    table = sheet.table()
    assert np.isfinite(table[["x", "y"]]).all(axis=None)
    drawn = [line.get_ydata() for axes in sheet.picture().axes for line in axes.lines]
    assert np.array_equal(np.concatenate(drawn), table["y"])


def test_the_errors_are_those_of_a_separate_run(runs):
    options = {"times": 1, "nx": 40, "samples": 10, "sampling": "iid"}
    box = {"estimator": "nadaraya-watson", "bandwidth": 0.01, "nv": 128, "raw": True}
    F = gridcl.solve("case1", **options, **box)["F"][0, 20]
    u = gridcl.sample("case1", **options)["u"][:, 0, 20]
    truth = gridcl.exact("case1", 1, np.pi, F.v)["F"].squeeze(drop=True)
    table = figures.FIGURES[4](runs).table()
    for label, found in {
        "box kernel, h = 0.01": F,
        "empirical CDF": (u <= F.v).mean("sample"),
    }.items():
        error = float(((found - truth) ** 2).integrate("v")) ** 0.5
        assert curve(table, "t = 1", label)["y"].iloc[0] == pytest.approx(error, rel=1e-3)


def test_the_command_writes_the_figures_asked_for(tmp_path):
    folder = tmp_path / "new" / "folder"
    done = CliRunner().invoke(app, ["paper", "-o", str(folder), "--quick", "--figures", "2"])
    assert done.exit_code == 0, done.output
    assert sorted(file.name for file in folder.iterdir()) == ["figure02.csv", "figure02.png"]
    assert imread(folder / "figure02.png").std() > 0.05
    start = curve(pd.read_csv(folder / "figure02.csv"), "t = 0", "mean ± standard deviation")
    assert start["y"].values == pytest.approx(np.sin(start["x"].values), abs=1e-6)
    assert start["spread"].values == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("wanted", [0, 12, 1.5, [], "1,x"])
def test_unknown_figures_are_refused_before_anything_is_written(tmp_path, wanted):
    with pytest.raises(gridcl.GridclError, match="figures"):
        gridcl.paper(tmp_path / "out", figures=wanted)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(gridcl.GridclError, match="Cannot make the folder"):
        gridcl.paper(tmp_path / "out")
