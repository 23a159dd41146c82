"""March F through a drift table, stopping exactly at the times asked for."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridcl._drift.table import Table, Window
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._schemes.protocol import Flow, Scheme
from gridcl._typing import Array


class March:
    """F(x, v) at one time, and all that is needed to advance it."""

    def __init__(
        self, F: Array, x: Axis, v: Axis, speed: Array, table: Table, scheme: Scheme, boundary: str
    ) -> None:
        self.F, self.time = np.array(F, dtype=float, order="C"), 0.0
        self.speed, self.window = speed / x.spacing, Window(table, x, v)
        self.scheme, self.boundary = scheme, boundary

    def through(self, times: Sequence[float]) -> Iterator[float]:
        """Advance to each of the rising times in turn; yield the time of every stop on the way."""
        levels = self.window.table.times
        if len(levels) > 1 and not levels[0] <= self.time <= times[-1] <= levels[-1] * (1 + 1e-12):
            raise GridclError(
                f"The drift covers t = {levels[0]:g} to {levels[-1]:g}, but the run goes from "
                f"{self.time:g} to {times[-1]:g}. Build it for those times."
            )
        for target in times:
            slack = 1e-9 * target  # a level this close to a stop is not worth a step
            between = levels[(levels > self.time + slack) & (levels < target - slack)]
            for stop in [*between, target]:
                self._advance(float(stop))
                yield self.time

    def drift(self) -> Array:
        """m at the present time, on the mesh of F."""
        return self.window.over(self.time, self.time)[0] * self.window.v.widths

    def _advance(self, end: float) -> None:
        if end > self.time:
            flow = Flow(self.speed, self.window.over(self.time, end)[:, None], self.boundary)
            self.F = self.scheme.advance(self.F[None], flow, end - self.time)[0]
            if not np.isfinite(self.F).all():
                raise GridclError(
                    f"F stopped being finite between t = {self.time:g} and {end:g}. "
                    "Check the drift and the speed, or use another scheme."
                )
            if (anchor := self.window.table.anchors.get(end)) is not None:
                np.copyto(self.F, anchor, where=~np.isnan(anchor))
        self.time = end
