"""Pictures of atoms, of narrow laws and of certain values."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import gridcl
from closed_forms import Certain, narrow, shocked, tabulated

COARSE = np.linspace(-1.5, 1.5, 40)


@pytest.fixture(scope="module")
def shock():
    return tabulated(shocked, np.linspace(0, 13, 64), boundary="open")


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_map_shows_the_density_and_a_line_for_the_atom(shock, unit):
    scaled = {name: unit * shock[name] for name in ("mean", "std", "quantiles")}
    result = shock.assign(**scaled, pdf=shock.pdf / unit).assign_coords(v=unit * shock.v)
    mesh, lines = gridcl.plot(result, "pdf").collections
    assert mesh.norm.vmax * unit == pytest.approx(0.2, rel=0.1)
    x, v = np.array(lines.get_segments())[:, 1].T
    np.testing.assert_allclose(v / unit, 12, atol=0.03)
    assert (x.min(), x.max()) == pytest.approx((0, 5), abs=0.1)
    assert np.corrcoef(lines.get_linewidths(), shocked(x).share)[0, 1] > 0.999


def test_an_atom_is_a_labelled_stem(shock):
    ax = gridcl.plot(shock, "pdf-slices", x=[2, 4])
    assert [text.get_text() for text in ax.texts] == ["P(u ≈ 12) = 0.75", "P(u ≈ 12) = 0.25"]
    assert ax.get_ylim()[1] == pytest.approx(0.16, rel=0.1)


def test_a_step_without_a_table_does_not_set_the_scale():
    v = np.unique(np.append(np.linspace(0, 13, 200), 12 + 1e-2 * np.linspace(-1, 1, 41) ** 3))
    result = tabulated(shocked, v, boundary="open").drop_vars("quantiles")
    assert result.pdf.max() > 1e5
    assert gridcl.plot(result, "pdf").collections[0].norm.vmax < 1


def test_narrow_slices_show_their_shape():
    ax = gridcl.plot(tabulated(narrow, COARSE), "pdf-slices", x=[1, 4])
    assert ax.get_xlabel() == "v − mean"
    for x, line in zip([1, 4], ax.lines, strict=True):
        v, pdf = line.get_data()
        np.testing.assert_allclose(pdf, narrow(x).pdf(v + np.sin(x)), atol=2e-3 * pdf.max())


@pytest.mark.parametrize("law_at", [narrow, lambda x: Certain(np.sin(x))])
def test_what_is_narrower_than_a_pixel_is_a_line(law_at):
    _, lines = gridcl.plot(tabulated(law_at, COARSE), "pdf").collections
    x, v = np.array(lines.get_segments())[:, 1].T
    assert len(x) >= 256
    np.testing.assert_allclose(v, np.sin(x), atol=0.005)


@pytest.mark.parametrize("kind", ["F", "pdf", "m", "slices", "pdf-slices", "bands"])
def test_a_constant_has_room_around_it(kind):
    ax = gridcl.plot(tabulated(lambda x: Certain(1 + 0 * x), COARSE), kind)
    low, high = ax.get_xlim() if "slices" in kind else ax.get_ylim()
    assert low < 0.9 < 1.1 < high


def test_legends_cover_no_data(shock):
    figure = gridcl.plot(shock)
    FigureCanvasAgg(figure).draw()
    boxes = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    assert len(boxes) == 3
    assert not any(box.overlaps(ax.bbox) for box in boxes for ax in figure.axes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_an_animation_of_atoms(shock, tmp_path):
    gridcl.animate(xr.concat([shock, shock.assign_coords(t=[2.0])], "t"), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2
