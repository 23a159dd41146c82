"""Pictures of joint results, of other quantities than u, and of three dimensions."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy import stats

import gridcl
from closed_forms import at_three, field_of_two, narrow, tabulated, three_places, two_quantities
from gridcl._mesh.axis import Axis
from gridcl._results.naming import named
from gridcl._storage.formats import stamp
from gridcl._storage.labels import labelled


@pytest.fixture(scope="module")
def field():
    return field_of_two(nv=48, times=(0.5, 1.0))


@pytest.fixture(scope="module")
def places():
    return at_three(nv=32)


def mean_in_space(x, y, z):
    return np.sin(x) + np.cos(y) / 2 + np.sin(z) / 4


@pytest.fixture(scope="module")
def space():
    nodes = Axis.uniform((0, 2 * np.pi), 20, periodic=True).nodes
    result = xr.Dataset(coords={**dict.fromkeys("xyz", nodes), "v": np.linspace(-5, 5, 64)})
    mean = mean_in_space(result.x, result.y, result.z)
    score = (-mean + result.v) / 0.5
    fields = {"F": score.copy(data=stats.norm.cdf(score)), "mean": mean, "std": 0 * mean + 0.5}
    result = result.assign(**fields, pdf=score.copy(data=2 * stats.norm.pdf(score)))
    problem = {"domain": dict.fromkeys("xyz", (0, 2 * np.pi))}
    return result.expand_dims(t=[1.0]).assign_attrs(stamp("result", problem=problem))


def painted(ax):
    corners = ax.collections[0].get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[0, :, 0], centres[:, 0, 1], ax.collections[0].get_array().T


def test_the_joint_distribution_at_any_x(field):
    ax = gridcl.plot(field, "joint", x=0.77)
    np.testing.assert_allclose(
        painted(ax)[2], two_quantities(1, 0.77).cdf(field.v1, field.v2), atol=2e-4
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("u", "u_x")


def test_the_correlation_over_x(field):
    x, correlation = gridcl.plot(field, "correlation").lines[-1].get_data()
    np.testing.assert_allclose(correlation, 0.72 * np.sin(x), atol=1e-3)


def test_a_corner_shows_each_place_each_pair_and_the_exceedance(places):
    law, (*cells, last) = three_places(1), gridcl.plot(places).axes
    assert [ax.texts[0].get_text() for ax in cells if ax.texts] == [
        "ρ = 0.630",
        "ρ = −0.450",
        "ρ = −0.350",
    ]
    v, pdf = cells[-1].lines[0].get_xydata()[::4].T
    np.testing.assert_allclose(pdf, stats.norm.pdf(v, law.mean[2], law.std[2]), atol=2e-3)
    levels, chance = last.lines[-1].get_xydata()[::20].T
    np.testing.assert_allclose(chance, [1 - law.cdf(v, v, v).item() for v in levels], atol=1e-3)


def test_an_animation_shows_the_joint_density(tmp_path, field):
    gridcl.animate(field, tmp_path / "a.gif", x=1)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


def test_another_quantity_is_named(field):
    result = named(labelled(tabulated(narrow, np.linspace(-2, 2, 32))), "q/h")
    assert result.F.long_name == gridcl.probe(result, 1, 0).F.long_name == "P(q/h ≤ v)"
    assert gridcl.exceedance(result, -2).long_name == "P(q/h > threshold)"
    assert gridcl.plot(result, "slices").get_ylabel() == "F = P(q/h ≤ v)"
    assert gridcl.plot(field, "bands", component=2).get_ylabel() == "u_x"


def test_three_dimensions_are_read_and_cut_anywhere(space):
    law = stats.norm(mean_in_space(1, 2, 6.2), 0.5)
    found = gridcl.probe(space, 1, 0.3, 1, y=2, z=[6.2, 6.2 - 2 * np.pi])
    np.testing.assert_allclose(found.F, [law.cdf(0.3)] * 2, atol=1e-3)
    x, z, mean = painted(ax := gridcl.plot(space, "mean", y=2))
    np.testing.assert_allclose(mean, mean_in_space(x[:, None], 2, z), atol=1e-4)
    assert (ax.get_ylabel(), ax.get_title()) == ("z", "t = 1, y = 2")
    x, v, F = painted(gridcl.plot(space, "F", y=2, z=1))
    np.testing.assert_allclose(
        F, stats.norm.cdf(v, mean_in_space(x[:, None], 2, 1), 0.5), atol=1e-3
    )


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("places", {"x": 1}, "takes no x"),
        ("places", {"kind": "bands"}, "this result has given places"),
        ("field", {"kind": "structure"}, "is for two points"),
        ("field", {"kind": "joint", "component": "u"}, "choice of component has one dimension"),
        ("field", {"kind": "m", "component": "u"}, "has no drift"),
        ("field", {"x": [1, 2]}, "one x"),
        ("space", {"kind": "mean", "y": 1, "z": 1}, "only one of x, y and z"),
        ("space", {"component": 1}, "for a joint result"),
    ],
)
def test_what_does_not_apply_is_named(request, case, options, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.plot(request.getfixturevalue(case), **options)
