import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridcl
from gridcl._drift.binned import Automatic, Interpolate, LocalLinear
from gridcl._drift.nadaraya_watson import KERNELS, NadarayaWatson
from gridcl._mesh.axis import Axis
from support import burgers, empirical_cdf, error_of, l2, record, rms

UNIFORM = Axis.uniform((-4, 4), 201)
STRETCHED = Axis(4 * np.sinh(np.linspace(-2, 2, 201)) / np.sinh(2))
EVERY = [NadarayaWatson(0.3), Interpolate(), LocalLinear(), LocalLinear(0.5), Automatic()]


def estimate(estimator, u, a, v=UNIFORM, weights=None):
    weights = np.ones(u.shape[1]) if weights is None else weights
    return estimator.drift(estimator.add(u, a, weights, v, None), v)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("v", [UNIFORM, STRETCHED])
@pytest.mark.parametrize("kernel", KERNELS)
def test_nadaraya_watson_is_its_formula(kernel, v):
    u, a, h = 1.5 * normal(3, 200), normal(3, 200, seed=1), 0.11
    d = (u[:, None] - v.nodes[:, None]) / h
    K = {
        "box": np.abs(d) <= 0.5,
        "epanechnikov": np.maximum(1 - 4 * d**2, 0),
        "gaussian": 2.0 ** (-4 * d**2) * (np.abs(d) <= 2.5),
    }[kernel]
    truth = (K * a[:, None]).sum(-1) / np.where(K.any(-1), K.sum(-1), 1)
    m = estimate(NadarayaWatson(h, kernel), u, a, v)[0]
    np.testing.assert_allclose(m, truth, atol=1e-12)
    assert (m == 0).any()


def test_its_default_bandwidth_falls_with_the_fifth_root():
    tables = (
        gridcl.drift_table("case1", estimator="nadaraya-watson", samples=n, times=0, nx=8)
        for n in (10, 320)
    )
    wide, narrow = (record(table)["chosen"]["bandwidth"] for table in tables)
    assert wide / narrow == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("v", [UNIFORM, STRETCHED])
@pytest.mark.parametrize("count", [300, 30_000])
def test_a_function_is_interpolated(v, count):
    u = normal(4, count)
    m, notes = estimate(Automatic(), u, np.sin(2 * u), v)
    assert notes["interpolated"] == 1
    assert np.abs(m - np.sin(2 * v.nodes))[:, np.abs(v.nodes) < 1].max() < 2e-4


def test_scatter_is_regressed_with_a_window_that_suits_it():
    u, noise, bandwidths = normal(8, 2000), normal(8, 2000, seed=1), []
    for size in (0.05, 1):
        m, notes = estimate(Automatic(), u, np.sin(2 * u) + size * noise)
        missed = (m - np.sin(2 * UNIFORM.nodes))[:, np.abs(UNIFORM.nodes) < 1.5]
        assert notes["interpolated"] == 0
        assert np.sqrt(np.mean(missed**2)) < size / 7
        bandwidths.append(notes["bandwidth"])
    assert bandwidths[1] > 1.5 * bandwidths[0]


def test_local_linear_is_exact_for_lines_and_leaves_no_holes():
    u = np.hstack([normal(2, 40) / 9 - 2, normal(2, 40) / 9 + 2])
    m = estimate(LocalLinear(0.01), u, 3 - u)[0]
    assert np.abs(m - (3 - UNIFORM.nodes))[:, np.abs(UNIFORM.nodes) < 2].max() < 1e-6


@pytest.mark.parametrize("estimator", EVERY)
def test_weights_decide_between_two_branches(estimator):
    u = np.repeat(np.linspace(-3, 3, 2000), 2)[None]
    a, weights = np.tile([0.0, 1.0], 2000)[None], np.tile([3.0, 1.0], 2000)
    assert estimate(estimator, u, a, weights=weights)[0][0, 50:150] == pytest.approx(0.25)


@pytest.mark.parametrize("estimator", EVERY)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(2, 60), st.sampled_from([0, 1e-14, 1e-3, 1, 50]), st.integers(0, 999))
def test_sums_add_up_and_any_samples_give_a_finite_drift(estimator, count, spread, seed):
    u, a = spread * normal(3, count, seed=seed), normal(3, count, seed=seed + 1)
    weights = np.exp(4 * normal(count, seed=seed + 2))
    whole = estimator.add(u, a, weights, STRETCHED, None)
    halves = [np.arange(first, count, 2) for first in (0, 1)]
    parts = [estimator.add(u.take(r, 1), a.take(r, 1), weights[r], STRETCHED, None) for r in halves]
    np.testing.assert_allclose(sum(parts), whole, atol=1e-12 * np.abs(whole).max())
    assert np.isfinite(estimator.drift(whole, STRETCHED)[0]).all()


def test_iid_samples_of_case1_at_the_papers_point():
    result = gridcl.solve("case1", sampling="iid", seed=4).isel(x=[128])
    assert l2(error_of(result, "case1")).max() < 3e-5


@pytest.mark.filterwarnings("ignore:.*under-resolved")
def test_auto_regresses_when_u_is_not_monotone_in_its_one_variable():
    problem = burgers("sin(x + 2*xi) + xi/2")
    options = {"times": 0.7, "nx": 128, "sampling": "iid"}
    result = gridcl.solve(problem, nv=256, **options)
    many = gridcl.sample(problem, times=0.7, nx=128, samples=20_000, source="exact")
    truth = empirical_cdf(many, result.v)
    counted = empirical_cdf(gridcl.sample(problem, **options), result.v)
    assert record(result)["chosen"]["estimator"] == "local-linear"
    assert rms(result.F - truth) < rms(counted - truth) / 2


@pytest.mark.filterwarnings("ignore:.*under-resolved")
def test_field_beats_the_empirical_cdf_of_the_same_samples():
    options = {"times": [0.5, 1, 2], "nx": 160, "sampling": "iid", "seed": 11}
    result = gridcl.solve("field", nv=320, **options).isel(x=slice(None, None, 4))
    many = gridcl.sample(
        "field", times=result.t, nx=40, samples=2**15, sampling="sobol", source="exact"
    )
    truth = empirical_cdf(many, result.v).assign_coords(x=result.x)
    counted = empirical_cdf(gridcl.sample("field", **options), result.v)
    for t, gain in {0.5: 3, 1: 1.7, 2: 1.2}.items():
        assert gain * rms((result.F - truth).sel(t=t)) < rms((counted - truth).sel(t=t))
