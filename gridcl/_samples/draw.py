"""Which values of the random variables to solve for, and what each one weighs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from gridcl._errors import GridclError, look_up
from gridcl._problem.data import laws_of
from gridcl._problem.laws import Law
from gridcl._problem.problem import Problem
from gridcl._problem.scores import quantile, reach, scores_of, sobol_scores, variables_at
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

    def halves(self) -> list[Array]:
        """The rows of two parts, each as evenly spread as the whole. One sample is in both."""
        rows = np.arange(max(len(self), 2)).clip(max=len(self) - 1)
        return [rows[::2], rows[1::2]] if self.in_order else np.array_split(rows, 2)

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


def _is_bounded(law: Law) -> bool:
    return bool(np.isfinite(law.support()).all())


def _along_one(law: Law, count: int, offset: float) -> Scores:
    """Evenly spaced values of one variable, out to its tails or its ends."""
    low, high = reach(law)
    if not _is_bounded(law) or count < 3:
        rarest = -ndtri((count + 1) ** -2.35)  # a few samples are better spent on the bulk
        low, high = max(low, -rarest), min(high, rarest)
        scores = low + (high - low) * (np.arange(count) + offset) / count
        return scores[:, None], np.exp(-(scores**2) / 2)
    # Even in the mean of probability and value, so that neither has a wide gap.
    p = ndtr(np.linspace(low, high, 2001))
    values = quantile(law, ndtri(p))
    progress = (p + (values - values[0]) / (values[-1] - values[0])) / 2
    steps = np.arange(count, dtype=float)
    steps[1:-1] += (offset - 0.5) / 2
    p = np.interp(steps / (count - 1), progress, p)
    return ndtri(p)[:, None], np.diff((p[1:] + p[:-1]) / 2, prepend=0, append=1)


def _suited(problem: Problem, count: int, seed: int) -> Scores:
    """Even steps for one variable. Otherwise Sobol' points, a little wider in unbounded laws."""
    laws = laws_of(problem)
    if len(laws) == 1 and problem.noise is None:
        return _along_one(laws[0], count, np.random.default_rng(seed).random())
    widening = np.array([1 if _is_bounded(law) else 1 + 0.5 / max(len(laws), 2) for law in laws])
    limits = np.array([reach(law) for law in laws]).reshape(-1, 2)
    scores = np.clip(widening * sobol_scores(count, len(laws), seed), *limits.T)
    return scores, np.exp(-(scores**2) @ (1 - widening**-2.0) / 2)


SAMPLINGS: dict[str, Callable[[Problem, int, int], Scores]] = {
    "auto": _suited,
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
