import json

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import gridcl
from support import SMALL, record


@pytest.fixture(scope="module")
def result():
    return gridcl.solve("case1", **{**SMALL, "times": [0, 0.1, 0.3]})


def recorded(result, **changes):
    return result.assign_attrs(gridcl=json.dumps(record(result) | changes))


@pytest.mark.parametrize("kind", ["F", "pdf", "m", "slices", "pdf-slices", "bands"])
def test_each_kind_draws_on_the_given_axes(result, kind):
    ax = Figure().subplots()
    assert gridcl.plot(result, kind, ax, t=0.1) is ax
    assert all([ax.has_data(), ax.get_xlabel(), ax.get_ylabel()])
    assert ax.get_title().endswith("t = 0.1")


def test_names_stay_text_and_settings_stay_put(result, tmp_path):
    before, name = mpl.rcParams.copy(), r"=a_b $\nonsense{$"
    figure = gridcl.plot(recorded(result, name=name), output=tmp_path / "p.svg")
    assert figure.get_suptitle().startswith(name)
    assert dict.__eq__(mpl.rcParams, before)


def test_slices_show_the_exact_solution_if_there_is_one(result):
    computed, exact = gridcl.plot(result, "slices", x="pi/3").lines
    assert 0 < np.abs(computed.get_ydata() - exact.get_ydata()).max() < 5e-3
    assert len(gridcl.plot(recorded(result, problem={}), "slices", x=1).lines) == 1


def test_negative_density_shows_and_a_spike_does_not_set_the_scale(result):
    odd = result.copy(deep=True)
    odd["pdf"][-1, 5, 60], odd["pdf"][-1, 9, 60] = -0.05, 1e4
    (mesh,) = gridcl.plot(odd, "pdf").collections
    assert mesh.norm.vmax < 5
    assert mesh.to_rgba(mesh.get_array()[60, 5])[1] > 0.8 > mesh.to_rgba(0.0)[1]


def test_the_drift_is_blank_without_probability(result):
    (mesh,) = gridcl.plot(result, "m").collections
    hidden, F = mesh.get_array().mask.T, result.F.values[-1]
    assert hidden[F < 1e-6].all()
    assert not hidden[abs(F - 0.5) < 0.49].any()


def test_an_animation_has_a_frame_for_each_time(result, tmp_path):
    gridcl.animate(result, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "band"}, 'mean "bands"'),
        ({"t": [0, 0.1]}, "one time"),
        ({"kind": "F", "x": 1}, "every x"),
        ({"output": "p.doc"}, "must end in .png"),
    ],
)
def test_bad_requests_are_explained(result, options, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.plot(result, **options)
