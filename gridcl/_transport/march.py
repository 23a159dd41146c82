"""March F through a drift table, stopping exactly at the times asked for."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridcl._drift.table import Window
from gridcl._errors import GridclError
from gridcl._transport.sweeps import Stepper
from gridcl._typing import Array


class March:
    """F (columns, nv) at one time, and all that is needed to advance it."""

    def __init__(self, F: Array, window: Window, stepper: Stepper, time: float = 0.0) -> None:
        self.F, self.window, self.stepper = np.array(F, dtype=float, order="C"), window, stepper
        self.time, levels = time, window.table.times
        # A level this close to a stop is the same time, up to rounding.
        first_step = levels[1] - levels[0] if len(levels) > 1 else 0.0
        self._slack = 1e-7 * first_step + 4 * np.spacing(np.abs(levels).max())

    def through(self, times: Sequence[float]) -> Iterator[float]:
        """Advance to each of the rising times in turn; yield the time of every stop on the way."""
        levels = self.window.table.times
        if len(levels) > 1 and not levels[0] <= self.time <= times[-1] <= levels[-1] + self._slack:
            raise GridclError(
                f"The drift covers t = {levels[0]:g} to {levels[-1]:g}, but the run goes from "
                f"{self.time:g} to {times[-1]:g}. Build it for those times."
            )
        for target in times:
            for stop in [*self._levels_before(target), target]:
                self._advance(float(stop))
                yield self.time

    def to(self, t: float) -> None:
        for _ in self.through([t]):
            pass

    def catch_up(self, t: float, times: Sequence[float]) -> None:
        """Make those stops on the way through `times` that come before t."""
        target = min(time for time in times if time >= t)
        for stop in self._levels_before(target):
            if stop < t:
                self._advance(float(stop))

    def _levels_before(self, target: float) -> Array:
        levels = self.window.table.times
        return levels[(levels > self.time + self._slack) & (levels < target - self._slack)]

    def drift(self) -> Array:
        """m at the present time, on the mesh of F."""
        return self.window.over(self.time, self.time)[0, 0] * self.window.v.widths

    def _advance(self, end: float) -> None:
        if end > self.time:
            drift, *shifts = self.window.over(self.time, end)
            self.F = self.stepper.step(self.F, drift, self.time, end, *shifts)
            if not np.isfinite(self.F).all():
                raise GridclError(
                    f"F stopped being finite between t = {self.time:g} and {end:g}. "
                    "Check the drift and the speed, or use another scheme."
                )
            anchors = self.window.table.anchors
            if end in anchors:
                np.copyto(self.F, anchors[end], where=~np.isnan(anchors[end]))
            for passed in [t for t in anchors if t <= end]:
                del anchors[passed]
        self.time = end
