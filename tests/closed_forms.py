"""Results with a table of quantiles, made from laws that are known in closed form."""

import itertools
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import stats

from gridcl._mesh.axis import Axis
from gridcl._results.joint import Component, joint_snapshot
from gridcl._storage.formats import stamp


@dataclass
class Mixture:
    """An atom of probability `share` at `atom`, and otherwise uniform on [low, high]."""

    share: np.ndarray
    atom: float = 12.0
    low: float = 1.0
    high: float = 6.0

    def _uniform(self):
        return stats.uniform(self.low, self.high - self.low)

    def cdf(self, v):
        return (1 - self.share) * self._uniform().cdf(v) + self.share * (v >= self.atom)

    def ppf(self, q):
        foot, rest = (1 - self.share) * self._uniform().cdf(self.atom), 1 - self.share + 1e-300
        level = np.where(q <= foot, q, q - self.share) / rest
        within = (foot < q) & (q <= foot + self.share)
        return np.where(within, self.atom, self._uniform().ppf(np.clip(level, 0, 1)))

    def central(self, order):
        ends = np.array([self.low, self.high])[:, None, None] - self.mean()
        uniform = np.diff(ends ** (order + 1), axis=0)[0] / (order + 1) / (self.high - self.low)
        return (1 - self.share) * uniform + self.share * (self.atom - self.mean()) ** order

    def mean(self):
        return (1 - self.share) * self._uniform().mean() + self.share * self.atom

    def std(self):
        return np.sqrt(self.central(2))


@dataclass
class Certain:
    value: np.ndarray

    def cdf(self, v):
        return 1.0 * (v >= self.value)

    def ppf(self, q):
        return self.value + 0 * q

    def mean(self):
        return self.value

    def std(self):
        return 0 * self.value


def tabulated(
    law_at, v, nx=48, levels=128, domain=(0, 2 * np.pi), boundary="periodic", noise=1e-12
):
    """A result at t = 1. `law_at` takes x as a column; `noise` is a share of the range of v."""
    x, edges = Axis.uniform(domain, nx, boundary == "periodic").nodes, Axis(v).edges
    level = np.clip((1 - np.cos(np.pi * np.arange(levels + 1) / levels)) / 2, 1e-7, 1 - 1e-7)
    law = law_at(x[:, None])
    table = law.ppf(level)
    table += noise * np.ptp(v) * np.random.default_rng(0).uniform(-1, 1, table.shape)
    pdf = np.diff(law.cdf(edges)) / np.diff(edges)
    data = {
        "F": (("x", "v"), law.cdf(v)),
        "pdf": (("x", "v"), pdf),
        "m": (("x", "v"), 0 * pdf),
        "mean": ("x", law.mean()[:, 0]),
        "std": ("x", law.std()[:, 0]),
        "quantiles": (("x", "level"), np.sort(table)),
    }
    problem = {"domain": {"x": list(domain), "boundary": boundary}}
    result = xr.Dataset(data, {"x": x, "v": v, "level": level}).expand_dims(t=[1.0])
    return result.assign_attrs(stamp("result", problem=problem, options={}))


def narrow(x):
    return stats.norm(np.sin(x), 1e-3 * (1.5 + np.cos(x)))


def shocked(x):
    return Mixture(np.clip((5 - x) / 4, 0, 1))


@dataclass
class Normals:
    """Normal components that share one factor: two of them correlate as their `loadings` multiply.

    With loadings of ±1 they are functions of one variable, and have no joint density.
    """

    mean: np.ndarray
    std: np.ndarray
    loadings: np.ndarray

    @property
    def covariance(self):
        correlation = np.outer(self.loadings, self.loadings)
        np.fill_diagonal(correlation, 1)
        return correlation * np.outer(self.std, self.std)

    def cdf(self, *values):
        """At every combination of the values."""
        scores = [
            (np.ravel(v) - m) / s for v, m, s in zip(values, self.mean, self.std, strict=True)
        ]
        if np.all(np.abs(self.loadings) == 1):
            grid = np.array(np.meshgrid(*scores, indexing="ij"))
            rising = np.array(self.loadings) > 0
            below, above = (
                grid[rising].min(0, initial=np.inf),
                -grid[~rising].min(0, initial=np.inf),
            )
            return np.maximum(stats.norm.cdf(below) - stats.norm.cdf(above), 0)
        factor, found = np.polynomial.hermite_e.hermegauss(60)
        found = found / found.sum()
        for score, a in zip(scores, self.loadings, strict=True):
            given = stats.norm.cdf((score[:, None] - a * factor) / np.sqrt(1 - a**2))
            found = found[..., None, :] * given
        return found.sum(-1)


def joint(law_at, components, space=None, times=(1.0,), raw=False):
    """A joint result. `law_at` takes t and the coordinates of a node of `space`."""
    space, pieces = space or {}, []
    for t in times:
        nodes = itertools.product(*(axis.nodes for axis in space.values()))
        F = np.array([law_at(t, *at).cdf(*(c.axis.nodes for c in components)) for at in nodes])
        pieces.append(joint_snapshot(t, F, components, space, raw))
    domain = {dim: axis.bounds for dim, axis in space.items()}
    record = {
        "name": "Normals",
        "problem": {"domain": domain, "equation": {"viscosity": 0.1}},
        "options": {"raw": raw, "scheme": "upwind", "drift": "table.nc"},
        "chosen": {"v_mesh": "stretched"},
    }
    return xr.concat(pieces, "t").assign_attrs(stamp("result", **record))


def stretched(reach, size):
    return Axis(reach * np.sinh(1.5 * np.linspace(-1, 1, size)) / np.sinh(1.5))


def two_quantities(t, x, y=0.0):
    return Normals(
        [np.sin(x - t) + np.cos(y) / 2, 2 * np.cos(x)], [0.5, 1 + t], [0.9, 0.8 * np.sin(x)]
    )


def three_places(t, loadings=(0.9, 0.7, -0.5)):
    return Normals([0.2 * t, 0.5, -0.3], [0.5, 0.4, 0.6], loadings)


def field_of_two(nx=32, nv=64, times=(1.0,), **axes):
    components = [
        Component("u", None, stretched(4.5, nv)),
        Component("u_x", None, stretched(13, nv)),
    ]
    space = {"x": Axis.uniform((0, 2 * np.pi), nx, periodic=True), **axes}
    return joint(two_quantities, components, space, times)


def at_three(law_at=three_places, nv=40, times=(1.0,), quantity="u"):
    components = [Component(quantity, (x,), stretched(3.5, nv)) for x in (1.0, 2.5, 4.0)]
    return joint(law_at, components, times=times)
