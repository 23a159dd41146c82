"""Readings of laws that the nodes of v cannot show, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gridcl
from closed_forms import Certain, Mixture, narrow, shocked, tabulated

COARSE, WIDE = np.linspace(-1.5, 1.5, 40), np.linspace(0, 13, 64)
Q = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.99])
seeded = settings(derandomize=True, deadline=None, max_examples=25)


def at(law_at, x):
    return law_at(np.array([[x]]))


@pytest.mark.parametrize("x", [np.pi / 2, np.pi, 2.7, 6.27])
@pytest.mark.parametrize(
    ("law_at", "error"),
    [
        (narrow, 2e-5),
        (lambda x: stats.uniform(np.sin(x), 0.01), 2e-5),
        (lambda x: stats.gamma(2.8, np.sin(x), 1e-3), 1e-4),
    ],
)
def test_a_law_within_one_cell(law_at, error, x):
    result, law = tabulated(law_at, COARSE, levels=64), at(law_at, x)
    v = law.ppf(np.linspace(1e-3, 1 - 1e-3, 200))[0]
    found = gridcl.probe(result, x, v, 1)
    np.testing.assert_allclose(found.F, law.cdf(v)[0], atol=error)
    np.testing.assert_allclose(found.pdf, law.pdf(v)[0], atol=100 * error * law.pdf(v).max())
    np.testing.assert_allclose(law.cdf(gridcl.quantiles(result, Q, x, 1))[0], Q, atol=error)
    found = gridcl.moments(result, x, 1)
    assert not found.certain
    assert found["std"] == pytest.approx(law.std().item(), rel=1e-5)
    shape = np.ravel(law.stats("sk"))
    np.testing.assert_allclose([found.skewness, found.kurtosis - 3], shape, atol=100 * error)


@pytest.mark.parametrize("v", [WIDE, np.linspace(0, 13, 14), np.linspace(1, 12, 50)])
@pytest.mark.parametrize("x", [2 * np.pi * 20 / 47, 2.7, 3.9])
def test_an_atom_beside_a_uniform_law(v, x):
    result, law = tabulated(shocked, v, boundary="open"), at(shocked, x)
    share = law.share.item()
    beyond = gridcl.exceedance(result, [3, 11.999, 12], x, 1).values
    np.testing.assert_allclose(beyond[:2], [share + 0.6 * (1 - share), share], atol=1e-6)
    assert beyond[2] == 0
    np.testing.assert_allclose(gridcl.quantiles(result, Q, x, 1), law.ppf(Q)[0], atol=1e-5)
    found = gridcl.moments(result, x, 1)
    assert found.skewness == pytest.approx((law.central(3) / law.std() ** 3).item(), abs=2e-3)
    assert found.kurtosis == pytest.approx((law.central(4) / law.std() ** 4).item(), abs=4e-3)


@seeded
@given(st.floats(0.1, 0.8), st.floats(2, 5), st.integers(4, 90))
def test_the_edges_of_an_atom_within_a_density(share, atom, nv):
    law = Mixture(np.full((2, 1), share), atom)
    result = tabulated(lambda _: law, np.linspace(0, 7, nv), nx=2, levels=64)
    v = atom + np.array([-1e-3, -1e-7, 0, 1e-3])
    found = gridcl.probe(result, v=v, t=1)
    np.testing.assert_allclose(found.F, law.cdf(v), atol=1e-6)
    np.testing.assert_allclose(found.pdf, (1 - share) / 5, rtol=1e-3)


@pytest.mark.parametrize("x", [0, 2.7])
def test_a_certain_value(x):
    result = tabulated(lambda x: Certain(np.sin(x)), COARSE)
    found = gridcl.moments(result, x, 1)
    assert (found.certain, found["std"], found.skewness, found.kurtosis) == (True, 0, 0, 3)
    np.testing.assert_allclose(gridcl.quantiles(result, Q, x, 1), np.sin(x), atol=1e-7)
    assert list(gridcl.probe(result, x, np.sin(x) + np.array([-1e-6, 1e-6]), 1).F) == [0, 1]


@pytest.mark.parametrize("waist", [np.pi, 3.2])
def test_a_law_that_turns_over_at_a_certain_value(waist):
    def law_at(x):
        """u = ξ sin(x − waist), with ξ uniform on [0.5, 1.5]."""
        size = np.sin(x - waist)
        return stats.uniform(size - abs(size) / 2, abs(size) + 1e-15)

    x = waist + np.array([-0.2, -0.03, 0.01, 0.1])
    found = gridcl.quantiles(tabulated(law_at, np.linspace(-2, 2, 40)), Q, x, 1)
    np.testing.assert_allclose(found, law_at(x[:, None]).ppf(Q), atol=1e-6)


def test_nothing_overshoots_at_a_step_in_x():
    result = tabulated(lambda x: stats.norm(1.0 * (x < 3), 1e-3 + 0.01 * (x < 3)), COARSE)
    x = np.linspace(2, 4, 99)
    found = gridcl.moments(result, x, 1)
    assert np.abs(found["mean"] - 0.5).max() <= 0.5 + 1e-12
    assert np.abs(found["std"] - 0.006).max() <= 0.005 + 1e-12
    assert np.abs(gridcl.quantiles(result, 0.5, x, 1) - 0.5).max() <= 0.5 + 1e-9


def test_a_resolved_law_does_not_use_the_table():
    result = tabulated(
        lambda x: stats.norm(np.sin(x), 0.7), np.linspace(-6, 6, 200), 96, noise=1e-5
    )
    for read in (gridcl.moments, lambda r, x: gridcl.quantiles(r, Q, x), gridcl.probe):
        xr.testing.assert_equal(read(result, 2.7), read(result.drop_vars("quantiles"), 2.7))


@seeded
@given(st.integers(0, 999), st.floats(0, 6))
def test_any_table_gives_a_distribution_function_that_quantiles_invert(seed, x):
    random = np.random.default_rng(seed)
    law = Mixture(random.random((8, 1)), random.uniform(0, 7), *np.sort(random.uniform(0, 7, 2)))
    result = tabulated(lambda _: law, np.linspace(-1, 8, random.integers(3, 99)), 8, 64)
    inner = (result.F > 0) & (result.F < 1)
    result["F"] = (result.F + inner * random.normal(0, 1e-4, result.F.shape)).clip(0, 1)
    found = gridcl.probe(result, x, np.linspace(-1, 8, 1999), 1)
    assert (found.F[0], found.F[-1]) == (0, 1)
    assert np.diff(found.F).min() >= -1e-14
    assert found.pdf.min() >= 0
    values = gridcl.quantiles(result, Q, x, 1).values
    assert (gridcl.probe(result, x, values, 1).F >= Q - 1e-7).all()
    assert (gridcl.probe(result, x, values - 1e-7, 1).F <= Q + 1e-7).all()


@seeded
@given(st.integers(-12, 12), st.integers(-12, 12), st.floats(-1e3, 1e3), st.booleans())
def test_readings_do_not_depend_on_units(u_power, x_power, offset, atom):
    result = tabulated(*((shocked, WIDE) if atom else (narrow, COARSE)), boundary="open")
    scale, length = 10.0**u_power, 10.0**x_power
    moved = result.assign_coords(
        v=scale * (result.v + offset), x=length * (result.x + offset), t=length * result.t
    )
    moved = moved.assign({name: scale * (moved[name] + offset) for name in ("mean", "quantiles")})
    place = length * (2.7 + offset)
    found = gridcl.quantiles(moved, Q, place, length) / scale - offset
    np.testing.assert_allclose(found, gridcl.quantiles(result, Q, 2.7, 1), atol=1e-7)
    kurtosis = gridcl.moments(result, 2.7, 1).kurtosis.item()
    assert gridcl.moments(moved, place, length).kurtosis == pytest.approx(kurtosis, abs=1e-4)
    with pytest.raises(gridcl.GridclError, match="not stored"):
        gridcl.probe(moved, t=2 * length)


def test_selections_files_and_two_dimensions(tmp_path):
    result = tabulated(narrow, COARSE)
    gridcl.save(result, tmp_path / "r.nc")
    expected = gridcl.quantiles(result, Q, t=1)
    xr.testing.assert_equal(gridcl.quantiles(tmp_path / "r.nc", Q, t=1), expected)
    part = result.isel(t=0, x=5).sel(v=slice(0, 1))
    np.testing.assert_allclose(gridcl.quantiles(part, Q), expected[5], atol=1e-9)
    assert set(gridcl.probe(result).variables) == {"t", "x", "v", "F", "pdf", "m"}
    for tableless in (result.drop_vars("quantiles"), result.isel(level=slice(9, 20))):
        assert gridcl.moments(tableless).certain.all()
        xr.testing.assert_equal(gridcl.moments(tableless)["std"], result["std"])

    y = xr.DataArray(np.linspace(0, 1, 7), dims="y")
    lines = [tabulated(lambda x, y=y: narrow(x + y), COARSE) for y in y.values]
    plane = xr.concat(lines, y.rename("y")).transpose("t", "x", "y", ...)
    found = gridcl.quantiles(plane, Q, [1, 2], 1, y=[0.3, 0.5, 0.6])
    law = narrow((found.x + found.y).values[..., None])
    np.testing.assert_allclose(found, law.ppf(Q), atol=1e-6)
