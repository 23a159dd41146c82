"""The levels of a drift table from samples, computed as they are needed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcl._drift.anchor import counted_near_steps
from gridcl._drift.summation import Recipe, Sums
from gridcl._typing import Array


@dataclass(eq=False)
class Estimation:
    """Turns sums into levels, and keeps a tally of what the estimator says about them."""

    recipe: Recipe
    summation: Sums
    times: Array
    anchored: bool = False
    anchors: dict[float, Array] = field(default_factory=dict)
    tally: dict[str, tuple[float, int]] = field(default_factory=dict)

    def level(self, k: int) -> Array:
        t, recipe = float(self.times[k]), self.recipe
        sums = self.summation.sums(t)
        m, notes = recipe.estimator.drift(sums, recipe.v)
        if self.anchored:
            self.anchors[t] = counted_near_steps(sums, recipe.x, recipe.v)
            notes["anchored"] = float(np.nansum(np.diff(self.anchors[t]), axis=-1).mean())
        for name, value in notes.items():
            total, count = self.tally.get(name, (0.0, 0))
            self.tally[name] = total + value, count + 1
        return m

    def describe(self) -> dict[str, Any]:
        """The mean of each figure, and in words the method that most columns got."""
        means: dict[str, Any] = {k: float(f"{x / n:.6g}") for k, (x, n) in self.tally.items()}
        if "interpolated" in means:
            means["estimator"] = "interpolate" if means["interpolated"] > 0.9 else "local-linear"
        return means
