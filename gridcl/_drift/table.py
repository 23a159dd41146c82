"""The drift table: m on its own (t, x, v) grid, one level of time after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcl._drift.frame import Frame
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis, Stencil
from gridcl._mesh.grid import Resampler, Space
from gridcl._mesh.lagrange import lagrange_weights, levels_around
from gridcl._typing import Array
from gridcl_solvers import stencil

LEVELS_PER_STENCIL = 4
# Of the nodes of v, from one level to the next. The levels cannot resolve an estimated drift that
# would move F further, as beside an atom, and a scheme would take very many steps to follow it.
FURTHEST = 0.25


@dataclass(frozen=True, eq=False)
class Table:
    """`level(k)` is m (columns, nv) at `times[k]`. It is asked for each k at most once, in order.

    A table with one level is steady. With `shifts`, a level is (1 + shifts, columns, nv): m, and
    then what is added to the speed along each of the last axes of x. The variance of a random
    noise may follow. The drift for the speed g′(v) is then `m`, and `frame` places a mesh that
    follows the distribution; both know only the times of the snapshots.
    `describe()` tells how the levels so far were made, from `totals`.
    `anchors` may hold, by the time of a level, values to which F is reset where they are not NaN;
    a march uses them up. `first` gives F at the start of a transport that does not start from G.
    """

    times: Array
    x: Space
    v: Axis
    level: Callable[[int], Array]
    describe: Callable[[], dict[str, Any]] = field(default=dict)
    anchors: dict[float, Array] = field(default_factory=dict)
    shifts: int = 0
    has_variance: bool = False
    estimated: bool = False
    m: Callable[[float], Array] | None = None
    frame: Callable[[float], Frame] | None = None
    first: Callable[[], Array] | None = None
    totals: dict[str, tuple[float, int]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.times), 1 + self.shifts + self.has_variance, len(self.x), len(self.v)


class Window:
    """Reads a table at any time, on the mesh of F and in cells per unit time.

    Interpolation is cubic in t and quintic in x and v. Only the levels in use are held.
    """

    def __init__(self, table: Table, x: Space, v: Axis) -> None:
        self.table, self.v = table, v
        self._in_x = Resampler(table.x, x)
        self._in_v = None if table.v.matches(v) else table.v.interpolation(v.nodes)
        moving = x.axes[len(x.axes) - table.shifts :]
        even = [axis.spacing for axis in moving] + [1.0] * table.has_variance
        self._cells = np.vstack([v.widths, np.outer(even, np.ones(len(v)))])
        # Level k is kept in slot k mod the width of the stencil.
        width = min(len(table.times), LEVELS_PER_STENCIL)
        self.slots = np.zeros((len(self._cells), width, len(x), len(v)))
        if table.estimated:
            self._fastest = FURTHEST * len(v) / np.gradient(table.times)
        self.loaded = 0  # the levels before this one have been read, or passed over

    def _load(self, k: int) -> None:
        level = self.table.level(k).reshape(self.table.shape[1:])
        if not np.isfinite(level).all():
            _, i, j = np.argwhere(~np.isfinite(level))[0]
            raise GridclError(
                f"The drift is not finite at t = {self.table.times[k]:g}, "
                f"x = {np.round(self.table.x.nodes[i], 6)}, v = {self.table.v.nodes[j]:g}."
            )
        for n, (values, slots) in enumerate(zip(level, self.slots, strict=True)):
            on_mesh = self._in_x(values if self._in_v is None else self._in_v(values))
            most = self._fastest[k] if self.table.estimated and n == 0 else np.inf
            on_mesh = np.require(on_mesh, float, ["C", "W"])
            stencil.rescale(on_mesh, self._cells[n], most, slots[k % len(slots)])
        self.loaded = k + 1

    def over(self, start: float, end: float) -> Array:
        """The drift, then any shifts, each at the start, middle and end of an interval.

        No level may divide the interval.
        """
        times, middle, width = self.table.times, (start + end) / 2, self.slots.shape[1]
        used = levels_around(times, middle, width) if len(times) > 1 else range(1)
        for k in range(max(self.loaded, used.start), used.stop):
            self._load(k)
        if len(times) == 1:
            return self.slots
        weights = lagrange_weights(times[used], np.array([start, middle, end]))
        return Stencil(np.tile(used, (3, 1)) % width, weights)(self.slots, axis=1)
