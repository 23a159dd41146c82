import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import gridcl
from gridcl import GridclError
from gridcl._transport.names import SCHEMES
from support import rms

LEAST_ORDER = {"upwind": 0.85, "muscl": 1.7, "weno5": 2.8, "semi-lagrangian": 2.8}


def mesh(nx, nv, reach=3.5):
    x, v = np.linspace(0, 2 * np.pi, nx, endpoint=False), np.linspace(-reach, reach, nv)
    return xr.DataArray(x, {"x": x}), xr.DataArray(v, {"v": v})


def G(x, v):
    return ndtr((v - np.sin(x)) / 0.5)


def contraction_error(scheme, x, v, a=0.5):
    F = gridcl.transport(G(x, v), lambda v: v, -a * v + 0 * x, [1.0], scheme=scheme)
    v0 = v * np.exp(a)
    return rms(F - G(x - (v0 - v) / a, v0))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_observed_order(scheme):
    coarse, fine = (contraction_error(scheme, *mesh(n, 2 * n)) for n in (60, 120))
    assert np.log2(coarse / fine) >= max(LEAST_ORDER[scheme], 0.85 * SCHEMES[scheme]().order)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stretched_mesh_is_as_good(scheme):
    x, v = mesh(64, 128)
    nodes = 3.5 * np.sinh(v.values / 3.5) / np.sinh(1)
    stretched = contraction_error(scheme, x, xr.DataArray(nodes, {"v": nodes}))
    assert stretched < 1.5 * contraction_error(scheme, x, v)


@pytest.mark.parametrize(("scheme", "tolerance"), [("semi-lagrangian", 3e-5), ("muscl", 2e-2)])
def test_a_drift_on_an_unrelated_mesh_is_interpolated_in_t_x_and_v(scheme, tolerance):
    def m(t, x, v):
        return 0.5 * np.cos(x - 2 * t) * np.exp(-(v**2) / 4)

    uneven = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, (3, 50)), axis=1)
    uneven = (uneven - uneven[:, :1]) / (uneven[:, -1:] - uneven[:, :1])
    nodes = uneven[0], 2 * np.pi * uneven[1] - 1, 8 * uneven[2] - 4  # x repeats its end
    drift = m(*(xr.DataArray(n, {dim: n}) for dim, n in zip("txv", nodes, strict=True)))
    x, v = mesh(70, 141)
    F = gridcl.transport(G(x, v), "v", drift.transpose("v", "t", "x"), [0.77], scheme)
    for i, j in [(0, 70), (23, 85), (69, 60)]:
        path = solve_ivp(
            lambda t, p: [p[1], m(t, *p)],
            (0.77, 0),
            [x.values[i], v.values[j]],
            rtol=1e-10,
            atol=1e-12,
        )
        assert abs(F[0, i, j] - G(*path.y[:, -1])) < tolerance


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.integers(4, 23),
    st.integers(4, 23),
    st.integers(0, 2**32),
    st.sampled_from(["periodic", "outflow", "dirichlet"]),
)
def test_constants_and_bounds_survive_any_drift(scheme, nx, nv, seed, boundary):
    x, v = mesh(nx, nv)
    random = np.random.default_rng(seed)
    drift = xr.DataArray(10 * random.normal(size=(3, nx, nv)), {"t": [0, 0.2, 0.5], "x": x, "v": v})
    F = gridcl.transport(0 * x * v + 0.3, np.sin, drift, [0.5], scheme, boundary)
    assert abs(F - 0.3).max() < 1e-13
    if scheme in ("upwind", "muscl"):
        F0 = 0 * x * v + random.integers(0, 2, (nx, nv))
        F = gridcl.transport(F0, np.sin, drift, [0.5], scheme, boundary)
        assert -1e-14 <= F.min() <= F.max() <= 1 + 1e-14


def test_bad_input_is_named():
    x, v = mesh(16, 16)
    F0, drift = G(x, v), 0 * x * v
    for arguments, message in [
        ((F0.values, "v", drift), "F0 must be a DataArray"),
        ((F0.where(v < 3), "v", drift), "F0 is not finite"),
        ((F0.isel(x=[0, 1, 2, 4, 5]), "v", drift), "equally spaced"),
        ((F0, "sqrt(v)", drift), "speed is not finite"),
        ((F0, "v", drift.where(v < 3)), "drift is not finite"),
        ((F0, "v", drift.isel(x=slice(8))), "not the whole period"),
        ((F0, "v", drift.drop_vars("v")), "no coordinate values for v"),
        ((F0, "v", drift.expand_dims(t=[0, 0.5])), "drift covers t"),
    ]:
        with pytest.raises(GridclError, match=message):
            gridcl.transport(*arguments, times=[1])


def test_the_result_takes_only_the_axes_of_F0_and_leaves_it_alone():
    x, v = np.arange(8.0), np.linspace(-1, 1, 9)
    plane = xr.DataArray(np.add.outer(x, v), {"x": x, "v": v}, name="G", attrs={"mine": 1})
    plane["x"].attrs["units"] = "m"
    for F0 in plane, plane.T.assign_coords(t=5.0, label=("x", -x)):
        F = gridcl.transport(F0, "0", 0 * plane, [0, 1])
        assert (F.name, F.attrs, F.dims, set(F.coords)) == ("F", {}, ("t", "x", "v"), {*"txv"})
        assert F["x"].attrs == {"units": "m"}
        np.testing.assert_allclose(F, [plane, plane], atol=1e-12)
        assert (F0.name, F0.attrs) == ("G", {"mine": 1})
