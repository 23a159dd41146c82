import numpy as np
import pytest
from scipy.special import erfc

import gridcl
from gridcl._mesh.axis import Axis
from gridcl._problem.data import space_of
from gridcl._samples.draw import draw_samples
from gridcl._samples.solved.batch import Unstable
from gridcl._samples.solved.finite_volume import FiniteVolume

K = {"k": {"distribution": "uniform", "loc": 0.5, "scale": 0.5}}
INFLOW = ["dirichlet", "outflow"]
BUCKLEY_LEVERETT = "u^2/(u^2 + k*(1 - u)^2)"


def started(nx, samples=4, **stated):
    problem = gridcl.Problem(**{"viscosity": 0, "x": (0, 1), "random": K} | stated)
    draw = draw_samples(problem, samples, "auto", 0)
    return FiniteVolume(nx).start(problem, draw), draw.xi[:, 0]


def solved(nx, t, points=1000, **stated):
    """The block of four samples, the points as a column, and k."""
    ensemble, k = started(nx, **stated)
    x = space_of(ensemble.cells.problem, np.atleast_1d(points).tolist())
    (block,) = ensemble.sloped_blocks(t, x)
    return block, x.nodes[..., None], k


def errors(exact, t, meshes=(50, 200), **stated):
    found = (solved(nx, t, **stated) for nx in meshes)
    return [np.abs(block.u - exact(x, k)).mean() for block, x, k in found]


def compound_wave(x, k):
    """At t = 0.4. Welge's tangent from u = 0 touches the flux at u² = k/(1 + k)."""
    found = []
    for M in k:
        u = np.linspace(1, np.sqrt(M / (1 + M)), 4000)
        speeds = 2 * M * u * (1 - u) / (u**2 + M * (1 - u) ** 2) ** 2
        found.append(np.interp(x[:, 0], 0.4 * speeds, u, right=0))
    return np.transpose(found)


def test_a_shock_has_its_place_its_plateaus_and_its_speed():
    block, x, k = solved(100, 0.5, 4001, boundary="outflow", initial="k if x < 0.3 else 0")
    ahead = x - 0.3 - k / 4
    assert np.all(block.u[ahead > 0.003] == 0)
    assert np.abs(block.u - k)[ahead < -0.003].max() < 2e-3
    assert np.abs(block.u - k)[ahead < -0.15].max() < 1e-14
    steep = np.abs(block.slopes[0]) > 10
    speeds = block.u - block.a / np.where(steep, block.slopes[0], 1)
    assert steep.any(axis=0).all()
    assert np.abs(speeds - k / 2)[steep].max() < 0.01


def test_a_transonic_fan_opens():
    stated = {"boundary": "outflow", "initial": "-k if x < 0.5 else k"}
    coarse, fine = errors(lambda x, k: np.clip((x - 0.5) / 0.3, -k, k), 0.3, **stated)
    assert fine < min(coarse / 3, 2e-3)


@pytest.mark.parametrize("cells", [100, 4000])
def test_characteristics_make_a_fan_exact(cells):
    ensemble, k = started(cells, boundary="outflow", initial="-k if x < 0.5 else k")
    x = Axis.uniform((0, 1), 7777)
    (block,) = ensemble.blocks(0.3, x)
    assert np.abs(block.u - np.clip((x.nodes[:, None] - 0.5) / 0.3, -k, k)).max() < 2e-6


def test_a_compound_wave_converges_to_welges_tangent():
    stated = {"flux": BUCKLEY_LEVERETT, "boundary": INFLOW, "left": 1, "initial": 0}
    coarse, fine = errors(compound_wave, 0.4, (100, 1600), points=20000, **stated)
    assert fine < min(coarse / 10, 3e-4)


def test_a_standing_jump_of_a_flux_with_level_ends_breaks_up():
    stated = {"boundary": "outflow", "initial": "0 if x < 0.5 else 1"}
    block, x, _ = solved(200, 0.5, flux="-k*u^2*(1 - u)^2", **stated)
    assert np.abs(block.u[np.abs(x[:, 0] - 0.5) < 0.002] - 0.5).max() < 0.02


def test_a_flux_with_a_kink_leaves_a_plateau_there():
    stated = {"boundary": "outflow", "initial": "1 if x < 0.5 else 0"}
    block, x, k = solved(200, 0.3, flux="min(u, k*(1 - u))", **stated)
    assert np.abs(block.u - k / (1 + k))[np.abs(x[:, 0] - 0.55) < 0.1].max() < 1e-4


