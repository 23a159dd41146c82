import numpy as np
import pandas as pd
import pytest

import gridcl
from support import burgers, error_of, rms

pytestmark = pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")


def notes(table):
    return " ".join(table.attrs["notes"])


def test_upwind_is_of_first_order_and_agrees_with_a_separate_run(cli):
    done = cli(
        *("converge", "case1", "--values", "64,128,256", "--scheme", "upwind", "--times", 1),
        *("-o", "t.csv", "--plot", "p.png"),
    )
    table = pd.read_csv("t.csv")
    assert list(table) == ["nx", "nv", "l1", "l2", "linf", "order", "seconds"]
    assert table.order[1:].tolist() == pytest.approx([1, 1], abs=0.2)
    assert "stopped" not in done.out
    error = error_of(gridcl.solve("case1", nx=128, nv=256, scheme="upwind", times=1), "case1")
    separate = [float(abs(error).integrate("v").mean()), rms(error), float(abs(error).max())]
    assert table.loc[1, ["l1", "l2", "linf"]].tolist() == pytest.approx(separate, rel=1e-4)


def test_all_meshes_and_schemes_share_one_set_of_samples():
    class Counting:
        starts = 0

        def start(self, problem, draw):
            self.starts += 1
            return gridcl.FiniteDifference().start(problem, draw)

    source = Counting()
    table = gridcl.converge(
        "case1", values=[48, 96], scheme="upwind,muscl", times=0.5, source=source
    )
    assert source.starts == 1
    assert table.scheme.tolist() == ["upwind"] * 2 + ["muscl"] * 2
    assert table.order[3] == pytest.approx(2, abs=0.3)


def test_one_axis_alone():
    table = gridcl.converge("case1", values=[32, 64], axis="v", nx=96, times=0.5, samples=100)
    assert (table.nx.tolist(), table.nv.tolist()) == ([96, 96], [32, 64])
    assert table.order[1] > 3


def test_self_convergence_finds_the_order_and_says_what_it_is():
    problem = burgers(flux="u^3/3", viscosity=0.4)
    table = gridcl.converge(problem, values=[48, 96], scheme="upwind", times=0.2, samples=100)
    assert "self-convergence" in notes(table)
    assert "stopped" not in notes(table)
    assert table.order[1] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("case", ["case1", "field"])
def test_it_says_when_the_samples_are_the_limit(case):
    table = gridcl.converge(case, values=[32, 64], times=0.5, samples=30, sampling="iid")
    assert "sampling error" in notes(table)


def test_a_sample_study_shows_the_empirical_cdf_beside_it():
    table = gridcl.converge("case1", "samples", [30, 480], sampling="iid", times=0.5, nx=48, nv=128)
    # E ∫ (F_N − F)² dv = ∫ F (1 − F) dv / N, which is σ/(√π N) for a normal law.
    expected = np.sqrt(0.5 / np.sqrt(np.pi) / table.samples)
    assert table.empirical_l2.tolist() == pytest.approx(expected.tolist(), rel=0.45)
    assert (table.l2 < table.empirical_l2 / 10).all()


def test_the_bias_of_a_box_is_of_second_order_in_its_width():
    table = gridcl.converge("case1", "bandwidth", [0.1, 0.2], times=1, nx=64, nv=192, samples=2000)
    assert table.order[1] == pytest.approx(2, abs=0.15)


def test_the_dissipative_anomaly():
    table = gridcl.converge("case1", "viscosity", [0.1, 0.05, 0.025], samples=400)
    assert table.dissipation.tolist() == pytest.approx([0.4161, 0.4868, 0.5299], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": "sample"}, 'Did you mean "samples"'),
        ({"values": [64, 0]}, "positive"),
        ({"values": [64.5]}, "whole number"),
        ({"vary": "samples", "axis": "x"}, "mesh study"),
        ({"vary": "samples", "estimator": "none"}, "estimated from samples"),
        ({"output": "no/such/folder.csv"}, "no folder"),
    ],
)
def test_bad_studies_are_named(arguments, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.converge("case1", **arguments)


def test_the_table_does_not_replace_the_samples(tmp_path):
    path = tmp_path / "s.nc"
    gridcl.sample("case1", samples=8, output=path).close()
    with pytest.raises(gridcl.GridclError, match="table would replace the samples"):
        gridcl.converge("case1", values=[8], source=path, output=path)


def test_the_cost_is_that_of_the_smallest_viscosity():
    def progress(share):
        raise AssertionError("The study began.")

    with pytest.raises(gridcl.GridclError, match="GiB"):
        gridcl.converge(
            "case1", "viscosity", [0.1, 1e-12], source="fd", samples=8, progress=progress
        )
