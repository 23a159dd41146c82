"""Samples of smooth data: differences of fifth order, and Kraaijevanger's SSP method of third."""

import numpy as np

from gridcl._samples.systems.batch import Batch
from gridcl._samples.systems.mesh import Mesh
from gridcl._typing import Array
from gridcl_solvers.systems.kernel import Rows

# Of each stage: its time, and the weights of (first u − u) and of Δt u_t.
_STAGES = ((0.0, 0.0, 1 / 2), (1 / 2, 0.0, 1 / 2), (1.0, 2 / 3, 1 / 6), (1 / 2, 0.0, 1 / 2))
_STABLE = 4.0  # Δt times the fastest rate of decay; the method's limit is 5.1
# How many times as many steps viscosity may cost before it is split off. At a Dirichlet end
# splitting is of first order only.
_WORTH_SPLITTING, _WORTH_SPLITTING_IF_HELD = 4.0, 64.0
_ROUNDING = 1e-12


class SmoothBatch(Batch):
    """Shocks that form later are captured too."""

    courant = 2 / 3  # up to which the limiter keeps a shock monotone

    def __init__(self, mesh: Mesh, rows: Array, xi: Array, saved: dict[str, Array] | None) -> None:
        super().__init__(mesh, rows, xi, saved)
        self.unsplit = np.zeros(len(rows))  # the stiffness of viscosity where it is in the stages
        self.is_split = np.zeros(len(rows), bool)
        self.is_held = "dirichlet" in mesh.ghosts.kinds
        if (diffusion := self.diffusion) is not None:
            worth = _WORTH_SPLITTING_IF_HELD if self.is_held else _WORTH_SPLITTING
            is_stiff = diffusion.stiffness * mesh.usual_step > worth * _STABLE
            self.is_split = is_stiff & ~diffusion.is_complex
            self.unsplit = np.where(self.is_split, 0.0, diffusion.stiffness)

    def behind(self, t: float) -> Array:
        return self.time < t * (1 - _ROUNDING)

    def fitted(self, samples: Array, dt: Array, t: float) -> Array:
        remaining = t - self.time[samples]
        count = remaining * (1 / dt + self.unsplit[samples] / _STABLE)
        return remaining / np.ceil(count * (1 - _ROUNDING))

    def _viscosity(self, samples: Array, without: Array | bool = False) -> dict[str, Rows]:
        if self.diffusion is None:
            return {}
        return {"viscosity": Rows.of(self.diffusion.entries[samples] * np.c_[1 - without])}

    def attempt(self, samples: Array, dt: Array, **rusanov: Rows) -> None:
        """The stages take turns in the next level and the oldest, and end in the next."""
        base, t, split = self.level(samples), self.time[samples], self.is_split[samples]
        new, spare, some = self.level(samples, 1), self.level(samples, 2), np.flatnonzero(split)
        if self.diffusion is not None and len(some):
            base, half = Rows.of(self.levels[base.index]), dt[some] / 2
            own = base.some(some)
            self.diffusion.advance(own, own, samples[some], t[some], half)
        u, more = base, rusanov | self._viscosity(samples, split)
        for (share, b, c), out in zip(_STAGES, (spare, new, spare, new), strict=True):
            abc = Rows.of(np.column_stack(np.broadcast_arrays(1.0, b, c * dt)))
            self.mesh.ghosts.fill(u, self.xi[samples], t + share * dt, smoothly=not rusanov)
            self.run(self.mesh.step, out, samples, t + share * dt, u=u, base=base, abc=abc, **more)
            u = out
        if self.diffusion is not None and len(some):
            own = new.some(some)
            self.diffusion.advance(own, own, samples[some], t[some] + 2 * half, half)

    def profile(self, t: float) -> tuple[Array, Array, Array]:
        u, rate, ghosts = self.level(self.all), self.level(self.all, 1), self.mesh.ghosts
        ghosts.fill(u, self.xi, self.time, smoothly=True)
        more = self._viscosity(self.all) | {"abc": Rows(np.array([[0.0, 0.0, 1.0]]), 0 * self.all)}
        self.run(self.mesh.step, rate, self.all, self.time, u=u, base=u, **more)
        ghosts.fill_for_reading(Rows.of(self.levels), smoothly=True)
        mix = np.tile([[0.0, 1.0, 0.0], [0.0, 1.0, 1.0]], (len(self.all), 1, 1))
        # Splitting leaves a thin layer at a Dirichlet end, in which ε u_xx is far from u_t.
        by_last_step = self.is_split & self.is_held & (self.time > 0)
        mix[by_last_step, 1] = np.outer(1 / self.steps[by_last_step, 1], [-1, 0, 0])
        return self.levels, self.in_order(oldest=-1), mix