def burgers_wave(x, k, t=0.1, level=0.0):
    u = np.zeros(np.broadcast_shapes(x.shape, k.shape))
    for _ in range(100):
        u = k * np.sin(2 * np.pi * (x - (level + u) * t))
    return level + u


SMOOTH = {
    "burgers": (burgers_wave, 0.1, {"initial": "k*sin(2*pi*x)"}),
    "fast": (
        lambda x, k: burgers_wave(x, k, level=301.3),
        0.1,
        {"initial": "301.3 + k*sin(2*pi*x)"},
    ),
    "inflow": (
        lambda x, k: np.sin(5 * (0.7 - x / k)),
        0.7,
        {"flux": "k*u", "boundary": INFLOW, "left": "sin(5*t)", "initial": "sin(-5*x/k)"},
    ),
    "inflow from the right": (
        lambda x, k: np.sin(5 * (0.7 + (x - 1) / k)),
        0.7,
        {
            "flux": "-k*u",
            "boundary": INFLOW[::-1],
            "right": "sin(5*t)",
            "initial": "sin(5*(x - 1)/k)",
        },
    ),
    "flux in x": (
        lambda x, k: np.exp(-k / 2) * np.cos(3 * x * np.exp(-k / 2)),
        0.5,
        {"flux": "k*x*u", "boundary": "outflow", "initial": "cos(3*x)"},
    ),
    "source": (
        lambda x, k: np.exp(-k / 2) * np.sin(2 * np.pi * (x - 0.5)),
        0.5,
        {"flux": "u", "source": "-k*u", "initial": "sin(2*pi*x)"},
    ),
    "viscous": (
        lambda x, k: np.exp(-0.4 * np.pi**2 * k) * np.sin(2 * np.pi * (x - 0.1)),
        0.1,
        {"flux": "u", "viscosity": "k", "initial": "sin(2*pi*x)"},
    ),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_smooth_solutions_converge_at_second_order(name):
    exact, t, stated = SMOOTH[name]
    coarse, fine = errors(exact, t, **stated)
    assert fine < min(coarse / 12, 2e-4)


def test_the_viscous_term_and_the_slope_of_a_smooth_solution():
    exact, t, stated = SMOOTH["viscous"]
    block, x, k = solved(200, t, **stated)
    assert np.abs(block.a + 4 * np.pi**2 * k * exact(x, k)).max() < 2e-3
    assert np.abs(block.slopes[0] - 2 * np.pi * exact(x + 0.25, k)).max() < 2e-3


def test_heat_enters_at_a_dirichlet_end():
    stated = {"flux": "0*u", "viscosity": 0.01, "boundary": INFLOW, "left": "k", "initial": 0}
    assert errors(lambda x, k: k * erfc(x / 0.2), 1.0, (200,), **stated)[0] < 2e-5


def test_an_inflow_holds_only_where_waves_enter():
    block, _, k = solved(50, 0.2, boundary="dirichlet", left="k*(1 + t)", right=0, initial="k")
    assert np.allclose(block.u[0], 1.2 * k)
    assert np.allclose(block.u[-1], k)


def test_a_flux_in_x_drives_u_from_rest():
    """To the steady state u²/2 − kx = 0."""
    stated = {"flux": "u^2/2 - k*x", "boundary": INFLOW, "left": 0, "initial": 0}
    assert errors(lambda x, k: np.sqrt(2 * k * x), 6.0, (100,), **stated)[0] < 2e-3


def test_a_flux_that_is_defined_for_positive_u_alone():
    stated = {"flux": "k*u^(5/3)", "boundary": INFLOW, "left": "min(1, 10*t)", "initial": 0}
    block, _, _ = solved(100, 0.5, **stated)
    assert (block.u.min(), block.u.max()) == (0, pytest.approx(1))


@pytest.mark.parametrize("flux", ["k*u^2", BUCKLEY_LEVERETT, "k*sin(6*u)", "abs(u - k)"])
def test_random_steps_keep_their_mass_and_their_bounds(flux):
    levels = np.random.default_rng(1).random(20)
    ensemble, _ = started(100, flux=flux, initial=lambda x: levels[(20 * x + 0.5).astype(int) % 20])
    (batch,) = ensemble.batches
    for t in np.linspace(0.02, 0.3, 15):
        before = batch.state.copy()
        list(ensemble.sloped_blocks(t, ensemble.cells.space))
        assert np.abs(batch.state.mean(axis=1) - before.mean(axis=1)).max() < 1e-14
        assert np.all(batch.state.max(axis=1) <= before.max(axis=1) + 1e-12)
        assert np.all(batch.state.min(axis=1) >= before.min(axis=1) - 1e-12)


def test_a_wave_across_two_periodic_axes():
    stated = {"y": (0, 1), "initial": "k*sin(2*pi*(x + y))", "points": (33, 20)}
    coarse, fine = errors(lambda x, k: burgers_wave(x.sum(axis=1), k), 0.05, (24, 96), **stated)
    assert fine < min(coarse / 10, 4e-4)


def test_an_inflow_in_two_dimensions():
    def exact(x, k):
        return np.sin(2 * np.pi * (x[:, 1] - 0.2) + 3 * (0.4 - x[:, 0] / k))

    stated = {
        "y": (0, 1),
        "flux": ["k*u", "u/2"],
        "boundary": [INFLOW, "periodic"],
        "points": (21, 20),
    }
    stated |= {"left": "sin(2*pi*(y - t/2) + 3*t)", "initial": "sin(2*pi*y - 3*x/k)"}
    coarse, fine = errors(exact, 0.4, (24, 96), **stated)
    assert fine < min(coarse / 8, 2e-3)


def test_noise_moves_the_level_and_keeps_the_shock():
    quiet, _, _ = solved(100, 0.5, initial="sin(2*pi*x) + k")
    noisy, _, _ = solved(100, 0.5, initial="sin(2*pi*x) + k", noise=1)
    assert np.ptp(noisy.u.mean(axis=0)) > 0.1
    assert np.allclose(noisy.u.std(axis=0), quiet.u.std(axis=0), atol=3e-3)


FORCED = {"flux": "k*u^3/10", "noise": "0.02*sin(2*pi*x)", "initial": "sin(2*pi*x)"}


@pytest.mark.parametrize("stated", [FORCED, {"initial": "k + sin(2*pi*x)"}])
def test_neither_a_restart_nor_a_division_changes_a_sample(stated):
    (whole, _), (resumed, _) = (started(40, 11, **stated) for _ in range(2))
    part, x = FiniteVolume(40).start(whole.cells.problem, whole.draw[4:8]), Axis.uniform((0, 1), 9)
    for ensemble in whole, part:
        list(ensemble.blocks(0.2, x))
    resumed.restore(
        [{k: a.copy() for k, a in group.items()} for group in whole.save()], [0.2], None
    )
    (first,), (second,), (some,) = (each.blocks(0.5, x) for each in (whole, resumed, part))
    assert first.rows.tolist() == list(range(11))
    assert np.array_equal(first.u, second.u)
    assert np.allclose(first.u[:, 4:8], some.u, rtol=0, atol=1e-12)
    assert np.array_equal(first.a, next(whole.blocks(0.5, x)).a)


def test_a_sample_that_blows_up_is_named():
    ensemble, _ = started(20, initial="k")
    ensemble.batches[0].state[0, 3, 2] = np.nan
    with pytest.raises(Unstable, match="Sample 2 stopped being finite"):
        list(ensemble.blocks(0.1, ensemble.cells.space))


def test_tracing_does_not_pass_two_close_roots_for_a_far_one():
    """Behind a slug that stopped entering at t = 0.1 lies a fan with g′(u) = x/(t − 0.1)."""
    problem = gridcl.Problem(
        flux="u^2/(u^2 + (1 - u)^2/2)",
        initial="0",
        left="a*(t < 0.1)",
        boundary=["dirichlet", "outflow"],
        random={"a": {"distribution": "uniform", "loc": 0.8, "scale": 0.2}},
        x=(0, 1),
        viscosity=0,
    )
    result = gridcl.solve(problem, times=0.5, nx=65, samples=8, method="samples")
    u = result["mean"].values[0, 1:9]
    speed = u * (1 - u) / (u**2 + (1 - u) ** 2 / 2) ** 2
    np.testing.assert_allclose(speed, result.x[1:9] / 0.4, rtol=0.02)
