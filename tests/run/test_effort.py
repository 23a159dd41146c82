import pytest
from scipy import stats

import gridcl
from support import burgers, error_of, record, rms

MESH = {"nx": 64, "nv": 128, "times": 0.5, "samples": 128}
BOUNDED = burgers("sin(x) + xi", random={"xi": stats.uniform(-0.5, 1)})
NORMAL = burgers("sin(x) + xi", random={"xi": stats.norm(0, 0.5)})


def transport_mesh(result):
    return record(result)["chosen"].get("transport_mesh")


def test_a_transport_that_is_overruled_is_coarse_and_costs_no_accuracy():
    coarse = gridcl.solve(BOUNDED, **MESH)
    whole = gridcl.solve(BOUNDED, scheme=gridcl.SemiLagrangian(), correct=True, **MESH)
    assert (transport_mesh(coarse), transport_mesh(whole)) == ([16, 32], None)
    assert rms(error_of(coarse, BOUNDED)) < 1.1 * rms(error_of(whole, BOUNDED)) < 1e-4
    assert abs(coarse["std"] - whole["std"]).max() < 1e-5
    assert abs(coarse["m"] - whole["m"]).mean() < 0.02 * abs(whole["m"]).mean()


@pytest.mark.parametrize(("problem", "options"), [(NORMAL, {}), (BOUNDED, {"correct": False})])
@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
def test_a_transport_that_counts_keeps_its_mesh(problem, options):
    assert transport_mesh(gridcl.solve(problem, **MESH, **options)) is None


def test_a_coarse_transport_is_resumed_on_its_mesh(tmp_path):
    path, later = tmp_path / "c.zip", MESH | {"times": [0.25, 0.5]}
    gridcl.solve(BOUNDED, checkpoint=path, **MESH | {"times": 0.25})
    resumed = gridcl.solve(checkpoint=path, resume=True, times=later["times"])
    assert transport_mesh(resumed) == [16, 32]
    assert abs(resumed["F"] - gridcl.solve(BOUNDED, **later)["F"]).max() < 1e-6


def test_wide_levels_cost_no_accuracy_where_the_transport_is_far_better_than_counting():
    laws = {"a": stats.norm(0, 0.3), "b": stats.norm(0, 0.4)}  # whose sum is the ξ of Case I
    result = gridcl.solve(burgers("sin(x) + a + b", random=laws), **MESH | {"samples": 1000})
    assert rms(error_of(result, "case1")) < 1e-5
