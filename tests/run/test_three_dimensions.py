"""Scalar laws in a box, against closed forms and against the same law on a line."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl._problem.data import space_of
from gridcl._samples.draw import draw_samples

TURN = (0, "2*pi")
DIAGONAL = gridcl.Problem(
    viscosity=0.1,
    x=TURN,
    y=TURN,
    z=TURN,
    initial="sin(x + y + z) + xi",
    random={"xi": stats.norm(0, 0.5)},
)


def error_of(result, truth):
    return np.sqrt(np.trapezoid((result.F.values[-1] - truth) ** 2, result.v.values).mean())


def values_of(source, problem, t, x):
    draw = draw_samples(problem, 4, "sobol", 0)
    (block,) = source.start(problem, draw).sloped_blocks(t, x)
    return draw.xi.T, block


def test_a_diagonal_wave_is_case1_at_thrice_the_time():
    source = gridcl.FiniteDifference(nx=24)
    with pytest.warns(gridcl.GridclWarning, match="do not resolve"):
        result = gridcl.solve(DIAGONAL, times=0.1, nx=16, nv=48, samples=24, source=source)
    assert result.sample_distance < 3e-3  # of the transport alone
    assert result.F.dims == ("t", "x", "y", "z", "v")
    line, i = gridcl.exact("case1", 0.3, result.x, result.v).F.values[0], np.arange(16)
    assert error_of(result, line[(i[:, None, None] + i[:, None] + i) % 16]) < 5e-4


def test_without_viscosity_F_follows_the_characteristics():
    law, t = stats.norm(0.5, 0.2), 0.3
    problem = gridcl.Problem(
        viscosity=0,
        flux=["u^2/2", "0.5*u", "u^3/3"],
        source="-u/2",
        x=(0, 2),
        y=(-1.5, 2),
        z=(0, 3),
        boundary=["periodic", "outflow", "periodic"],
        initial="xi + 0.3*sin(pi*x)*exp(-3*y^2)*cos(2*pi*z/3)",
        random={"xi": law},
    )
    result = gridcl.solve(problem, times=t, nx=12, ny=20, nz=10, nv=48)
    x, y, z, v = np.ix_(*(result[dim].values for dim in "xyzv"))
    w = v * np.exp(t / 2)
    x, y, z = x - 2 * (w - v), y - t / 2, z - (w**2 - v**2)
    wave = 0.3 * np.sin(np.pi * x) * np.exp(-3 * y**2) * np.cos(2 * np.pi * z / 3)
    assert error_of(result, law.cdf(w - wave)) < 1e-3


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize(
    ("source", "allowed"),
    [(gridcl.FiniteDifference(nx=24), 1e-4), (gridcl.FiniteVolume(nx=24), 2e-2)],
)
def test_samples_drift_and_decay_along_each_axis(source, allowed, boundary):
    wave = "a*exp(-0.5*5.25*{t})*sin(x - 0.3*{t})*cos(2*(y + 0.1*{t}))*sin((z - 0.2*{t})/2)"
    held = dict.fromkeys(["left", "right"], wave.format(t="t") + " + t")
    problem = gridcl.Problem(
        viscosity=0.5,
        flux=["0.3*u", "-0.1*u", "0.2*u"],
        source="1",
        x=TURN,
        y=(0, "pi"),
        z=(0, "4*pi"),
        boundary=boundary,
        initial=wave.format(t=0),
        random={"a": stats.uniform(0.5, 0.5)},
        **(held if boundary == "dirichlet" else {}),
    )
    t, space = 0.05, space_of(problem, [7, 6, 5])
    a, block = values_of(source, problem, t, space)
    x, y, z = (space.nodes - t * np.array([0.3, -0.1, 0.2])).T[..., None]
    size = a * np.exp(-0.5 * 5.25 * t) * np.sin(x)
    u = size * np.cos(2 * y) * np.sin(z / 2)
    slack = allowed * (10 if boundary == "dirichlet" else 1)
    assert np.abs(block.u - u - t).max() < allowed
    assert np.abs(block.slopes[1] + 2 * size * np.sin(2 * y) * np.sin(z / 2)).mean() < 3 * slack
    assert np.abs(block.a + 0.5 * 5.25 * u).mean() < 3 * slack


def test_a_shock_along_the_last_axis_is_that_of_a_line():
    data = {"viscosity": 0, "boundary": "outflow", "random": {"a": stats.uniform(1, 0.5)}}
    box = gridcl.Problem(x=(0, 1), y=(0, 2), z=(0, 1), initial="a if z < 0.3 else 0", **data)
    space = space_of(box, [4, 4, 101])
    a, block = values_of(gridcl.FiniteVolume(nx=24), box, 0.4, space)
    mass = np.trapezoid(block.u.reshape(16, 101, -1), space.axes[2].nodes, axis=1)
    assert np.abs(mass / a - (0.3 + 0.4 * a / 2)).max() < 5e-3


@pytest.mark.parametrize(
    "table", [{"covariance": "exp(-r^2/4)"}, {"spectrum": "exp(-k^2)/pi^1.5"}], ids=str
)
def test_a_field_in_a_box_has_its_covariance(table):
    problem = gridcl.Problem(
        viscosity=1,
        x=(0, 2),
        y=(0, 1),
        z=(0, 1.5),
        boundary="outflow",
        initial="w",
        random={"w": table | {"modes": 64}},
    )
    points = np.random.default_rng(0).random((20, 3)) * [2, 1, 1.5]
    modes = problem.initial_values(points, np.eye(64))
    r = np.linalg.norm(points[:, None] - points, axis=-1)
    assert np.abs(modes.T @ modes - np.exp(-(r**2) / 4)).max() < 1e-4


def test_without_a_third_axis_z_may_be_a_random_variable():
    def solved(name):
        problem = gridcl.Problem(
            viscosity=0.2,
            flux=f"(4 + {name})*u",
            source=f"-{name}*u",
            x=TURN,
            initial=f"sin(x) + {name}",
            random={name: stats.uniform(0, 1)},
        )
        return gridcl.solve(problem, times=0.2, nx=16, nv=32, samples=16).F.values

    assert np.array_equal(solved("z"), solved("w"))


def test_a_box_that_cannot_fit_is_refused_with_its_memory():
    with pytest.raises(gridcl.GridclError, match=r"needs about [\d,.]+ GiB .* the mesh"):
        gridcl.solve(DIAGONAL, nx=1024, nv=512)


@pytest.mark.parametrize("source", [gridcl.FiniteDifference(nx=24), gridcl.FiniteVolume(nx=12)])
def test_a_resumed_box_is_the_uninterrupted_one(source, tmp_path):
    def stop(share):
        if share > 0.4:
            raise InterruptedError

    problem = dataclasses.replace(DIAGONAL, viscosity=0.3)
    options = {"times": [0.05, 0.1], "nx": 8, "nv": 16, "samples": 8, "source": source}
    path, shares = tmp_path / "box.zip", []
    with pytest.raises(InterruptedError):
        gridcl.solve(problem, checkpoint=path, checkpoint_every=0, progress=stop, **options)
    resumed = gridcl.solve(problem, checkpoint=path, resume=True, progress=shares.append, **options)
    assert min(shares) > 0.4
    assert np.array_equal(resumed.F, gridcl.solve(problem, **options).F)


@pytest.mark.parametrize(
    ("source", "allowed"),
    [(gridcl.FiniteDifference(nx=24), 1e-3), (gridcl.FiniteVolume(nx=24), 2e-2)],
)
def test_each_flux_may_vary_along_axes_of_its_own(source, allowed):
    problem = gridcl.Problem(
        viscosity=1e-4,
        flux=["u*sin(z)*cos(y)", "0", "0.5*u*a"],
        x=TURN,
        y=TURN,
        z=TURN,
        initial="sin(x)",
        random={"a": stats.uniform(1, 1)},
    )
    t, space = 0.2, space_of(problem, [7, 6, 5])
    a, block = values_of(source, problem, t, space)
    x, y, z = space.nodes.T[..., None]
    foot = x - np.cos(y) * (np.cos(z - a * t / 2) - np.cos(z)) / (a / 2)
    assert np.abs(block.u - np.sin(foot)).max() < allowed
