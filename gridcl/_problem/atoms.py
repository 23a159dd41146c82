"""A law that takes finitely many values: measured ones, or those of a discrete distribution."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gridcl._errors import GridclError
from gridcl._mesh.v_mesh import TAIL
from gridcl._typing import Array

NEGLIGIBLE = float(ndtr(-TAIL))  # the probability in each tail that no mesh or sample reaches
_FIRST_WINDOW, _LAST_WINDOW = 2**6, 2**18  # whole numbers on each side of the median
_LEFT_OUT = 1e-12  # of the probability, unless the window runs out first


@dataclass(frozen=True, eq=False, repr=False)
class Atoms:
    """Rising `values` with positive `masses` that sum to one, and the `table` that states them.

    Its methods are those of a frozen scipy law.
    """

    values: Array
    masses: Array
    table: dict[str, Any]

    @classmethod
    def of(
        cls, values: Array, weights: Array | None, table: dict[str, Any] | None = None
    ) -> "Atoms":
        """From values in any order, which may repeat. By default the table lists them."""
        distinct, places = np.unique(values, return_inverse=True)
        masses = np.bincount(places, None if weights is None else weights / weights.max())
        if table is None:
            table = {"data": values.tolist()}
            table |= {} if weights is None else {"weights": weights.tolist()}
        return cls(distinct[masses > 0], masses[masses > 0] / masses.sum(), table)

    def __repr__(self) -> str:
        return f"<{len(self.values)} values from {self.values[0]:g} to {self.values[-1]:g}>"

    @functools.cached_property
    def _below(self) -> Array:
        """The probability below each value, and then 1."""
        total = np.cumulative_sum(self.masses, include_initial=True)
        return total / total[-1]

    def cdf(self, x: ArrayLike) -> Array:
        return self._below[np.searchsorted(self.values, x, "right")]

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def pmf(self, x: ArrayLike) -> Array:
        nearest = np.searchsorted(self.values, x).clip(max=len(self.values) - 1)
        return np.where(self.values[nearest] == x, self.masses[nearest], 0.0)

    def ppf(self, p: ArrayLike) -> Array:
        return self.values[np.searchsorted(self._below[1:-1], p)]

    def at_scores(self, scores: Array) -> Array:
        return self.ppf(ndtr(scores))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @property
    def atoms(self) -> Array:
        """The values that have a probability of their own."""
        return self.values

    @functools.cached_property
    def bulk(self) -> "Atoms":
        """The values that matter. The outermost take on the negligible tails."""
        return Atoms.of(self.values.clip(*self.ppf([NEGLIGIBLE, 1 - NEGLIGIBLE])), self.masses, {})


def combinations(laws: Sequence[Any], most: int) -> tuple[Array, Array] | None:
    """Every ξ (N, d) of independent discrete laws with its probability, if N ≤ `most`."""
    if not laws or not all(isinstance(law, Atoms) for law in laws):
        return None
    if math.prod(len(law.bulk.values) for law in laws) > most:
        return None
    values = np.meshgrid(*(law.bulk.values for law in laws), indexing="ij")
    masses = functools.reduce(np.multiply.outer, (law.bulk.masses for law in laws))
    return np.column_stack([each.ravel() for each in values]), masses.ravel()


def lattice_atoms(law: Any, shift: float, table: dict[str, Any] | None, label: str) -> Atoms:
    """Of a discrete scipy law on the whole numbers, moved by `shift`."""
    # scipy would search for the median of betanbinom by sums, which have no end in a heavy tail.
    middle, window = 0.0 if law.dist.name == "betanbinom" else float(law.median()), _FIRST_WINDOW
    while True:
        values = middle + np.arange(-window, window + 1)
        masses = law.pmf(values)
        if 1 - masses.sum() < _LEFT_OUT or window >= _LAST_WINDOW:
            break
        window *= 4
    if not 1 - masses.sum() < 2 * NEGLIGIBLE:
        raise GridclError(
            f"{label} spreads over more than {2 * window:,} values, or its probabilities do not "
            "sum to 1. Use a continuous law, or one with a shorter tail."
        )
    return Atoms.of(values[masses > 0] + shift, masses[masses > 0], table)
