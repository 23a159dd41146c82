"""Samples of data with jumps or kinks: one limited Lax–Wendroff pass a step, on a fine mesh.

Their steps take no notice of the times at which they are read. A shock leaves ripples behind it
whenever its Courant number changes, and in F a ripple on a plateau counts for much.
"""

import numpy as np

from gridcl._samples.systems.batch import Batch
from gridcl._samples.systems.mesh import Mesh
from gridcl._typing import Array
from gridcl_solvers.systems.kernel import Rows
from gridcl_solvers.systems.machine import WIDTH

_QUIET = 4  # cells at each end of the span that no wave has reached


class RoughBatch(Batch):
    """Where nothing but waves changes u, only the `span` of cells that they reach is solved."""

    courant = 0.9

    def __init__(self, mesh: Mesh, rows: Array, xi: Array, saved: dict[str, Array] | None) -> None:
        super().__init__(mesh, rows, xi, saved)
        if not (mesh.terms.places or mesh.terms.sources or self.diffusion):
            first, last = self.span
            u = self.levels[..., first:last]
            uneven = first + np.flatnonzero((u[..., 1:] != u[..., :-1]).any(axis=(0, 1)))
            ends = [side for side, kind in enumerate(mesh.ghosts.kinds) if kind == "dirichlet"]
            ends += [k for k in (0, 1) if self._is_uneven_at_end(k)]
            reached = [*uneven, *(self.span[side] for side in ends)] or [first]
            self._reach(min(reached) - _QUIET, max(reached) + 2 + _QUIET)

    def _is_uneven_at_end(self, side: int) -> bool:
        u, ghosts = self.levels[self.level(self.all).index], self.mesh.ghosts
        return bool((u[..., ghosts.outer[side]] != u[..., ghosts.inner[side]]).any())

    def _reach(self, low: int, high: int) -> None:
        first, last = self.mesh.inside.start, self.mesh.inside.stop
        low, high = max(low // WIDTH * WIDTH, first), min(-(-high // WIDTH) * WIDTH, last)
        wraps = self.mesh.ghosts.kinds[0] == "periodic" and (low == first or high == last)
        self.span = (first, last) if wraps else (int(low), int(high))

    def accept(self, samples: Array, dt: Array, speed: Array) -> None:
        super().accept(samples, dt, speed)
        (low, high), index, inside = self.span, self.level(samples).index, self.mesh.inside
        if low > inside.start and np.diff(self.levels[index, :, low - 1 : low + _QUIET]).any():
            low -= WIDTH
        if high < inside.stop and np.diff(self.levels[index, :, high - _QUIET : high + 1]).any():
            high += WIDTH
        self._reach(low, high)

    def behind(self, t: float) -> Array:
        return (self.time - self.steps[:, 1] / 2 < t) | (self.time == 0)

    def attempt(self, samples: Array, dt: Array, **rusanov: Rows) -> None:
        u, new, t = self.level(samples), self.level(samples, 1), self.time[samples]
        if self.diffusion is not None:
            start, u = u, Rows.of(np.empty((len(samples), *self.levels.shape[1:])))
            self.diffusion.advance(start, u, samples, t, dt / 2)
        self.mesh.ghosts.fill(u, self.xi[samples], t + dt / 2)
        self.mesh.ghosts.let_in(u, self.xi[samples], self.speed[samples])
        self.run(self.mesh.step, new, samples, t + dt / 2, u=u, dt=Rows.of(dt[:, None]), **rusanov)
        if self.diffusion is not None:
            self.diffusion.advance(new, new, samples, t + dt, dt / 2)

    def profile(self, t: float) -> tuple[Array, Array, Array]:
        """The Bézier parabola in (t, u) from the middle of one step to that of the next."""
        a, b = self.steps.T
        since = np.maximum(t - (self.time - b - a / 2), 1e-9 * b * (a == 0))
        theta = 2 * since / (a + np.sqrt(a * a + 2 * (b - a) * since))
        pace, ones = (1 - theta) * a + theta * b, np.ones(len(a))
        mix = [
            [(1 - theta) ** 2 / 2, ones, theta**2 / 2],
            [(theta - 1) / pace, 0 * ones, theta / pace],
        ]
        self.mesh.ghosts.fill_for_reading(Rows.of(self.levels), smoothly=False)
        return self.levels, self.in_order(), np.ascontiguousarray(np.transpose(mix, (2, 0, 1)))
