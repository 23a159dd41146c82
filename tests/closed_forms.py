"""Results with a table of quantiles, made from laws that are known in closed form."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import stats

from gridcl._mesh.axis import Axis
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
