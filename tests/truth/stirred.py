"""`stirred`, from a spectral ensemble. Its F is even about v = 0 and does not depend on x."""

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import qmc

import gridcl
from truth.cache import cached
from truth.reference import COUNTED, Reference, count

_STRENGTH = 0.3
_BLOCK = 512  # paths solved at once, few enough to stay in cache


def solve(increments, viscosity, t, nodes):
    """u (paths, nodes) on one period, for increments (paths, steps, 2) of the two motions.

    Each step is Strang's splitting: the noise strikes in its middle. Between the strikes the
    diffusion is exact and the flux takes Heun's rule.
    """
    k, steps = np.arange(nodes // 2 + 1), increments.shape[1]
    modes = np.zeros((len(increments), len(k)), complex)

    def rate(modes):
        return -0.5j * k * fft.rfft(fft.irfft(modes, nodes) ** 2)

    for step, (of_sine, of_cosine) in enumerate(increments.transpose(1, 2, 0), start=1):
        modes[:, 1] += _STRENGTH * nodes / 2 * (of_cosine - 1j * of_sine)
        dt = t / steps / (2 if step == steps else 1)
        decay, first = np.exp(-viscosity * k**2 * dt), rate(modes)
        modes = decay * (modes + dt / 2 * first) + dt / 2 * rate(decay * (modes + dt * first))
    return fft.irfft(modes, nodes)


def _sobol_increments(paths, steps, t, seed):
    """The first coordinates of the points go to the largest principal components of the paths."""
    scores = ndtri(qmc.Sobol(2 * steps, bits=52, rng=seed).random(paths)).reshape(paths, steps, 2)
    middles = (np.arange(steps) + 0.5) / steps
    cosines = np.sqrt(2 * t) / steps * np.cos(np.pi * steps * np.outer(middles, middles))
    return cosines @ scores


class Stirred(Reference):
    """F pools u and −u at all nodes of all paths."""

    def __init__(self, paths=2**14, steps=32, nodes=64, seed=2024):
        problem = gridcl.load_case("stirred")
        super().__init__("stirred", problem, problem.run["times"][-1])
        self.paths, self.steps, self.nodes, self.seed = paths, steps, nodes, seed

    def _solve(self, increments):
        blocks = np.array_split(increments, max(len(increments) // _BLOCK, 1))
        return np.vstack([solve(b, self.problem.viscosity, self.time, self.nodes) for b in blocks])

    def _pooled(self):
        draws = self.paths, self.steps, self.time, self.seed
        inputs = draws, self.nodes, self.problem.viscosity, _STRENGTH
        u = cached(self.name, inputs, lambda: self._solve(_sobol_increments(*draws)))
        return np.concatenate([u, -u], axis=None)

    def cdf(self, x, v):
        return count(self._pooled()[None], v).repeat(len(x), axis=0)

    def moments(self, x):
        return np.zeros(len(x)), np.full(len(x), self._pooled().std())

    def counted(self, x, seed):
        size, spread = (COUNTED, self.steps, 2), np.sqrt(self.time / self.steps)
        modes = fft.fft(self._solve(np.random.default_rng(seed).normal(0, spread, size)))
        waves = np.exp(1j * np.outer(x, fft.fftfreq(self.nodes, 1 / self.nodes)))
        return (waves @ modes.T).real / self.nodes

    def counting_error(self, result, seed=0, samples=COUNTED):
        """The root mean square error of counting independent paths, which needs no seed."""
        v = result["v"].values
        (F,) = self.cdf([0], v)
        return float(np.sqrt(np.trapezoid(F * (1 - F), v) / samples))
