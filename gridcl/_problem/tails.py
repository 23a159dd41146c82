"""Long tails and rare atoms: how far a law is followed, and where it needs more samples."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gridcl._mesh.v_mesh import SCORES, TAIL
from gridcl._problem.atoms import Atoms
from gridcl._problem.data import laws_of
from gridcl._problem.laws import Law, family_of
from gridcl._problem.problem import Problem, formulas_in, variables_of
from gridcl._problem.scores import mixing, quantile, reach
from gridcl._problem.system import is_system
from gridcl._typing import Array


@dataclass(frozen=True)
class TailRules:
    """The bulk of a law is its central 97.5%.

    long: a tail is long if it reaches so many widths of the bulk beyond it, at a probability of
        1e-7. A normal law has 0.7, and a log-normal one 4 for s = 0.5 and 18 for s = 1.
    in_range, sampled: where u is affine in a variable with a long tail, the v-range and the samples
        follow it to so many interquartile ranges.
    score: and the samples to this normal score, since a variance may lie far beyond 1e-7.
    rare: the probability below which an atom may be rare. It is, if
    few, drop: the law has so few values, or a neighbour is so many times as likely, or
    variance: it is among the outermost values, and these hold this share of the variance.
    share: of the samples, what all the rare atoms and long tails get besides their probability.
    skewed: the axis of a joint law is stretched if the bulk covers less than this share of it,
    narrow: or that at one of its places lies between these shares. Below them it is one value.
    """

    long: float = 12.0
    in_range: float = 1e4
    sampled: float = 1e6
    score: float = 7.0
    rare: float = 0.01
    few: int = 6
    drop: float = 50.0
    variance: float = 0.4
    share: float = 0.5
    skewed: float = 0.25
    narrow: tuple[float, float] = (1e-6, 0.06)


TAILS = TailRules()
_MOST_PROBED = 8  # rare atoms of one law
_CELLS = 48  # of a continuous law, equally wide in the score


def is_long(quantiles: Array) -> bool:
    """Of quantiles (columns, SCORES). With no bulk there is nothing to measure a tail by."""
    bulk = np.max(quantiles[:, -2] - quantiles[:, 1])
    beyond = np.diff(quantiles)[:, [0, -1]].max()
    return bool(beyond > TAILS.long * bulk > 1e-9 * np.abs(quantiles).max())


@functools.lru_cache(maxsize=512)
def has_long_tail(law: Law) -> bool:
    """Of a continuous law."""
    if isinstance(law, Atoms) or family_of(law) in ("norm", "uniform"):
        return False
    return reach(law) != (-TAIL, TAIL) or is_long(quantile(law, SCORES)[None])


def missing_moment(law: Law) -> str | None:
    """The first that a law lacks. If |ξ| grows like p^(−γ) in a tail, orders from 1/γ on do."""
    if not has_long_tail(law):
        return None
    scores = np.array([[-TAILS.score, TAILS.score], [-TAIL, TAIL]])
    far, near = np.abs(quantile(law, scores.ravel()).reshape(2, 2) - law.median()).max(axis=1)
    gamma = np.log(far / near) / np.log(ndtr(-TAIL) / ndtr(-TAILS.score))
    return "mean" if gamma > 0.999 else "variance" if gamma > 0.499 else None


@functools.lru_cache(maxsize=512)
def rare_atoms(law: Law) -> Array:
    """The indices of those that a plain draw may miss, though they stand apart from the rest."""
    if not isinstance(law, Atoms) or len(law.bulk.values) < 2:
        return np.empty(0, int)
    masses, shares = law.masses, _variance_shares(law.values, law.masses)
    beside = np.maximum(np.append(masses[1:], 0), np.append(0, masses[:-1]))
    outwards = np.argsort(-shares / masses, kind="stable")
    outer = outwards[masses[outwards].cumsum() < TAILS.rare]
    rare = (masses < TAILS.rare) & ((len(masses) <= TAILS.few) | (beside > TAILS.drop * masses))
    rare[outer] |= shares[outer].sum() > TAILS.variance
    return np.flatnonzero(rare & np.isin(law.values, law.bulk.values))


def _variance_shares(values: Array, masses: Array) -> Array:
    parts = masses * (values - masses @ values) ** 2
    return parts / parts.sum()


def _is_affine_in(problem: Problem, name: str) -> bool:
    """Whether u is, so that a sample far out costs no more than a typical one."""
    if is_system(problem):
        return False
    terms = [f for each in (problem.flux, problem.source, problem.noise) for f in formulas_in(each)]
    data = [f for each in (problem.initial, problem.left, problem.right) for f in formulas_in(each)]
    slopes = [f.derivative(k) for f in terms + data for k in {"u", name} & f.names]
    return not any({"u", name} & f.names for f in [*slopes, *formulas_in(problem.viscosity)])


def _followed(problem: Problem) -> dict[str, tuple[Law, bool]]:
    """The law of each column of ξ, and whether it has a long tail that is followed far."""
    laws = zip(variables_of(problem).columns, laws_of(problem), strict=True)
    return {k: (law, has_long_tail(law) and _is_affine_in(problem, k)) for k, law in laws}


def reaches(problem: Problem, whole: Problem | None = None) -> Array:
    """The least and the greatest score (d, 2) of each variable that the v-range is to hold.

    `problem` may be a part of a `whole` one, whose equation then decides.
    """
    followed = _followed(whole or problem)
    own = (followed[name] for name in variables_of(problem).columns)
    found = [reach(law, TAILS.in_range) if far else reach(law) for law, far in own]
    return np.reshape(found, (-1, 2))


def far_reaches(problem: Problem) -> dict[int, tuple[float, float]]:
    """Those of the samples, for the columns of ξ in which they go beyond the v-range."""
    found = {}
    for k, (law, far) in enumerate(_followed(problem).values()):
        if far:
            ends = np.where(np.isfinite(law.support()), TAIL, TAILS.score)
            low, high = reach(law, TAILS.sampled, TAILS.score)
            found[k] = max(low, -ends[0]), min(high, ends[1])
    return found


def within_reach(problem: Problem, scores: Array, limits: Array | None = None) -> Array:
    """Independent scores (N, d), moved so that no variable is beyond its `reaches`."""
    limits = reaches(problem) if limits is None else limits
    if not problem.correlation:
        return np.clip(scores, *limits.T)
    factor = mixing(problem)
    return np.clip(scores @ factor, *limits.T) @ np.linalg.inv(factor)


def rare_scores(problem: Problem) -> Array:
    """Independent scores (n, d) at which one variable has a rare value, and the rest are typical.

    Points on a sphere pass these by, the more surely the more variables there are.
    """
    rows = []
    for k, law in enumerate(laws := laws_of(problem)):
        scores = np.array([-TAIL, TAIL] * has_long_tail(law))
        if len(rare := rare_atoms(law)):
            rare = rare[np.unique(np.linspace(0, len(rare) - 1, _MOST_PROBED).round().astype(int))]
            scores = ndtri(law.cdf(law.values[rare]) - law.masses[rare] / 2)
        rows += [score * mixing(problem)[:, k] for score in scores]
    return np.reshape(rows, (len(rows), len(laws)))


def favoured(problem: Problem) -> dict[int, tuple[Array, Array]]:
    """Where importance sampling puts more samples, by the columns of ξ that need it.

    Each has the probabilities at the ends of some cells, and the share of each cell: half by its
    share of the variance, and half evenly.
    """
    found, far = {}, far_reaches(problem)
    for k, law in enumerate(laws_of(problem)):
        if len(rare := rare_atoms(law)):
            ends, values = np.append(0, law.cdf(law.values)), law.values
        elif k in far:
            scores = np.linspace(*far[k], 2 * _CELLS + 1)
            ends, values = np.array([0, *ndtr(scores[2:-1:2]), 1]), quantile(law, scores[1::2])
            rare = np.flatnonzero(np.diff(ends) < TAILS.rare)
        else:
            continue
        shares = _variance_shares(values, np.diff(ends)) / 2
        shares[rare] += 1 / (2 * len(rare))
        found[k] = ends, shares
    return found
