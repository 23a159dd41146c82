import pytest

import gridcl
from support import empirical_cdf, error_of, rms

pytestmark = pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")


@pytest.mark.parametrize("case", ["case1", "case2", "field"])
@pytest.mark.parametrize(
    "options",
    [{"nx": 32, "nv": 64}, {"nx": 96, "nv": 192, "samples": 40, "sampling": "iid", "seed": 8}],
)
def test_the_estimate_is_within_a_factor_of_three(case, options):
    result = gridcl.solve(case, times=1, error_estimate=True, **options)
    if case == "field":
        many = gridcl.sample(case, times=1, nx=options["nx"], samples=2**15, source="exact")
        error = rms(result.F - empirical_cdf(many, result.v))
    else:
        error = rms(error_of(result, case))
    assert 1 / 3 < result.error_estimate.item() / error < 3


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("mesh", {"scheme": "upwind"}),
        ("estimator", {"estimator": "nadaraya-watson", "bandwidth": 0.4}),
        ("solver", {"source": gridcl.FiniteDifference(nx=24)}),
    ],
)
def test_the_budget_blames_the_stage_that_was_made_poor(cause, options):
    options = {"times": [0.5, 1], "nx": 64, "nv": 160, "samples": 200, **options}
    last = gridcl.error_budget("case1", **options).iloc[-1]
    assert last[cause] == pytest.approx(last.total, rel=0.1)
    assert last[["mesh", "estimator", "solver"]].sum() < 1.2 * last.total
    assert last.total == pytest.approx(
        rms(error_of(gridcl.solve("case1", correct=False, **options), "case1")[-1]), rel=1e-3
    )
    assert cause == "mesh" or last.linf < last.bound
