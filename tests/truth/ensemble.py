"""The truth from a large ensemble of Sobol' samples."""

import numpy as np

from truth.cache import cached
from truth.reference import Reference, count, remember_last, sobol

NODES = 256  # those of the default mesh, which so needs no interpolation
_SEED = 2024
_WIDTH = 12


class Ensemble(Reference):
    """F is the empirical CDF of `size` samples, kept on NODES nodes and interpolated in x.

    solve(x, size, seed) gives u (nx, size) at Sobol' points. `inputs` identify it in the cache.
    """

    def __init__(self, name, problem, time, solve, size, inputs):
        super().__init__(name, problem, time)
        self.solve, self.size, self.inputs = solve, size, inputs
        self.periodic = problem.boundary == "periodic"
        self.nodes = np.linspace(*problem.x, NODES, endpoint=not self.periodic)

    @remember_last
    def cdf(self, x, v):
        return count(self.samples(x, self.size, _SEED), v)

    @remember_last
    def moments(self, x):
        u = self.samples(x, self.size, _SEED)
        return np.transpose([(row.mean(), row.std()) for row in u])

    def counted(self, x, seed):
        return self.samples(x, 1024, seed)

    def samples(self, x, size, seed):
        """u (nx, size) at the Sobol' points of this seed."""
        name = f"{self.name}-{size}-{seed}"
        u = cached(name, self.inputs, lambda: self.solve(self.nodes, size, seed))
        places = (x - self.nodes[0]) / (self.nodes[1] - self.nodes[0])
        if len(x) == NODES and np.allclose(places, np.arange(NODES), rtol=0, atol=1e-9):
            return u
        return np.array([self._interpolate(u, place) for place in places])

    def _interpolate(self, u, place):
        first = int(place) - _WIDTH // 2 + 1
        rows = np.arange(_WIDTH) + (first if self.periodic else np.clip(first, 0, NODES - _WIDTH))
        others = [rows[rows != row] for row in rows]
        weights = [np.prod((place - o) / (row - o)) for row, o in zip(rows, others, strict=True)]
        nearest = u[round(place) % NODES]  # taken out, so that a plateau stays exact
        return nearest + weights @ (u[rows % NODES] - nearest)


def at_sobol_points(problem, solution):
    """The `solve` of an Ensemble, from solution(x, xi)."""

    def solve(x, size, seed):
        blocks = np.array_split(sobol(problem, size, seed), max(size // 2048, 1))
        return np.hstack([solution(x, xi) for xi in blocks])

    return solve
