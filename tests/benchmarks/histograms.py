"""The truth for any mesh of a result, from a fine histogram of very many exact samples."""

import functools

import numpy as np

import harness  # noqa: F401 (it puts `truth` on the path)
from gridcl._run.planning import plan_for
from peer_counting import tally
from truth.cache import cached

_COLUMNS, _EDGES, _SEED = 192, 4097, 2024
_AT_A_TIME = 2**15


class Histogram:
    """F of a periodic case with Cole–Hopf solutions, at its own times, from Sobol' samples."""

    def __init__(self, case, samples):
        options = {"source": "exact", "sampling": "sobol", "seed": _SEED}
        self.plan = plan_for(case, {**options, "samples": samples, "nx": _COLUMNS})
        self.times, self.x = list(self.plan.options.times), self.plan.x.nodes
        self.v = np.linspace(*self.plan.v.bounds, _EDGES)
        inputs = str(self.plan.problem.initial), self.times, samples, _COLUMNS, _EDGES
        self.bounds = cached(f"{case}-bounds", inputs, lambda: self.v[[0, -1]])
        self.v = np.linspace(*self.bounds, _EDGES)
        self.halves = cached(f"{case}-histogram", inputs, self._count)

    def _count(self):
        plan, size = self.plan, len(self.plan.draw)
        halves = np.zeros((2, len(self.times), _COLUMNS, _EDGES))
        for first in range(0, size, step := min(_AT_A_TIME, size // 2)):
            ensemble = plan.solver.start(plan.problem, plan.draw[first : first + step])
            for k, t in enumerate(self.times):
                for _, u, _ in ensemble.blocks(t, plan.x):
                    halves[2 * first // size, k] += tally(u, self.v)
        return halves / (size // 2)

    @property
    def own_error(self):
        """At each time: half the distance between its two halves."""
        return np.sqrt(np.trapezoid(np.diff(self.halves, axis=0)[0] ** 2, self.v).mean(axis=1)) / 2

    def cdf(self, t, x, v):
        """F (x, v). It is NaN in the columns that the histogram does not have."""
        places = (x - self.x[0]) / (self.x[1] - self.x[0])
        rows = self.halves[:, self.times.index(t), places.round().astype(int) % _COLUMNS]
        F = np.array([np.interp(v, self.v, row) for row in rows.mean(axis=0)])
        return np.where(np.abs(places - places.round())[:, None] < 1e-6, F, np.nan)

    def error(self, F):
        """Of F(t, x, v) at each time: L2 in v, root mean square over the columns that both have."""
        x, v = F["x"].values, F["v"].values
        exact = np.array([self.cdf(t, x, v) for t in F["t"].values])
        return np.sqrt(np.nanmean(np.trapezoid((F.values - exact) ** 2, v), axis=1))


@functools.cache
def field():
    return Histogram("field", 2**19)
