"""Which values of the random variables to solve for, and what each one weighs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from gridcl._errors import GridclError, look_up
from gridcl._problem.data import laws_of
from gridcl._problem.problem import Problem
from gridcl._problem.scores import reach, scores_of, sobol_scores, variables_at
from gridcl._typing import Array


@dataclass(frozen=True, eq=False)
class Draw:
    """N samples of the d random variables.

    xi: shape (N, d), the variables in the order in which the problem declares them.
    weights: shape (N,), relative; all ones unless the tails were sampled more densely.
    keys: shape (N,), a number for each sample, which seeds its Brownian motion.
    """

    xi: Array
    weights: Array
    keys: Array

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice | Array) -> "Draw":
        return Draw(self.xi[rows], self.weights[rows], self.keys[rows])

    @property
    def in_order(self) -> bool:
        """Whether it runs through the values of one variable, as evenly spaced samples do."""
        return self.xi.shape[1] == 1 and bool(np.all(np.diff(self.xi[:, 0]) >= 0))

    def part(self, k: int, count: int) -> "Draw":
        """The k-th of `count` parts, each as evenly spread as the whole."""
        if len(self) < count:
            raise GridclError(f"Splitting the samples takes at least {count}, not {len(self)}.")
        run = slice(k * len(self) // count, (k + 1) * len(self) // count)
        return self[slice(k, None, count) if self.in_order else run]


Scores = tuple[Array, Array | None]  # normal scores (N, d), and weights unless they are equal


def _iid(problem: Problem, count: int, seed: int) -> Scores:
    return np.random.default_rng(seed).standard_normal((count, len(laws_of(problem)))), None


def _sobol(problem: Problem, count: int, seed: int) -> Scores:
    return sobol_scores(count, len(laws_of(problem)), seed), None


def _latin_hypercube(problem: Problem, count: int, seed: int) -> Scores:
    return scores_of(qmc.LatinHypercube(len(laws_of(problem)), rng=seed).random(count)), None


def _with_tails(problem: Problem, count: int, seed: int) -> Scores:
    """Equally spaced scores for one variable; otherwise, Sobol' points spread a little wider."""
    dimension = len(laws_of(problem))
    if dimension == 1 and problem.noise is None:
        low, high = reach(*laws_of(problem))
        rarest = -ndtri((count + 1) ** -2.35)  # a few samples are better spent on the bulk
        low, high = max(low, -rarest), min(high, rarest)
        offset = np.random.default_rng(seed).random()
        scores = low + (high - low) * (np.arange(count) + offset) / count
        return scores[:, None], np.exp(-(scores**2) / 2)
    widening = 1 + 0.5 / max(dimension, 2)
    scores = widening * sobol_scores(count, dimension, seed)
    limits = np.array([reach(law) for law in laws_of(problem)]).reshape(-1, 2)
    scores = np.clip(scores, limits[:, 0], limits[:, 1])
    return scores, np.exp(-np.sum(scores**2, axis=1) * (1 - widening**-2) / 2)


SAMPLINGS: dict[str, Callable[[Problem, int, int], Scores]] = {
    "auto": _with_tails,
    "iid": _iid,
    "sobol": _sobol,
    "lhs": _latin_hypercube,
}


def draw_samples(problem: Problem, count: int, sampling: str, seed: int) -> Draw:
    """`count` samples of the problem's random variables."""
    scores, weights = look_up("sampling", sampling, SAMPLINGS)(problem, count, seed)
    weights = np.ones(count) if weights is None else weights / weights.mean()
    keys = np.random.SeedSequence([seed, 1]).generate_state(count, np.uint64)
    return Draw(variables_at(problem, scores), weights, keys)
