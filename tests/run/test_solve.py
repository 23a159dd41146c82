import threading

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gridcl
from gridcl import GridclError, GridclWarning
from support import MESH, SMALL, burgers, error_of, l2, python, record, rms


@pytest.fixture(scope="module")
def case1():
    return gridcl.solve("case1", times=[0, 0.3, 1, 2])


def test_defaults_reach_the_exact_distribution(case1):
    exact = gridcl.exact("case1", case1.t, case1.x, case1.v)
    assert rms(case1.F - exact.F) < 3e-6
    assert rms(case1.pdf - exact.pdf) < 2e-4
    assert abs((case1.m - exact.m) * exact.pdf).max() < 1e-3
    assert case1.monotonicity_defect.max() < 1e-6
    assert case1.outside_probability.max() < 1e-6
    assert record(case1)["chosen"]["estimator"] == "interpolate"


def test_times_and_nodes_are_exactly_as_promised(case1):
    assert case1.t.values.tolist() == [0, 0.3, 1, 2]
    np.testing.assert_allclose(case1.x, 2 * np.pi * np.arange(256) / 256, atol=1e-15)


def test_moments_match_quadrature_over_exact_samples(case1):
    samples = gridcl.sample("case1", source="exact", times=[0, 2], nx=256)
    u = samples.u.weighted(samples.weight)
    assert abs(case1["mean"] - u.mean("sample")).max() < 1e-5
    assert abs(case1["std"] - u.std("sample")).max() < 1e-5


def test_the_papers_estimator_with_its_settings():
    result = gridcl.solve(
        "case1",
        times=1,
        samples=10_000,
        sampling="iid",
        estimator="nadaraya-watson",
        bandwidth=0.01,
    )
    assert l2(error_of(result.isel(x=[128]), "case1")).item() < 4e-4


def test_no_drift_gives_free_transport_with_a_negative_density():
    with pytest.warns(GridclWarning, match="away from a distribution function"):
        result = gridcl.solve("case1", times=2, estimator="none", raw=True).isel(t=0)
    x, v = result.x, result.v
    z = (v - np.sin(x - 2 * v)) / 0.5
    assert abs(result.F - xr.apply_ufunc(stats.norm.cdf, z)).max() < 1e-4
    pdf = xr.apply_ufunc(stats.norm.pdf, z) * (1 + 2 * np.cos(x - 2 * v)) / 0.5
    assert abs(result.pdf - pdf).max() < 1e-3
    assert result.pdf.min() < -0.7
    assert result.monotonicity_defect > 0.1


def test_by_default_the_result_is_a_distribution_function():
    with pytest.warns(GridclWarning, match="away from a distribution function"):
        result = gridcl.solve("case1", times=2, estimator="none", nx=128, nv=256)
    assert result.F.diff("v").min() >= 0
    assert 0 <= result.F.min() <= result.F.max() <= 1
    assert result.pdf.min() >= 0


def test_case2_on_both_halves_of_the_period():
    result = gridcl.solve("case2", nx=320, nv=512).isel(x=[16, 152, 168])
    assert l2(error_of(result, "case2")).max() < 2e-4


@pytest.mark.parametrize(
    "problem",
    [
        burgers("0.7*cos(pi*x) - exp(xi/2)", viscosity=0.06, x=(-1, 1)),
        burgers("sin(x) + cos(2*x)/3 + xi", random={"xi": stats.logistic(0.4, 0.15)}),
    ],
)
def test_other_problems_and_odd_meshes(problem):
    result = gridcl.solve(problem, times=0.6, nx=131, nv=333, samples=301, seed=5)
    assert rms(error_of(result, problem)) < 1e-4


@pytest.mark.parametrize("stage", [{"source": "exact", "samples": 100}, {"estimator": "exact"}])
def test_exact_stages(stage):
    assert rms(error_of(gridcl.solve("case1", **MESH, **stage), "case1")) < 3e-5


def test_callables_give_what_expressions_give():
    problem = burgers(
        lambda x, xi: np.sin(x) + xi, flux=lambda u: u * u / 2, random={"xi": stats.norm(0, 0.5)}
    )
    assert abs(gridcl.solve(problem, **SMALL).F - gridcl.solve("case1", **SMALL).F).max() < 1e-9


