import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._results.transported import mean_and_deviation
from gridcl._storage.formats import stamp

X, V = np.array([0.3, 3.3, 6.27]), np.linspace(-2, 2, 23)


def normal(x):
    return stats.norm(np.sin(x)[:, None], 0.5)


def made(cdf=lambda x, v: normal(x).cdf(v), nx=48, nv=128, stretch=1e-3, raw=False, **domain):
    x = Axis.uniform((0, 2 * np.pi), nx, periodic=True)
    v = Axis(5 * np.sinh(stretch * np.linspace(-1, 1, nv)) / np.sinh(stretch))
    F, m = cdf(x.nodes, v.nodes), np.cos(x.nodes)[:, None] * v.nodes
    record = {"problem": {"domain": {"x": [0, 2 * np.pi], **domain}}, "options": {"raw": raw}}
    pdf, (mean, std) = v.derivative()(F), mean_and_deviation(F, v)
    fields = {"F": F, "pdf": pdf if raw else np.maximum(pdf, 0), "m": m, "mean": mean, "std": std}
    data = {name: (("x", "v")[: values.ndim], values) for name, values in fields.items()}
    result = xr.Dataset(data, {"x": x.nodes, "v": v.nodes}).expand_dims(t=[0.1 + 0.2, 1.0])
    return result.assign_attrs(stamp("result", **record))


@pytest.mark.parametrize("stretch", [1e-3, 2.5])
def test_values_and_quantiles_are_of_high_order(stretch):
    q, errors = [0.01, 0.3, 0.9], []
    for k in (1, 2):
        result = made(nx=48 * k, nv=96 * k, stretch=stretch)
        found = gridcl.probe(result, X + 4 * np.pi, V, t=0.3)
        differences = [
            found.F - normal(X).cdf(V),
            found.pdf - normal(X).pdf(V),
            found.m - np.cos(X)[:, None] * V,
            gridcl.quantiles(result, q, X, t=1) - normal(X).ppf(q),
            gridcl.exceedance(result, V, X, t=1) - normal(X).sf(V),
        ]
        errors.append([float(abs(difference).max()) for difference in differences])
    assert max(errors[1]) < 1e-5
    assert np.log2(np.divide(*errors)).min() > 4.5


@pytest.mark.parametrize("stretch", [1e-3, 2.5])
def test_moments_of_a_skewed_law(stretch):
    law = stats.gamma(12, loc=-1, scale=0.12)
    result = made(lambda x, v: law.cdf(v + 0 * x[:, None]), nv=256, stretch=stretch)
    found = gridcl.moments(result, x=1, t=1)
    values = [found[name] for name in ("mean", "variance", "skewness", "kurtosis")]
    np.testing.assert_allclose(values, np.add(law.stats("mvsk"), [0, 0, 0, 3]), rtol=1e-4)
    assert not found.certain


def test_a_certain_value_has_a_defined_shape():
    found = gridcl.moments(made(lambda x, v: 1.0 * (v >= np.sin(x)[:, None])))
    assert found.certain.all()
    assert (found.skewness == 0).all()
    assert (found.kurtosis == 3).all()


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 999), st.floats(-9, 9))
def test_rough_data_give_a_distribution_function_that_quantiles_invert(seed, x):
    jumps = np.random.default_rng(seed).random((8, 20)) ** 12
    jumps[:, 0] = 0
    result = made(lambda *_: jumps.cumsum(1) / jumps.sum(1)[:, None], nx=8, nv=20, stretch=2)
    F = gridcl.probe(result, x, np.linspace(-6, 6, 999), t=1).F.values
    assert (F[0], F[-1]) == (0, 1)
    assert np.diff(F).min() >= -1e-15
    values = gridcl.quantiles(result, [0.2, 0.7], x, t=1)
    np.testing.assert_allclose(gridcl.probe(result, x, values, t=1).F, [0.2, 0.7], atol=1e-10)


def test_a_raw_result_stays_raw():
    result = made(lambda x, v: normal(x).cdf(v) + 0.2 * np.exp(-4 * (v - 2) ** 2), raw=True)
    found = gridcl.probe(result, 0.1, [2, 2.3], t=1)
    assert found.F[0] > 1.19
    assert found.pdf[1] < -0.3


def test_files_selections_and_further_dimensions_read_alike(tmp_path):
    result = made()
    gridcl.save(result, tmp_path / "r.nc")
    expected = gridcl.probe(result, X, V, t=1)
    xr.testing.assert_equal(gridcl.probe(tmp_path / "r.nc", X, V, t=1), expected)
    xr.testing.assert_equal(gridcl.probe(result.sel(t=1), X, V), expected)
    assert gridcl.quantiles(result.isel(x=3), 0.5).dims == ("t",)
    assert gridcl.quantiles(result.expand_dims(y=[0, 1]), [0.5], X).dims == ("t", "x", "y", "q")


def test_what_the_range_cuts_off_is_reported():
    cut = made().sel(v=slice(-1, 1))
    for read in (
        gridcl.moments,
        lambda r: gridcl.quantiles(r, 0.99),
        lambda r: gridcl.probe(r, v=3),
    ):
        with pytest.warns(gridcl.GridclWarning, match="v-range"):
            read(cut)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: gridcl.probe(made(), t=0.5), "Use one of: 0.3, 1"),
        (lambda: gridcl.probe(made(boundary="open"), x=7), "outside"),
        (lambda: gridcl.probe(made(), v=[]), "empty"),
        (lambda: gridcl.probe(made(), x=np.nan), "x"),
        (lambda: gridcl.probe(made().F), "Give a result"),
        (lambda: gridcl.moments(made().isel(v=3)), "all of v"),
        (lambda: gridcl.quantiles(made(), 95), "between 0 and 1"),
    ],
)
def test_bad_requests_are_explained(read, message):
    with pytest.raises(gridcl.GridclError, match=message):
        read()
