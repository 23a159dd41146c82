import numpy as np
import pytest

import gridcl
from gridcl._run.planning import plan_for
from support import burgers


def sloped(problem, t, **options):
    """The plan and the slopes (axes, columns, samples), checked against the plain blocks."""
    plan = plan_for(problem, {"nx": 11, "samples": 6, "times": t, **options})
    ensemble, slopes = plan.ensemble(), np.zeros((len(plan.sizes), len(plan.x), len(plan.draw)))
    blocks = list(ensemble.sloped_blocks(t, plan.x))
    for (*found, slope), plain in zip(blocks, ensemble.blocks(t, plan.x), strict=True):
        assert all(map(np.array_equal, found, plain))
        slopes[..., plain.rows] = slope
    return plan, slopes


@pytest.mark.parametrize("t", [0.0, 1e-5, 1.5])
def test_finite_differences_and_cole_hopf_agree_on_a_mesh_that_misses_the_layer(t):
    found, exact = (sloped("case1", t, source=source)[1] for source in ("fd", "exact"))
    assert np.abs(found - exact).max() < 1e-4


@pytest.mark.parametrize(
    "ends", [{"boundary": "outflow"}, {"boundary": "dirichlet", "left": "1+xi", "right": "xi-1"}]
)
def test_open_ends(ends):
    plan, slopes = sloped(burgers("cos(x) + xi", x=(0, "pi"), **ends), 0.0)
    assert np.abs(slopes[0] + np.sin(plan.x.nodes)[:, None]).max() < 1e-6


def test_two_dimensions():
    plan, slopes = sloped("plane", 0.0)
    x, y = plan.x.nodes.T
    exact = np.array([np.cos(x) * np.cos(y), -np.sin(x) * np.sin(y)])
    assert np.abs(slopes - exact[..., None]).max() < 1e-6


@pytest.mark.parametrize("case", ["case1", "front"])
def test_stored_samples(case):
    stored = gridcl.sample(case, samples=6, times="0:0.2:0.02", nx=256)
    found, solved = (sloped(case, 0.1, source=source)[1] for source in (stored, "fd"))
    assert np.abs(found - solved).max() < 1e-3


def test_a_solver_function():
    def heat(u0, x, times):
        k = np.arange(len(x) // 2 + 1)
        return np.fft.irfft(np.fft.rfft(u0)[:, None] * np.exp(-0.1 * np.outer(times, k**2)))

    plan, slopes = sloped(burgers(flux="0*u"), 0.5, source=heat)
    assert np.abs(slopes[0] - np.exp(-0.05) * np.cos(plan.x.nodes)[:, None]).max() < 1e-9
