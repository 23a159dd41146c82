"""An estimator's sums over the samples of one process."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from gridcl._drift.protocol import Estimator
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Ensemble, Saved, Source
from gridcl._typing import Array


class Sums(Protocol):
    """Gives the sums at rising times, in this process or from a cluster."""

    @property
    def past(self) -> list[float]:
        """The times that the samples have been taken to."""

    def sums(self, t: float) -> Array: ...

    def state(self) -> Saved | None:
        """The samples as they are now; None if their source cannot save them."""

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        """Go on from a saved state or, with none, solve again through the past times."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to sum some samples, and small enough to send to a worker."""

    source: Source
    problem: Problem
    draw: Draw
    weights: Array
    estimator: Estimator
    x: Space
    v: Axis

    def of_rows(self, rows: slice) -> "Recipe":
        return replace(self, draw=self.draw[rows], weights=self.weights[rows])

    def start(self) -> "Summation":
        return Summation(self, self.source.start(self.problem, self.draw))


@dataclass(eq=False)
class Summation:
    recipe: Recipe
    ensemble: Ensemble
    past: list[float] = field(default_factory=list)

    def sums(self, t: float) -> Array:
        x, weights, sums, count = self.recipe.x, self.recipe.weights, None, 0
        for rows, u, a in self.ensemble.blocks(t, x):
            u, a = (np.require(values, float, ["C", "W"]) for values in (u, a))
            if not u.shape == a.shape == (len(x), len(rows)):
                raise GridclError(
                    f"The source gave u and a the shapes {u.shape} and {a.shape}, but a block of "
                    f"{len(rows)} samples on this mesh is {(len(x), len(rows))}."
                )
            # gridcl's own sources check as they go; a NaN in u would fall outside every bin.
            if not getattr(self.ensemble, "checked", False) and not np.isfinite(u).all():
                row = rows[np.isfinite(u).all(axis=0).argmin()]
                raise GridclError(f"Sample {row} of the source is not finite at t = {t:g}.")
            sums = self.recipe.estimator.add(u, a, weights[rows], self.recipe.v, sums)
            count += len(rows)
        if sums is None or count != len(weights):
            raise GridclError(f"The source gave {count} of {len(weights)} samples at t = {t:g}.")
        self.past.append(t)
        return sums

    def state(self) -> Saved | None:
        return self.ensemble.state() if hasattr(self.ensemble, "state") else None

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        self.past = list(past)
        if saved == []:  # the source keeps nothing from one time to the next
            return
        if saved is not None and hasattr(self.ensemble, "restore"):
            self.ensemble.restore(saved, past[-1] if past else 0.0)
        elif self.state() != []:
            for t in past:
                deque(self.ensemble.blocks(t, self.recipe.x), maxlen=0)
