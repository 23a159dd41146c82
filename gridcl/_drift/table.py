"""The drift table: m on its own (t, x, v) grid, one level of time after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcl._drift.estimation import Estimation
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis, Stencil
from gridcl._mesh.grid import Resampler, Space
from gridcl._mesh.lagrange import lagrange_weights, levels_around
from gridcl._typing import Array

LEVELS_PER_STENCIL = 4


@dataclass(frozen=True, eq=False)
class Table:
    """`level(k)` is m (columns, nv) at `times[k]`. It is asked for each k at most once, in order.

    A table with one level is steady. `describe()` tells how the levels so far were made.
    `anchors` may hold, by the time of a level, values to which F is reset where they are not NaN;
    a march uses them up. `estimation` is there if the levels come from samples.
    """

    times: Array
    x: Space
    v: Axis
    level: Callable[[int], Array]
    describe: Callable[[], dict[str, Any]] = field(default=dict)
    anchors: dict[float, Array] = field(default_factory=dict)
    estimation: Estimation | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.times), len(self.x), len(self.v)


class Window:
    """Reads a table at any time, on the mesh of F and in cells per unit time.

    Interpolation is cubic in t and quintic in x and v. Only the levels in use are held.
    """

    def __init__(self, table: Table, x: Space, v: Axis) -> None:
        self.table, self.v = table, v
        self._in_x = Resampler(table.x, x)
        self._in_v = None if table.v.matches(v) else table.v.interpolation(v.nodes)
        # Level k is kept in slot k mod the width of the stencil.
        self.slots = np.zeros((min(len(table.times), LEVELS_PER_STENCIL), len(x), len(v)))
        self.loaded = 0  # the levels before this one have been read, or passed over

    def _load(self, k: int) -> None:
        m = self.table.level(k)
        if not np.isfinite(m).all():
            i, j = np.argwhere(~np.isfinite(m))[0]
            raise GridclError(
                f"The drift is not finite at t = {self.table.times[k]:g}, "
                f"x = {np.round(self.table.x.nodes[i], 6)}, v = {self.table.v.nodes[j]:g}."
            )
        m = self._in_x(m if self._in_v is None else self._in_v(m))
        np.divide(m, self.v.widths, out=self.slots[k % len(self.slots)])
        self.loaded = k + 1

    def over(self, start: float, end: float) -> Array:
        """The drift at the start, middle and end of an interval that no level divides."""
        times, middle = self.table.times, (start + end) / 2
        used = levels_around(times, middle, len(self.slots))
        for k in range(max(self.loaded, used.start), used.stop):
            self._load(k)
        if len(times) == 1:
            return self.slots
        weights = lagrange_weights(times[used], np.array([start, middle, end]))
        in_time = Stencil(np.tile(used, (3, 1)) % len(self.slots), weights)
        return in_time(self.slots, axis=0)
