"""Pictures and readings of results in two dimensions and at two points, against known laws."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import gridcl
from support import burgers

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


@pytest.fixture(scope="module")
def plane():
    """u is normal, with mean sin(x − t) + cos(y)/2 and deviation 1/2."""
    problem = burgers("sin(x) + cos(y)/2 + xi", 0, flux=["u", "0"], y=(0, "2*pi"))
    return gridcl.solve(problem, times=[0, 0.2], nx=32, ny=24, nv=96)


@pytest.fixture(scope="module")
def pair():
    """u is a steady Gaussian field, with mean sin(x)/2 and covariance (1 + cos ℓ)/4."""
    laws = dict.fromkeys("abc", stats.norm(scale=0.5))
    problem = burgers("a*cos(x) + (b + 0.5)*sin(x) + c", 0, flux=0, random=laws)
    return gridcl.solve(problem, points=2, times=[0, 0.1], nx=16, nv=48)


def painted(ax):
    """The centres of the cells, across and up, and their values."""
    corners = ax.collections[0].get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    inner = np.s_[1:-1, 1:-1]
    return (*np.moveaxis(centres[inner], -1, 0), ax.collections[0].get_array()[inner])


def second_structure(lag):
    return (0.5 + 0.25) * (1 - np.cos(lag))  # the variance of the difference, and its mean squared


def test_readings_at_any_y(plane):
    law, at = stats.norm(np.sin(0.8) + np.cos(2.1) / 2, 0.5), {"x": 1, "y": 2.1, "t": 0.2}
    assert pytest.approx(law.cdf(0.3), abs=1e-3) == gridcl.probe(plane, v=0.3, **at).F
    assert gridcl.exceedance(plane, 1, **at) == pytest.approx(law.sf(1), abs=1e-3)
    assert gridcl.quantiles(plane, 0.9, **at) == pytest.approx(law.ppf(0.9), abs=1e-3)
    found = gridcl.moments(plane, x=1, y=[2.1, 2.1 - 2 * np.pi], t=0.2)["mean"]
    assert found.dims == ("y",)
    np.testing.assert_allclose(found, law.mean(), atol=1e-3)
    with pytest.raises(gridcl.GridclError, match="y = 5 is outside"):
        gridcl.probe(plane.isel(y=slice(8)), y=5)


def test_two_points_are_read_by_their_marginal(pair):
    law, found = stats.norm(np.sin(1) / 2, 0.5**0.5), gridcl.probe(pair, 1, 0.3, 0.1)
    assert (found.F, found.pdf) == pytest.approx((law.cdf(0.3), law.pdf(0.3)), abs=2e-3)
    assert gridcl.quantiles(pair, 0.9, 1, 0.1) == pytest.approx(law.ppf(0.9), abs=2e-3)
    assert gridcl.moments(pair, 1, 0.1)["variance"] == pytest.approx(0.5, abs=2e-3)


def test_the_command_line_takes_y_and_structure(cli, plane, pair):
    gridcl.save(plane, "plane.nc")
    gridcl.save(pair, "pair.nc")
    assert cli("probe", "plane.nc", "--x", 1, "--y", "0,2", "--moments", "-o", "t.csv").status == 0
    table = pd.read_csv("t.csv")
    mean = np.sin(table.x - table.t) + np.cos(table.y) / 2
    np.testing.assert_allclose(table["mean"], mean, atol=1e-3)
    assert cli("probe", "pair.nc", "--structure", "2,3", "-o", "s.csv").status == 0
    table = pd.read_csv("s.csv")
    assert list(table) == ["t", "lag", "S2", "S3"]
    np.testing.assert_allclose(table.S2, second_structure(table.lag), atol=0.01)
    assert cli("probe", "pair.nc", "--structure", 2, "--moments").status != 0
    assert cli("probe", "plane.nc", "--structure", 2).status != 0
    assert cli("plot", "plane.nc", "--y", 1, "-o", "p.png").status == 0
    assert cli("plot", "pair.nc", "--x", "1,2", "--orders", 2, "-o", "p.png").status == 0


def test_maps_and_cuts_of_a_plane(plane):
    x, y, mean = painted(gridcl.plot(plane, "mean"))
    np.testing.assert_allclose(mean, np.sin(x - 0.2) + np.cos(y) / 2, atol=1e-3)
    ax = gridcl.plot(plane, "F", y=2.1)
    x, v, F = painted(ax)
    np.testing.assert_allclose(
        F, stats.norm.cdf(v, np.sin(x - 0.2) + np.cos(2.1) / 2, 0.5), atol=2e-3
    )
    assert ax.get_title().endswith("y = 2.1")


def test_the_pictures_of_two_points(pair):
    x1, x2, covariance = painted(gridcl.plot(pair, "covariance"))
    np.testing.assert_allclose(covariance, (1 + np.cos(x1 - x2)) / 4, atol=0.01)
    # Half a period apart, the values are independent. The points go to the nearest nodes.
    v1, v2, F = painted(gridcl.plot(pair, "joint", x=[1.5, -1.5]))
    law = stats.norm(scale=0.5**0.5)
    np.testing.assert_allclose(F, law.cdf(v1 - 0.5) * law.cdf(v2 + 0.5), atol=2e-3)
    (line,) = gridcl.plot(pair, "structure", orders=2).lines
    np.testing.assert_allclose(line.get_ydata(), second_structure(line.get_xdata()), atol=0.01)


@pytest.mark.parametrize(("case", "kind"), [("plane", "std"), ("pair", "joint-pdf")])
def test_animations(request, tmp_path, case, kind):
    gridcl.animate(request.getfixturevalue(case), tmp_path / "a.gif", kind)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("plane", {"kind": "covariance"}, '"covariance" is for two points'),
        ("plane", {"kind": "mean", "y": 1}, "takes no y"),
        ("plane", {"y": [1, 2]}, "one y"),
        ("plane", {"orders": 2}, "takes no orders"),
        ("pair", {"kind": "m"}, '"m" is for one dimension or two dimensions'),
        ("pair", {"kind": "joint", "x": 1}, "X1,X2"),
        ("pair", {"kind": "pdf", "y": 1}, "y is for"),
    ],
)
def test_what_does_not_apply_is_named(request, case, options, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.plot(request.getfixturevalue(case), **options)
