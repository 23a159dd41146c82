"""The levels of a drift table from samples, computed as they are needed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcl._drift.anchor import counted_near_steps
from gridcl._drift.protocol import Estimator
from gridcl._drift.table import LEVELS_PER_STENCIL
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._samples.protocol import Ensemble
from gridcl._typing import Array


@dataclass(frozen=True, eq=False)
class Summation:
    """Folds the samples of an ensemble into an estimator's sums."""

    ensemble: Ensemble
    weights: Array
    estimator: Estimator
    x: Space
    v: Axis

    def sums(self, t: float) -> Array:
        sums, count = None, 0
        for rows, u, a in self.ensemble.blocks(t, self.x):
            u, a = (np.require(values, float, ["C", "W"]) for values in (u, a))
            if not u.shape == a.shape == (len(self.x), len(rows)):
                raise GridclError(
                    f"The source gave u and a the shapes {u.shape} and {a.shape}, but a block of "
                    f"{len(rows)} samples on this mesh is {(len(self.x), len(rows))}."
                )
            sums = self.estimator.add(u, a, self.weights[rows], self.v, sums)
            count += len(rows)
        if sums is None or count != len(self.weights):
            raise GridclError(
                f"The source gave {count} of {len(self.weights)} samples at t = {t:g}."
            )
        return sums


@dataclass(eq=False)
class Estimation:
    """Turns sums into levels, and keeps a tally of what the estimator says about them."""

    summation: Summation
    times: Array
    anchored: bool = False
    anchors: dict[float, Array] = field(default_factory=dict)
    tally: dict[str, tuple[float, int]] = field(default_factory=dict)

    def level(self, k: int) -> Array:
        sums = self.summation.sums(float(self.times[k]))
        m, notes = self.summation.estimator.drift(sums, self.summation.v)
        if self.anchored:
            notes["anchored"] = self._anchor(k, sums)
        for name, value in notes.items():
            total, count = self.tally.get(name, (0.0, 0))
            self.tally[name] = total + value, count + 1
        return m

    def _anchor(self, k: int, sums: Array) -> float:
        """Keep the anchors of the levels that F has still to reach; return their probability."""
        anchor = self.anchors[self.times[k]] = counted_near_steps(
            sums, self.summation.x, self.summation.v
        )
        self.anchors.pop(
            self.times[k - LEVELS_PER_STENCIL] if k >= LEVELS_PER_STENCIL else -1, None
        )
        return float(np.nansum(np.diff(anchor), axis=-1).mean())

    def describe(self) -> dict[str, Any]:
        """The mean of each figure, and in words the method that most columns got."""
        means: dict[str, Any] = {k: float(f"{x / n:.6g}") for k, (x, n) in self.tally.items()}
        if "interpolated" in means:
            means["estimator"] = "interpolate" if means["interpolated"] > 0.9 else "local-linear"
        return means
