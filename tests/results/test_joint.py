"""Joint results, against correlated normal laws."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gridcl
from closed_forms import (
    Normals,
    at_three,
    field_of_two,
    joint,
    stretched,
    three_places,
    two_quantities,
)
from gridcl._mesh.axis import Axis
from gridcl._results.collecting import collect
from gridcl._results.joint import Component, joint_snapshot, made_valid
from gridcl._results.norms import distance
from gridcl._results.summary import summary
from support import burgers


@pytest.fixture(scope="module")
def field():
    return field_of_two(times=(0.5, 1.0))


@pytest.fixture(scope="module")
def places():
    return at_three(times=(0.5, 1.0))


def test_a_snapshot_holds_the_density_and_the_moments(places):
    law, last = three_places(1), places.sel(t=1)
    nodes = np.stack(np.meshgrid(last.v1, last.v2, last.v3, indexing="ij"), -1)
    pdf = stats.multivariate_normal(law.mean, law.covariance).pdf(nodes)
    np.testing.assert_allclose(last.pdf, pdf, atol=2e-3)
    np.testing.assert_allclose(last["mean"], law.mean, atol=1e-5)
    np.testing.assert_allclose(last.covariance, law.covariance, atol=1e-4)
    assert last.monotonicity_defect < 1e-14
    assert list(last.component) == ["u(x=1)", "u(x=2.5)", "u(x=4)"]


def test_a_rough_F_is_made_a_distribution_function():
    v = stretched(3.5, 24)
    F = three_places(1).cdf(*[v.nodes] * 3)[None]
    rough = F + 0.01 * np.random.default_rng(0).standard_normal(F.shape)
    valid = made_valid(rough, 3)
    assert min(np.diff(valid, axis=k).min() for k in (1, 2, 3)) >= 0
    assert 0 <= valid.min() <= valid.max() <= 1
    assert np.std(valid - F) < 0.7 * np.std(rough - F)
    components = [Component("u", (x,), v) for x in range(3)]
    np.testing.assert_array_equal(joint_snapshot(0, rough, components, {}, raw=True).F, rough)


def test_a_law_on_a_line_keeps_its_probability():
    result = at_three(lambda t: three_places(t, (1, 1, -1)))
    v = Axis(result.v1.values)
    assert v.integral(v.integral(v.integral(result.pdf.values))) == pytest.approx(1, abs=1e-3)
    assert result.pdf.min() >= 0


def test_values_between_the_nodes_are_of_high_order():
    x, v, errors = 0.77, [np.linspace(-1, 1, 7), np.linspace(-2, 4, 5)], []
    law = two_quantities(1, x)
    pdf = stats.multivariate_normal(law.mean, law.covariance).pdf(
        np.stack(np.meshgrid(*v, indexing="ij"), -1)
    )
    for k in (1, 2):
        found = gridcl.probe(field_of_two(24 * k, 40 * k), x - 2 * np.pi, v, t=1)
        errors.append([abs(found.F - law.cdf(*v)).max(), abs(found.pdf - pdf).max()])
    assert np.max(errors[1]) < 5e-5
    assert np.log2(np.divide(*errors)).min() > 3.5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ridge_of_one_variable_stays_sharp(sign):
    def law(t, x):
        return Normals([np.sin(x), np.cos(x)], [0.5, 0.6], [1, sign])

    components = [Component(name, None, stretched(4.5, 48)) for name in "hq"]
    result = joint(law, components, {"x": Axis.uniform((0, 2 * np.pi), 32, periodic=True)})
    v = [np.linspace(-1, 2, 41)] * 2
    np.testing.assert_allclose(gridcl.probe(result, 0.9, v, 1).F, law(1, 0.9).cdf(*v), atol=2e-4)


def test_a_value_beyond_the_range_or_a_component_leaves_the_others(places):
    pair = three_places(1).cdf(0.1, 9, -0.2).item()
    assert pytest.approx(pair, abs=1e-4) == gridcl.probe(places, v=[0.1, 9, -0.2], t=1).F
    for component in ("1,3", [3, 1], "u(x=1), u(x=4)"):
        found = gridcl.probe(places, v=[0.1, -0.2], t=1, component=component)
        assert pytest.approx(pair, abs=1e-4) == found.F
    assert gridcl.probe(places, v=[-9, 0, 0], t=1).F == 0
    found, law = gridcl.probe(places, v=0.3, t=1, component=2), stats.norm(0.5, 0.4)
    assert (found.F, found.pdf) == pytest.approx((law.cdf(0.3), law.pdf(0.3)), abs=1e-3)
    assert gridcl.probe(places, v=[0, [0, 1], None]).F.dims == ("t", "v2", "v3")


def test_statistics_of_each_component(field):
    law = two_quantities(1, 0.77)
    singles = stats.norm(law.mean, law.std)
    found = gridcl.moments(field, 0.77, 1)
    np.testing.assert_allclose(found["mean"], law.mean, atol=1e-4)
    np.testing.assert_allclose(found.covariance, law.covariance, atol=1e-3)
    np.testing.assert_allclose(found.kurtosis, 3, atol=1e-2)
    assert found.correlation[0, 1] == pytest.approx(np.prod(law.loadings), abs=1e-3)
    np.testing.assert_allclose(gridcl.quantiles(field, 0.9, 0.77, 1), singles.ppf(0.9), atol=1e-3)
    np.testing.assert_allclose(gridcl.exceedance(field, 0.3, 0.77, 1), singles.sf(0.3), atol=1e-4)
    assert gridcl.quantiles(field, [0.1, 0.9]).dims == ("t", "x", "component", "q")
    assert gridcl.quantiles(field, 0.5, component="u_x").long_name == "quantile of u_x"


def test_a_narrow_component_is_not_called_certain():
    law = Normals([0, 0, 0], [0.5, 0.01, 1e-12], [0.5, 0.5, 0.5])
    result = at_three(lambda t: law)
    result["std"][:] = law.std
    with pytest.warns(gridcl.GridclWarning, match=r"u\(x=2.5\) lies within four cells"):
        assert gridcl.moments(result, t=1).certain.values.tolist() == [False, False, True]


def test_two_dimensions():
    result = field_of_two(24, 40, y=Axis.uniform((0, 2 * np.pi), 16, periodic=True))
    law = two_quantities(1, 1, 2)
    found = gridcl.probe(result, 1, [-0.1, 1], 1, y=2)
    assert pytest.approx(law.cdf(-0.1, 1).item(), abs=1e-3) == found.F
    np.testing.assert_allclose(
        gridcl.moments(result, 1, 1, y=2).covariance, law.covariance, atol=0.01
    )


@pytest.mark.parametrize("loadings", [(0.9, 0.7, -0.5), (1, 1, 1), (0, 0, 0)])
def test_exceedance_at_any_place(loadings):
    levels, law = [-0.2, 0.33, 0.9, 1.4], three_places(1, loadings)
    found = gridcl.exceedance(at_three(lambda t: law), levels, t=1)
    truth = [1 - law.cdf(level, level, level).item() for level in levels]
    np.testing.assert_allclose(found.sel(component="any"), truth, atol=2e-4)


def test_exceedance_where_another_place_becomes_the_highest():
    levels, law = np.linspace(0, 1, 21), Normals([0.5, 0.2, 0], [0.3, 0.8, 0.5], [1, 1, 1])
    found = gridcl.exceedance(at_three(lambda t: law), levels, t=1).sel(component="any")
    np.testing.assert_allclose(found, [1 - law.cdf(v, v, v).item() for v in levels], atol=2e-4)


def test_each_quantity_has_its_own_any():
    law = Normals([0, 0.3, 0.2, -0.1], [0.5] * 4, [0.8, 0.3, -0.6, 0.5])
    components = [
        Component(q, (x, 0.5), stretched(3, 20)) for x in (1.0, 2.0) for q in ("h", "q/h")
    ]
    result = joint(lambda t: law, components)
    found = gridcl.exceedance(result, 0.4, t=1)
    assert found.component[1] == "(q/h)(x=1, y=0.5)"
    truth = 1 - law.cdf(9, 0.4, 9, 0.4).item()
    assert found.sel(component="any q/h") == pytest.approx(truth, abs=3e-3)
    assert gridcl.exceedance(result, 0.4, t=1, component="h(x=1, y=0.5),2").size == 2


def test_files_and_selections_read_alike(tmp_path, field):
    pieces = (field.isel(t=[k]) for k in range(2))
    collect(pieces, tmp_path / "r.nc").close()
    xr.testing.assert_identical(gridcl.load(tmp_path / "r.nc").v2, field.v2)
    expected = gridcl.moments(field, field.x[3].item(), 1)
    xr.testing.assert_allclose(gridcl.moments(tmp_path / "r.nc", field.x[3].item(), 1), expected)
    xr.testing.assert_allclose(gridcl.moments(field.isel(t=1, x=3)), expected)
    assert gridcl.probe(field, v=[0, 0]).F[1, 3] == gridcl.probe(field.isel(t=1, x=3), v=[0, 0]).F


def test_the_distance_is_a_root_mean_square_over_the_nodes(places):
    other = at_three(nv=24, times=(0.0,))
    difference = other.F[0].values - three_places(1).cdf(other.v1, other.v2, other.v3)
    assert distance(other, places).l2 == pytest.approx(np.sqrt(np.mean(difference**2)), rel=1e-3)


def test_a_step_on_a_stretched_mesh_is_at_most_one_away():
    def step(nv):
        v = np.sinh(np.linspace(-9, 9, nv))
        return xr.Dataset({"F": (("t", "x", "v"), [[1.0 * (v > 2)] * 2])}, {"x": [0, 1], "v": v})

    assert distance(step(9), step(14)).linf <= 1


def test_the_summary_and_the_table(cli, places):
    law = three_places(1)
    printed = [float(word) for word in summary(places).splitlines()[-2].split()[2:]]
    assert printed == pytest.approx([law.mean[2], law.std[2], *law.covariance[2]], abs=1e-3)
    gridcl.save(places, "r.nc")
    assert cli("probe", "r.nc", "--t", 1, "--exceed", 0.7, "--moments", "-o", "t.csv").status == 0
    table = pd.read_csv("t.csv")
    np.testing.assert_allclose(table["P(any u>0.7)"], 1 - law.cdf(0.7, 0.7, 0.7).item(), atol=1e-4)
    np.testing.assert_allclose(table["cov[u(x=1)]"], law.covariance[0], atol=1e-4)
    assert cli("probe", "r.nc", "--v", "0,1", "--v", 0.4, "--v", -0.1, "-o", "t.csv").status == 0
    table = pd.read_csv("t.csv")
    assert list(table) == ["t", "v1", "v2", "v3", "F", "pdf"]
    np.testing.assert_allclose(table.F[2:], law.cdf([0, 1], 0.4, -0.1).ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("case", "read", "message"),
    [
        ("places", lambda r: gridcl.probe(r, x=1), "fixed places.*takes no x"),
        ("places", lambda r: gridcl.moments(r, x=1, component=1), "takes no x"),
        ("places", lambda r: gridcl.moments(r, component=0), 'no component "0".*1: u'),
        ("field", lambda r: gridcl.probe(r, v="0,1,2"), "2 components.*3 values"),
        ("field", lambda r: gridcl.probe(r, v=0), "2 components.*1 value"),
        ("field", lambda r: gridcl.probe(r, z=0), "three dimensions"),
        ("field", lambda r: gridcl.moments(r.sel(component="u")), "lost a component"),
        ("field", lambda r: gridcl.moments(r.isel(v2=3)), "lost a component"),
        ("field", gridcl.structure_function, "two-point"),
    ],
)
def test_wrong_questions_are_explained(request, case, read, message):
    with pytest.raises(gridcl.GridclError, match=message):
        read(request.getfixturevalue(case))


@pytest.mark.parametrize("law", [stats.norm(), stats.binom(10, 0.3)])
def test_a_value_beside_a_bent_ridge_or_an_atom_is_right_or_warns(law):
    problem = burgers("sin(x + a)", 0, flux="u", random={"a": law})
    result = gridcl.solve(problem, times=0, at=[0.6, 1.9])
    u = np.sin(np.array([0.6, 1.9]) + law.ppf((np.arange(20000) + 0.5) / 20000)[:, None])
    warned = []
    for v in u[500::1000] + 1e-3:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = gridcl.probe(result, v=v).F.item()
        warned.append(any("ridge or a step" in str(each.message) for each in caught))
        assert warned[-1] or found == pytest.approx((u <= v).all(axis=1).mean(), abs=0.01)
    assert any(warned)
    gridcl.probe(result, v=[result.v1.values[::7], result.v2.values[::7]])  # nodes do not warn
