"""A small exact ensemble, and what gridcl reads of it once it has been saved."""

import pickle

import numpy as np
import xarray as xr

from gridcl._samples.stored.read import FileOptions, read_samples

VISCOSITY = 0.25


def ensemble(count=12, times=9, points=16):
    """Cole–Hopf solutions of Burgers' equation on [0, 2π), each carried at its own speed."""
    t, x = np.arange(times) / (2 * times - 2), np.arange(points) * 2 * np.pi / points
    speed = np.linspace(-0.4, 0.6, count)[:, None, None]
    phase, height = x - speed * t[:, None], 0.3 * np.exp(-VISCOSITY * t)[:, None]
    u = speed - 2 * VISCOSITY * height * np.cos(phase) / (1 + height * np.sin(phase))
    return xr.Dataset({"u": (("sample", "t", "x"), u)}, {"t": t, "x": x}, {"viscosity": VISCOSITY})


def read_back(source, **options):
    """u(sample, t, x), from samples that were pickled as for a cluster; and all that was read."""
    found = read_samples(source, None, FileOptions(**options))
    history = pickle.loads(pickle.dumps(found.samples.u))
    u = history.read(np.arange(history.size("sample")), range(history.size("t")))
    return u.transpose(2, 0, 1), found


def assert_clean(source, clean, tolerance=1e-12, **options):
    u, found = read_back(source, **options)
    np.testing.assert_allclose(u, clean.u, rtol=0, atol=tolerance)
    np.testing.assert_allclose(found.samples.times, clean.t, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.samples.x.nodes, clean.x, rtol=0, atol=1e-12)
    assert found.problem.viscosity == VISCOSITY