def test_the_default_run_never_calls_cole_hopf():
    program = """
import sys, gridcl
loaded = lambda: "gridcl_cases.cole_hopf" in sys.modules
gridcl.solve("case1", times=0.1), gridcl.solve("case2", times=0.1)
print(loaded())
gridcl.solve("case1", times=0.1, source="exact", samples=50, nx=32)
print(loaded())"""
    assert python(program).split() == ["False", "True"]


def test_a_cut_off_range_is_reported():
    with pytest.warns(GridclWarning, match="outside the v-range"):
        result = gridcl.solve("case1", **{**SMALL, "times": 0}, v_range=(-1.5, 1.5))
    assert result.outside_probability.item() == pytest.approx(stats.norm.sf(1), rel=1e-3)


def test_without_samples_an_under_resolved_result_is_reported():
    with pytest.warns(GridclWarning, match="under-resolved in v"):
        gridcl.solve("case1", **{**MESH, "nv": 20}, estimator="exact")


def test_a_saved_table_serves_other_meshes_and_schemes(tmp_path):
    table = gridcl.drift_table("case1", times=0.5, nx=96, nv=200, samples=200)
    gridcl.save(table, tmp_path / "m.nc")
    direct = gridcl.solve("case1", times=0.5, nx=96, nv=200, samples=200)
    again = gridcl.solve("case1", times=0.5, nx=96, nv=200, drift=tmp_path / "m.nc")
    assert abs(again.F - direct.F).max() < 1e-13
    for drift in (table, gridcl.load(tmp_path / "m.nc")):
        other = gridcl.solve("case1", times=0.41, nx=75, nv=151, scheme="weno5", drift=drift)
        assert rms(error_of(other, "case1")) < 3e-5
    with pytest.raises(GridclError, match="drift covers t"):
        gridcl.solve("case1", times=1, drift=table)
    with pytest.raises(GridclError, match="another problem"):
        gridcl.solve(burgers(viscosity=0.2), times=0.5, drift=table)


def test_every_stage_can_be_an_object():
    class Heat:  # with no flux, u = exp(−εt) sin x + ξ
        def start(self, problem, draw):
            self.xi = draw.xi[:, 0]
            return self

        def blocks(self, t, x):
            wave = np.exp(-0.1 * t) * np.sin(x.nodes)[:, None] + 0 * self.xi
            yield np.arange(len(self.xi)), wave + self.xi, -0.1 * wave

    class Mean:
        def add(self, u, a, weights, v, sums):
            return (0 if sums is None else sums) + np.array([a @ weights, u**0 @ weights])

        def drift(self, sums, v):
            return np.outer(sums[0] / sums[1], np.ones(len(v.nodes))), {}

    stages = {"source": Heat(), "estimator": Mean(), "scheme": gridcl.SemiLagrangian(courant=2)}
    result = gridcl.solve(burgers(flux=0), **SMALL, **stages)
    z = (result.v - np.exp(-0.03) * np.sin(result.x)) / 0.5
    assert abs(result.F - xr.apply_ufunc(stats.norm.cdf, z)).max() < 1e-6


def test_runs_in_two_threads_agree():
    found = []
    threads = [
        threading.Thread(
            target=lambda: found.append(gridcl.solve("case1", **MESH, estimator="none").F)
        )
        for _ in range(2)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert abs(found[0] - found[1]).max() < 1e-13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": 5}, 'Did you mean "samples"'),
        ({"scheme": "weno"}, 'Did you mean "weno5"'),
        ({"scheme": 3}, "an object with advance"),
        ({"nx": 10.5}, "nx must be a whole number"),
        ({"times": [-1]}, "none negative"),
        ({"times": [np.nan]}, "times"),
        ({"times": "0:1:0"}, "must rise"),
        ({"v_range": (1, -1)}, "lower first"),
        ({"estimator": "nadaraya-watson", "bandwidth": 0}, "bandwidth must be a positive"),
        ({"estimator": "interpolate", "bandwidth": 0.1}, "takes no bandwidth"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve("case1", **options)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (burgers("x + xi"), {}, "not periodic"),
        (burgers("log(sin(x)) + xi"), {}, "not finite"),
        (burgers(flux="sqrt(u)"), {}, "flux is not finite"),
        (burgers(flux="u^3"), {"source": "exact"}, r"need the flux u\*\*2/2"),
        (burgers("sin(x + xi)"), {"estimator": "exact"}, "monotone"),
    ],
)
def test_bad_problems_are_named(problem, options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(problem, **MESH, **options)
