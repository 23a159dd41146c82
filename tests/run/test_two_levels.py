"""Many coarse samples, corrected by a few fine ones."""

import numpy as np
from scipy.stats import norm

from gridcl._results.collecting import collect
from gridcl._run.choice import plan_for
from gridcl._run.snapshots import snapshots
from gridcl._run.solver_error import _shared
from gridcl._run.tuning import with_sizes
from gridcl._run.two_levels import on_two_levels
from support import burgers, rms

PROBLEM = burgers("(1 + a)*sin(x) + b/5", 0, random=dict.fromkeys("ab", norm(scale=0.2)))


def planned(sizes, **options):
    given = {"times": 2, "nx": 64, "nv": 96, "samples": 2048, **options}
    return with_sizes(plan_for(PROBLEM, given), sizes)


def solved(**sizes):
    return collect(snapshots(planned(sizes), None), None)


def test_a_few_fine_samples_remove_most_of_the_bias_of_the_coarse_ones():
    fine, coarse = solved(resolution=0.5), solved(resolution=0.04)
    both = solved(resolution=0.5, coarse_resolution=0.04, fine_samples=512)
    assert rms(both.F - fine.F) < rms(coarse.F - fine.F) / 3
    assert abs(both["mean"] - fine["mean"]).max() < abs(coarse["mean"] - fine["mean"]).max() / 3
    assert both.sample_error > fine.sample_error  # the correction has noise of its own


def test_two_levels_are_chosen_only_if_the_fine_samples_are_few():
    loose, tight = (on_two_levels(planned({"resolution": 1}, tolerance=e)) for e in (5e-3, 1e-4))
    assert loose.tuned["fine_samples"] <= 1024
    assert loose.usual_source.resolution < loose.supply.source.resolution
    assert "fine_samples" not in tight.tuned
    assert "fine_samples" not in with_sizes(loose, {"samples": 4096}).tuned


def test_shocks_count_only_as_far_as_they_leap_together():
    leaps = np.ones((1, 2), bool)
    assert _shared(np.array([[[0.0, 2.0], [1.0, 4.0]]]), leaps) == 1
    assert _shared(np.array([[[0.0, 2.0], [4.0, 1.0]]]), leaps) == -1
    assert _shared(np.array([[[0.0, 2.0], [3.0, 4.0]]]), leaps) == 0
