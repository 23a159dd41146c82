import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gridcl

V = np.linspace(-1.5, 1.5, 41)


def test_it_converges_to_the_grid_solution_at_first_order():
    options = {"nx": 128, "nv": 256, "samples": 200}
    grid = gridcl.solve("case1", times=1, raw=True, **options)["F"][0, 32::32, 40:220:4]
    table = gridcl.drift_table("case1", times=1, **options)
    traced = [
        gridcl.trace("case1", 1, grid.x, grid.v, step=step, drift=table)
        for step in (0.04, 0.02, 0.01, 0.005)
    ]
    errors = [float(abs(each["F"] - grid).max()) for each in traced]
    assert -np.diff(np.log2(errors)) == pytest.approx(1, abs=0.1)
    xr.testing.assert_equal(
        traced[0], gridcl.trace("case1", 1, grid.x, grid.v, step=0.04, **options)
    )


def test_the_feet_are_those_of_euler_steps_from_the_end():
    t, v = np.linspace(0, 1, 5), np.linspace(-9, 9, 12)
    drift = xr.DataArray(-np.outer(t, v), {"t": t, "v": v})
    found = gridcl.trace("case1", 1, 0.2, 1, step=0.5, drift=drift).squeeze()
    # (0.2, 1) → (−0.3, 1.5) → (−1.05, 1.875)
    assert float(found.foot_x) == pytest.approx(2 * np.pi - 1.05)
    assert float(found.foot_v) == pytest.approx(1.875)


def test_G_is_exact_even_where_it_is_nearly_a_step():
    x, v = np.array([[3.1], [0.01], [5.0]]), V[::-1] / 50
    found = gridcl.trace("case2", 0.3, x, v, estimator="none")["F"]
    s, law = np.sin(x - 0.3 * v), stats.gamma(2.8, scale=0.18)
    assert found.values == pytest.approx(np.where(s > 0, law.cdf(v / s), law.sf(v / s)), abs=1e-11)


@pytest.mark.parametrize("x", [[1.0], np.arange(7.0)])
def test_a_counted_G_agrees_with_its_formula(x):
    law = {"distribution": "uniform", "loc": -0.5}
    problem = gridcl.Problem(
        viscosity=0.1, x=(0, "2*pi"), initial="sin(x) + a + b", random={"a": law, "b": law}
    )
    found = gridcl.trace(problem, 0.5, x, V, estimator="none")["F"]
    truth = stats.triang(0.5, -1, 2).cdf(V - np.sin(np.c_[x] - 0.5 * V))
    assert found.values == pytest.approx(truth, abs=5e-4)


def test_time_zero_gives_G():
    found = gridcl.trace("case1", 0, 1, V, nx=16, nv=16, samples=8)["F"][0]
    assert found.values == pytest.approx(stats.norm(np.sin(1), 0.5).cdf(V))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": 0}, "step must be a positive"),
        ({"step": 1e-12}, "Raise step"),
        ({"t": -1}, "one time"),
        ({"t": [1, 2]}, "one time"),
        ({"times": 1}, "one time"),
        ({"x": []}, "at least one"),
        ({"v": np.nan}, "^v "),
        ({"drift": xr.DataArray([0.0, 0.0], {"t": [0, 0.5]})}, "covers t = 0 to 0.5"),
        ({"drift": xr.DataArray([0.0, np.nan], {"t": [0, 1]})}, "not finite"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(gridcl.GridclError, match=message):
        gridcl.trace("case1", **{"t": 1, "x": 1, "v": 0, **changes})
