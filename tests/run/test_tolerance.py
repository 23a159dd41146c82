import pytest
import xarray as xr
from scipy import stats

import gridcl
import truth
from gridcl import GridclWarning
from support import burgers, error_of, record, rms

STEEP = burgers("2*sin(x) + xi", random={"xi": stats.beta(2, 3)})


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_the_tolerance_is_met_and_the_estimate_is_honest(tolerance):
    result = gridcl.solve(STEEP, times=1, tolerance=tolerance)
    error, estimate = rms(error_of(result, STEEP)), result["error_estimate"].item()
    assert error < 3 * estimate
    assert max(error, estimate) < tolerance


def test_what_was_chosen_is_said_and_can_be_run_again(cli):
    done = cli("run", "phase", "--tolerance", 1e-3, "-o", "out.nc")
    result = gridcl.load("out.nc")
    chosen = record(result)["chosen"]["tolerance"]
    assert f"samples = {chosen['samples']}" in done.out
    assert truth.of("phase").error(result) < 1e-3
    source = gridcl.FiniteDifference(resolution=chosen.pop("resolution"))
    xr.testing.assert_allclose(
        gridcl.solve("phase", source=source, **chosen).F, result.F, atol=1e-5
    )


def test_what_is_fixed_stays_and_is_blamed():
    with pytest.warns(GridclWarning, match="falls short is the number of samples.*fixed"):
        result = gridcl.solve("field", times=0.5, tolerance=1e-4, samples=128, nv=80)
    assert (record(result)["options"]["samples"], result.sizes["v"]) == (128, 80)


def test_the_estimate_sees_a_coarse_solver():
    source = gridcl.FiniteDifference(resolution=0.3)
    result = gridcl.solve(
        STEEP, times=1, nx=64, nv=128, samples=200, source=source, error_estimate=True
    )
    assert 1 / 3 < result["error_from_solver"].item() / rms(error_of(result, STEEP)) < 3


def test_a_resumed_run_keeps_what_was_chosen(tmp_path):
    path = tmp_path / "c.zip"
    first = gridcl.solve(STEEP, times=0.2, tolerance=1e-2, checkpoint=path)
    later = gridcl.solve(checkpoint=path, resume=True, times=[0.2, 0.5])
    assert record(later)["chosen"]["tolerance"] == record(first)["chosen"]["tolerance"]
    assert rms(error_of(later, STEEP)) < 1e-2


def test_the_estimate_sees_a_drift_that_coarse_samples_mislead():
    result = gridcl.solve("case1", times=2, tolerance=1e-4)
    assert rms(error_of(result, "case1")) < 1e-4


def test_cheap_samples_of_several_variables_take_one_trial():
    reference, shares = truth.of("generated-0"), []
    result = gridcl.solve(reference.problem, tolerance=1e-3, progress=shares.append)
    assert shares == sorted(shares)
    assert record(result)["chosen"]["tolerance"]["resolution"] < 0.5
    assert result["error_estimate"].item() / 2 < reference.error(result) < 1e-3
