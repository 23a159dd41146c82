"""The shipped problems with several variables: `jump` and `small`."""

import numpy as np
from scipy.special import expit, log_ndtr

import gridcl
from truth import burgers
from truth.ensemble import Ensemble, at_sobol_points
from truth.reference import Reference, above_rounding, remember_last, sobol


def _gauss(size):
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


class Jump(Reference):
    """The viscous Riemann problem from LEFT to b at the place a, both uniform.

    u falls with z = x − a, so given b, u ≤ v where a ≤ x − z(v, b). That leaves one integral.
    """

    LEFT = 12.0

    def __init__(self, nodes=256):
        problem = gridcl.load_case("jump")
        super().__init__("jump", problem, problem.run["times"][-1])
        self.a, self.b, self.nodes = problem.random["a"], problem.random["b"], nodes

    def profile(self, z, b):
        viscosity, t = self.problem.viscosity, self.time
        sigma, speed = np.sqrt(2 * viscosity * t), (self.LEFT + b) / 2
        odds = log_ndtr((self.LEFT * t - z) / sigma) - log_ndtr((z - b * t) / sigma)
        return b + (self.LEFT - b) * expit(odds - (self.LEFT - b) * (z - speed * t) / 2 / viscosity)

    @remember_last
    def cdf(self, x, v):
        v, (p, weights) = above_rounding(v), _gauss(self.nodes)
        reached = self.b.cdf(v)  # u > b, so only b < v counts
        b = self.b.ppf(reached[:, None] * p)
        z = np.zeros_like(b)
        for halving in range(1, 31):
            z += np.where(self.profile(z, b) > v[:, None], 1, -1) / 2**halving
        low, high = self.a.support()
        F = np.array([((point - z - low) / (high - low)).clip(0, 1) @ weights for point in x])
        return np.where(v >= self.LEFT, 1.0, F * reached)

    @remember_last
    def moments(self, x):
        (p, over_a), (q, over_b) = _gauss(256), _gauss(24)
        a, b, weights = self.a.ppf(p)[:, None], self.b.ppf(q), np.outer(over_a, over_b).ravel()
        u = np.array([self.profile(point - a, b).ravel() for point in x])
        mean = u @ weights
        return mean, np.sqrt((u - mean[:, None]) ** 2 @ weights)

    def counted(self, x, seed):
        a, b = sobol(self.problem, 1024, seed).T
        return self.profile(x[:, None] - a, b)


def small():
    """2¹⁷ exact samples."""
    problem = gridcl.load_case("small")
    time = problem.run["times"][-1]

    def exact(x, xi):
        return burgers.smooth(
            lambda y: problem.initial_values(y, xi), problem.viscosity, time, x, 1.2, 0.08
        )

    inputs = str(problem.initial), problem.viscosity, time
    return Ensemble("small", problem, time, at_sobol_points(problem, exact), 2**17, inputs)


REFERENCES = {"jump": Jump, "small": small}
