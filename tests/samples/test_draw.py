import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.draw import SAMPLINGS, draw_samples
from support import burgers

LAWS = {"a": stats.gamma(3), "b": stats.uniform(-1, 3)}
PROBLEMS = [burgers("a*sin(x)", random={"a": LAWS["a"]}), burgers("a*sin(x) + b", random=LAWS)]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_weighted_samples_follow_the_laws_and_the_seed(problem, sampling):
    draw = draw_samples(problem, 4001, sampling, seed=3)
    for xi, law in zip(draw.xi.T, problem.random.values(), strict=True):
        below = [np.mean(draw.weights * (xi <= q)) for q in law.ppf([0.1, 0.5, 0.8])]
        assert below == pytest.approx([0.1, 0.5, 0.8], abs=0.03 if sampling == "iid" else 3e-3)
    assert np.array_equal(draw.xi, draw_samples(problem, 4001, sampling, seed=3).xi)
    assert not np.array_equal(draw.xi, draw_samples(problem, 4001, sampling, seed=4).xi)


def test_auto_covers_the_tails():
    xi = draw_samples(burgers(), 1000, "auto", 0).xi
    assert xi.min() < -2.55 < 2.55 < xi.max()


def test_calibration_cuts_the_error_of_a_smooth_mean():
    problem, errors = gridcl.load_case("field"), []
    for seed in range(8):
        draw = draw_samples(problem, 1000, "iid", seed)
        weights = calibrated_weights(problem, draw)
        assert weights.min() > 0
        values = np.cos(0.5 + draw.xi[:, 0] + draw.xi[:, 1] / 2) - np.cos(0.5) * np.exp(-0.625)
        errors.append([values.mean(), (weights * values).mean()])
    plain, calibrated = np.linalg.norm(errors, axis=0)
    assert calibrated < plain / 2
