import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcl._mesh.axis import Axis
from gridcl._run.planning import plan_for
from support import burgers


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(6, 30), st.integers(0, 999))
def test_interpolation_is_exact_for_quintics_on_any_nodes(size, seed):
    random = np.random.default_rng(seed)
    axis = Axis(np.cumsum(random.uniform(0.2, 1, size)) / size)
    quintic, points = (
        np.polynomial.Polynomial(random.normal(size=6)),
        random.uniform(*axis.bounds, 9),
    )
    assert axis.interpolation(points)(quintic(axis.nodes)) == pytest.approx(quintic(points))


def test_periodic_interpolation_wraps_round():
    axis, points = Axis.uniform((1, 1 + 2 * np.pi), 64, periodic=True), np.linspace(-9, 9, 50)
    assert np.abs(axis.interpolation(points)(np.sin(axis.nodes)) - np.sin(points)).max() < 1e-8


def test_calculus_on_a_stretched_axis():
    axis = Axis(np.sinh(np.linspace(-2.5, 2.5, 200)))
    bell = np.exp(-(axis.nodes**2))
    assert np.abs(axis.derivative()(bell) + 2 * axis.nodes * bell).max() < 1e-7
    assert axis.integral(bell) == pytest.approx(np.sqrt(np.pi), rel=1e-7)


def test_the_v_mesh_is_stretched_only_where_F_is_nearly_a_step():
    assert plan_for("case1", {}).v.is_uniform
    assert plan_for("field", {}).v.is_uniform
    v = plan_for(burgers("0.3 + xi*sin(x)^3"), {}).v
    assert abs(v.nodes[v.widths.argmin()] - 0.3) < 1e-3
    assert v.widths.min() < v.widths.max() / 100
    assert np.abs(np.diff(np.log(v.widths))).max() < 0.2
    assert plan_for("case2", {"v_mesh": "uniform"}).v.is_uniform
