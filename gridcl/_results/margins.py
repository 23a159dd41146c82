"""The standard error of F in each column, as a table over the values that F takes.

A table over F, unlike one over v, holds for a distribution that is narrower than a cell, and gives
both tails their own digits.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from gridcl._typing import Array

SCORES = np.linspace(-6, 6, 25)
PROBABILITIES = ndtr(SCORES)
TAILS = ndtr(-np.abs(SCORES))  # the lesser of F and 1 − F
_BETWEEN = ndtr((SCORES[1:] + SCORES[:-1]) / 2)
ERRORS = "F_error", "value_error"  # the variables of a result that its intervals rest on


def interpolated(at: Array, known: Array, values: Array) -> Array:
    """np.interp in each row. Any of the three may be one row for all."""
    rows = max(len(each) for each in (at, known, values) if each.ndim > 1)
    given = (np.broadcast_to(each, (rows, each.shape[-1])) for each in (at, known, values))
    return np.array(list(map(np.interp, *given)))


def score_of(F: Array) -> Array:
    """Φ⁻¹(F), within the table."""
    return ndtri(np.clip(F, TAILS[0], 1 - TAILS[0]))


def tabulated(F: Array, error: Array) -> Array:
    """The largest of the errors (columns, knots) near each of the PROBABILITIES."""
    nearest = np.searchsorted(_BETWEEN, F) + len(SCORES) * np.arange(len(F))[:, None]
    relative, tails = np.full((len(F), len(SCORES)), -1.0), np.minimum(F, 1 - F).clip(TAILS[0])
    np.maximum.at(relative.ravel(), nearest.ravel(), (np.abs(error) / tails).ravel())
    found = relative * TAILS
    # A probability within an atom has no knot, and takes the lesser error of those around it.
    beside = np.pad(np.where(found < 0, np.inf, found), [(0, 0), (1, 1)], constant_values=np.inf)
    beside = np.minimum(beside[:, :-2], beside[:, 2:])
    return np.where(found >= 0, found, np.where(beside < np.inf, beside, 0.0))


def at(table: Array, F: Array) -> Array:
    """The error where the distribution function has the values F (columns, points)."""
    logs = np.log(np.clip(table, 1e-300, 1))
    return np.where((found := np.exp(interpolated(score_of(F), SCORES, logs))) < 1e-299, 0, found)


def binomial(count: float) -> Array:
    """The table for so many independent samples. One that is never seen may be one in `count`."""
    return np.sqrt(TAILS * (1 - TAILS) / count + 1 / count**2)
