"""The schemes with a Courant limit, against exact characteristics and their own invariants."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import ndtr

from gridcl._errors import GridclError
from gridcl._transport.schemes.muscl import Muscl
from gridcl._transport.schemes.protocol import Flow
from gridcl._transport.schemes.upwind import Upwind
from gridcl._transport.schemes.weno5 import Weno5
from gridcl_solvers.rows import peak_rate

REQUIRED_ORDER = {Upwind(): 0.85, Muscl(): 1.7, Weno5(): 2.8}
every_scheme = pytest.mark.parametrize("scheme", REQUIRED_ORDER, ids=repr)
seeded = settings(derandomize=True, deadline=None, max_examples=40)


@st.composite
def rough_problems(draw):
    """Noisy F in [0, 1], much of it at the bounds, in a flow that is noise in t, x and v."""
    shape = draw(st.tuples(st.integers(1, 3), st.integers(4, 9), st.integers(4, 37)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    drift = rng.uniform(-9, 9, (draw(st.sampled_from([1, 3])), *shape))
    boundary = draw(st.sampled_from(["periodic", "outflow", "dirichlet"]))
    F = rng.uniform(-1, 2, shape).clip(0, 1)
    return F, Flow(rng.uniform(-9, 9, shape[2]), drift, boundary)


def G(x, v):
    return ndtr((v - np.sin(x)) / 0.5)


def mesh(nx):
    return np.meshgrid(np.arange(nx) * 2 * np.pi / nx, np.linspace(-4, 4, 2 * nx), indexing="ij")


def transported(scheme, m, times, nx):
    """G at t = 1, in the flow with speed v and the drift m sampled at `times`."""
    x, v = mesh(nx)
    drift = np.array([[m(t, x, v)] for t in times]) / (v[0, 1] - v[0, 0])
    return scheme.advance(G(x, v)[None], Flow(v[0] / x[1, 0], drift), 1.0)[0]


def orders(errors):
    return -np.diff(np.log2([np.sqrt(np.mean(error**2)) for error in errors]))


@every_scheme
def test_order_with_a_steady_drift(scheme):
    def error(nx):
        x, v = mesh(nx)
        v0 = v * np.exp(0.5)
        return transported(scheme, lambda t, x, v: -v / 2, [0], nx) - G(x - 2 * (v0 - v), v0)

    assert orders(map(error, [48, 96, 192])).min() >= REQUIRED_ORDER[scheme]


@every_scheme
def test_order_with_a_drift_that_varies_in_t_and_x(scheme):
    def m(t, x, v):
        return -0.4 * t * v + 0.4 * (1 - 2 * t**2) * np.cos(x)

    def velocity(t, point):
        x, v = point.reshape(2, -1)
        return np.concatenate([v, m(t, x, v)])

    def error(nx):
        x, v = (a[::4] for a in mesh(nx))
        path = solve_ivp(velocity, (1, 0), np.ravel([x, v]), "DOP853", rtol=1e-11, atol=1e-11)
        return transported(scheme, m, [0, 0.5, 1], nx)[::4] - G(*path.y[:, -1].reshape(2, *x.shape))

    assert orders(map(error, [64, 128])).min() >= REQUIRED_ORDER[scheme]


@every_scheme
@pytest.mark.parametrize("sign", [1, -1])
def test_held_ends_are_exact_for_a_steady_linear_solution(scheme, sign):
    F = np.subtract.outer(np.arange(12.0), np.arange(120.0))[None]
    flow = Flow(np.full(120, sign), np.full((1, *F.shape), sign), "dirichlet")
    assert scheme.advance(F.copy(), flow, 3.0)[..., 50:70] == pytest.approx(F[..., 50:70])


@every_scheme
@pytest.mark.parametrize("sign", [1, -1])
def test_a_held_end_feeds_in_its_own_value(scheme, sign):
    F = np.zeros((1, 60, 4))
    F[0, 0] = 1
    flow = Flow(np.full(4, sign), np.zeros((1, 1, 60, 4)), "dirichlet")
    F = scheme.advance(F[:, ::sign], flow, 30.0)[0, ::sign]
    assert F[:20] == pytest.approx(1, abs=0.01)
    assert F[40:] == pytest.approx(0, abs=0.01)


@every_scheme
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("boundary", ["periodic", "outflow", "dirichlet"])
def test_a_pulse_wraps_round_only_when_periodic(scheme, boundary, sign):
    pulse = np.exp(-(((np.arange(81) - 40) / 8) ** 2))
    flow = Flow(np.full(4, sign), np.zeros((1, 1, 81, 4)), boundary)
    F = scheme.advance(np.tile(pulse[:, None], (1, 1, 4)), flow, 81.0)
    assert F[0, :, 0] == pytest.approx(pulse if boundary == "periodic" else 0 * pulse, abs=0.1)


@every_scheme
@seeded
@given(rough_problems(), st.floats(0, 1))
def test_a_constant_stays_exactly_constant(scheme, problem, value):
    F, flow = problem
    assert (scheme.advance(np.full_like(F, value), flow, 1.0) == value).all()


@pytest.mark.parametrize("scheme", [Upwind(), Muscl(), Upwind(1), Muscl(1)], ids=repr)
@seeded
@given(rough_problems(), st.floats(0.01, 1))
def test_finite_volumes_stay_within_bounds(scheme, problem, duration):
    F = scheme.advance(*problem, duration)
    rounding = 1e-15 if scheme.courant == 1 else 0
    assert -rounding <= F.min() <= F.max() <= 1 + rounding


@every_scheme
@seeded
@given(rough_problems())
def test_planes_are_independent_and_held_ends_keep_their_values(scheme, problem):
    F, flow = problem
    # The same drift in each plane, so that alone they take as many steps as together.
    alone = Flow(flow.speed, flow.drift[:, :1], flow.boundary)
    together = Flow(flow.speed, alone.drift.repeat(len(F), axis=1), flow.boundary)
    result = scheme.advance(F.copy(), together, 0.3)
    for plane, expected in zip(F, result, strict=True):
        assert scheme.advance(plane[None].copy(), alone, 0.3)[0] == pytest.approx(expected)
    assert (result[:, [0, -1]] == F[:, [0, -1]]).all() == (flow.boundary == "dirichlet")


@seeded
@given(st.tuples(*[st.floats(-9, 9)] * 3))
def test_the_rate_bounds_the_whole_quadratic(values):
    dense = np.polyval(np.polyfit([0, 0.5, 1], values, 2), np.linspace(0, 1, 2001))
    drift = np.zeros((3, 5, 21))
    drift[:, 3, 7] = values
    assert peak_rate(drift, np.ones(21)) == pytest.approx(1 + np.abs(dense).max(), abs=1e-4)


@every_scheme
@pytest.mark.parametrize(("rate", "duration"), [(0.0, 1e9), (1.0, 0.0)])
def test_no_flow_or_no_time_changes_nothing(scheme, rate, duration):
    F = np.random.default_rng(0).random((2, 4, 5))
    flow = Flow(np.full(5, rate), np.full((3, 2, 4, 5), rate))
    assert (scheme.advance(F.copy(), flow, duration) == F).all()


@every_scheme
@pytest.mark.parametrize("node", range(3))
@pytest.mark.parametrize(
    ("value", "message"), [(1e9, "semi-lagrangian"), (np.nan, "not finite"), (np.inf, "not finite")]
)
def test_a_wild_drift_is_refused(scheme, node, value, message):
    drift = np.zeros((3, 1, 4, 40))
    drift[node, 0, 2, 9] = value
    with pytest.raises(GridclError, match=message):
        scheme.advance(np.zeros((1, 4, 40)), Flow(np.ones(40), drift), 1.0)


@every_scheme
@pytest.mark.parametrize(
    ("nx", "flow", "duration", "message"),
    [
        (3, Flow(np.ones(4), np.ones((1, 1, 3, 4))), 1, "at least 4"),
        (4, Flow(np.ones(5), np.ones((1, 1, 4, 4))), 1, "shape"),
        (4, Flow(np.ones(4), np.ones((2, 1, 4, 4))), 1, "shape"),
        (4, Flow(np.ones(4), np.ones((1, 1, 4, 4)), "wall"), 1, "Unknown boundary"),
        (4, Flow(np.ones(4), np.ones((1, 1, 4, 4))), -1, "duration"),
        (4, Flow(np.full(4, np.nan), np.ones((1, 1, 4, 4))), 1, "not finite"),
    ],
)
def test_bad_input_is_refused(scheme, nx, flow, duration, message):
    with pytest.raises(GridclError, match=message):
        scheme.advance(np.zeros((1, nx, 4)), flow, duration)


@pytest.mark.parametrize("kind", [Upwind, Muscl, Weno5])
@pytest.mark.parametrize("courant", [0, -1, 1.5, np.nan, "1"])
def test_an_unstable_courant_number_is_refused(kind, courant):
    with pytest.raises(GridclError, match="courant"):
        kind(courant)
