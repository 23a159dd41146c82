"""Stages and options that seldom meet."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import gridcl
from gridcl import GridclError, GridclWarning
from support import SMALL, burgers

SHAKEN = burgers("xi + 0*x", source="4*cos(12*t)")
NO_DRIFT = xr.DataArray(0.0)


def test_a_source_is_followed_in_time_under_a_steady_drift():
    result = gridcl.solve(SHAKEN, drift=NO_DRIFT, nx=8, nv=128, times=1)
    truth = norm.cdf(result.v, loc=np.sin(12) / 3, scale=0.5)
    assert abs(result.F - truth).max() < 1e-3


def test_a_drift_with_too_few_times_for_the_source_is_doubted():
    with pytest.warns(GridclWarning) as caught:
        gridcl.solve(SHAKEN, drift=NO_DRIFT.expand_dims(t=[0, 1]), nx=8, nv=128, times=1)
    assert "up to 1 apart" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
def test_an_own_solver_is_given_the_dirichlet_values():
    def standing_still(u0, x, times):
        return np.repeat(u0[:, None], len(times), axis=1)

    problem = burgers("0*x", boundary="dirichlet", left="xi", right=-1, random={"xi": norm()})
    samples = gridcl.sample(problem, source=standing_still, samples=8, times=0.1)
    np.testing.assert_allclose(samples.u[:, 0, 0], samples.xi[:, 0], atol=1e-9)
    np.testing.assert_allclose(samples.u[:, 0, -1], -1, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drift": NO_DRIFT, "estimator": "atuo"}, 'Did you mean "auto"'),
        ({"drift": NO_DRIFT, "bandwidth": 0.1}, "takes no bandwidth"),
        ({"estimator": "none", "source": "exakt"}, 'Did you mean "exact"'),
        ({"sampling": ["iid"]}, "Unknown sampling"),
        ({"checkpoint": 3, "resume": True}, "path of a file"),
    ],
)
def test_a_wrong_option_is_named_even_if_unused(options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve("case1", **SMALL, **options)


@pytest.mark.parametrize(
    ("stage", "value", "message"),
    [
        (gridcl.SemiLagrangian, "4", "courant must be positive"),
        (gridcl.FiniteDifference, 64.5, "whole number"),
        (gridcl.FiniteDifference, "64", "whole number"),
    ],
)
def test_a_stage_refuses_what_is_not_its_kind_of_number(stage, value, message):
    with pytest.raises(GridclError, match=message):
        stage(value)
