"""Some samples of a system, each with its own steps. What a step is, a subclass says."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.ndimage import maximum_filter1d

from gridcl._errors import GridclError
from gridcl._pace import reached
from gridcl._problem.analysis import analysis
from gridcl._samples.systems import failure
from gridcl._samples.systems.diffusion import Diffusion
from gridcl._samples.systems.mesh import Mesh
from gridcl._typing import Array
from gridcl_solvers.systems.kernel import Kernel, Rows

LEVELS = 3
_ATTEMPTS = 16  # at one step, each shorter, or with Rusanov's flux in more cells
_TOO_FAST = 1.1  # a step is taken again if its Courant number turns out this much too large
_LONGEST = 4.0  # times the step of the survey's fast sample
_GROWTH = 0.03  # of its age, the step of a profile that diffusion changes
_MOST_PASSES = 3e6  # between two readings: hours, even for a few samples
_STALLED = 1e-4  # of both the usual step and the time so far


class Batch(ABC):
    """Sample k has the rows k, N + k and 2N + k of `levels`, of which `newest[k]` says the last.

    time: of that level. steps: the lengths of the last two steps. speed: of its fastest wave.
    """

    courant: ClassVar[float]

    def __init__(self, mesh: Mesh, rows: Array, xi: Array, saved: dict[str, Array] | None) -> None:
        self.mesh, self.rows, self.xi, self.all = mesh, rows, xi, np.arange(len(rows))
        self.span = mesh.inside.start, mesh.inside.stop
        self.diffusion = Diffusion(mesh, xi) if mesh.viscous.any() else None
        self.shared = mesh.terms.coefficients(mesh.ghosts, xi) | {
            "dx": np.full((1, 1), mesh.dx),
            "parity": mesh.ghosts.parity(mesh.unknowns),
            "rusanov": np.zeros((1, 1, mesh.width)),
        }
        levels = np.zeros((LEVELS, len(rows), mesh.unknowns, mesh.width))
        levels[..., mesh.inside] = saved["levels"].swapaxes(0, 1) if saved else mesh.initial(xi)
        self.levels = levels.reshape(-1, mesh.unknowns, mesh.width)
        self.newest = np.full(len(rows), LEVELS - 1)
        self.time = np.array(saved["time"]) if saved else np.zeros(len(rows))
        self.steps = np.array(saved["steps"]) if saved else np.zeros((len(rows), 2))
        self.scratch = np.zeros((len(rows), 1, mesh.width))
        speeds = self.speeds(self.level(self.all), self.all, self.time)
        self.speed = speeds.max(axis=1)
        for k in np.flatnonzero(np.isinf(self.speed))[:1]:
            raise self.failed(k, self.level(self.all), speeds[k], self.time[k])

    def saved(self) -> dict[str, Array]:
        return {
            "rows": self.rows,
            "levels": self.levels[self.in_order(), :, self.mesh.inside],
            "time": self.time.copy(),
            "steps": self.steps.copy(),
        }

    def level(self, samples: Array, later: int = 0) -> Rows:
        """The newest level of some samples, or one so many steps later."""
        return Rows(self.levels, (self.newest[samples] + later) % LEVELS * len(self.all) + samples)

    def in_order(self, oldest: int = -2) -> Array:
        """The rows (N, LEVELS) of each sample's levels, from one so many steps after the newest."""
        return np.column_stack([self.level(self.all, oldest + k).index for k in range(LEVELS)])

    def run(self, kernel: Kernel, out: Rows, samples: Array, t: Array, **more: Rows) -> None:
        shared = {k: Rows(a, samples % len(a)) for k, a in self.shared.items()}
        kernel(out, self.span, shared | {"t": Rows.of(t[:, None])} | more)

    def speeds(self, u: Rows, samples: Array, t: Array) -> Array:
        """In the cells of the span; ∞ near a state that cannot be."""
        self.mesh.ghosts.fill(u, self.xi[samples], t)
        self.run(self.mesh.speeds, Rows.of(self.scratch[: len(samples)]), samples, t, u=u)
        return self.scratch[: len(samples), 0, slice(*self.span)]

    def failed(self, k: int, u: Rows, speeds: Array, t: float, stalled: bool = False) -> Exception:
        """The error for sample k, which has a row in u, at the cell whose speed is the greatest."""
        row = u.array[u.index[u.index % len(self.all) == k][0]]
        cell = self.span[0] + int(speeds.argmax())
        describe = failure.stalled if stalled else failure.impossible
        return describe(self.mesh, int(self.rows[k]), self.xi[k], row, cell, t)

    @abstractmethod
    def behind(self, t: float) -> Array:
        """Whether each sample needs another step to be read at t."""

    @abstractmethod
    def attempt(self, samples: Array, dt: Array, **rusanov: Rows) -> None:
        """Write the next level."""

    @abstractmethod
    def profile(self, t: float) -> tuple[Array, Array, Array]:
        """The `levels`, `index` and `mix` from which `read` finds u and u_t at t."""

    def fitted(self, samples: Array, dt: Array, t: float) -> Array:
        """The steps to take towards t, if none may exceed dt."""
        return dt

    def stable_steps(self, samples: Array) -> Array:
        mesh, scales, usual = self.mesh, self.mesh.scales, self.mesh.usual_step
        dt = self.courant * mesh.dx / self.speed[samples]
        is_stalled = dt < _STALLED * np.minimum(usual, self.time[samples])
        for k in samples[is_stalled & (dt * scales.rate < _STALLED)][:1]:
            u, t = self.level(one := np.array([k])), self.time[k]
            raise self.failed(k, u, self.speeds(u, one, self.time[one])[0], t, stalled=True)
        dt = np.minimum(dt, usual * (1 if mesh.problem.source else _LONGEST))
        if self.diffusion is not None:
            quickest = 1 / self.diffusion.stiffness[samples]
            age = self.time[samples] + np.maximum(
                quickest / _GROWTH, 0 if mesh.rough else scales.decay
            )
            is_complex = self.diffusion.is_complex[samples]
            dt = np.minimum(dt, np.where(is_complex, quickest, _GROWTH * age))
        return dt

    def _check_work(self, t: float) -> None:
        """Refuse to go on to t if, at the present pace, that would not end."""
        mesh, span = self.mesh, t - self.time.min()
        steps = span * max(self.speed.max() / mesh.dx, mesh.scales.crossings * mesh.cells)
        stiffness = 0.0 if self.diffusion is None else self.diffusion.stiffness.max()
        passes = steps + np.sqrt(max(steps, 1.0) * max(span, 0.0) * stiffness)
        if passes > _MOST_PASSES:
            cause = "the source" if span * mesh.scales.rate > steps / 2 else "the waves"
            raise GridclError(
                f"Reaching t = {t:g} would take {passes:.1e} steps, because of "
                f"{'the viscosity' if passes > 2 * steps else cause}. Ask for an earlier time, "
                "or check the units."
            )

    def _stops(self, t: float) -> tuple[Array, Array]:
        """The edges of the features in time, and the longest step before each. They reach beyond t,
        as the last steps may."""
        found, mesh = analysis(self.mesh.problem), self.mesh
        edges = np.array(found.stops(0.0, t + 2 * _LONGEST * mesh.usual_step, mesh.scales.step))
        longest = found.steps_within(edges)[:-1]
        return np.append(edges[1:-1], np.inf), np.append(longest, np.inf)

    def advance(self, t: float) -> None:
        self._check_work(t)
        stops, longest = self._stops(t)
        with np.errstate(all="ignore"):
            while len(samples := np.flatnonzero(self.behind(t))):
                dt, now = self.fitted(samples, self.stable_steps(samples), t), self.time[samples]
                piece = stops.searchsorted(now, "right")
                self.step(samples, np.minimum(np.minimum(dt, longest[piece]), stops[piece] - now))
                reached(min(now.min(), t))

    def step(self, samples: Array, dt: Array) -> None:
        """A step that ends in an impossible state is taken again, with Rusanov's flux near that."""
        rusanov: dict[str, Rows] = {}
        for attempt in range(_ATTEMPTS):
            self.attempt(samples, dt, **rusanov)
            new, end = self.level(samples, 1), self.time[samples] + dt
            speeds = self.speeds(new, samples, end)
            fastest, limit = speeds.max(axis=1), _TOO_FAST * self.courant * self.mesh.dx / dt
            done, span = fastest <= limit, self.span
            again, before = np.flatnonzero(~done), rusanov.get("rusanov")
            if len(again) and attempt == _ATTEMPTS - 1:
                raise self.failed(samples[again[0]], new, speeds[again[0]], end[again[0]])
            self.accept(samples[done], dt[done], fastest[done])
            if not len(again):
                return
            samples, dt, fastest, limit = (a[again] for a in (samples, dt, fastest, limit))
            wrong = maximum_filter1d(speeds[again] > 2 * limit[:, None], 2 * attempt + 1, axis=1)
            marks = np.zeros((len(samples), 1, self.mesh.width))
            marks[:, 0, slice(*span)] = wrong * self.speed[samples, None]
            if before is not None:
                marks = np.maximum(marks, before.array[again])
            self._mark_ghosts(marks)
            rusanov = {"rusanov": Rows.of(marks)}
            shorter = np.maximum(limit / (_TOO_FAST * fastest), 0.5)
            dt = dt * np.where(np.isinf(fastest) & (attempt == 0), 1.0, shorter)

    def _mark_ghosts(self, marks: Array) -> None:
        """The two ends of a periodic row are one face, which must have one flux."""
        if (ghosts := self.mesh.ghosts).kinds[0] == "periodic":
            for side in (0, 1):
                marks[..., ghosts.outer[side]] = marks[..., ghosts.inner[1 - side]]

    def accept(self, samples: Array, dt: Array, speed: Array) -> None:
        self.newest[samples] = (self.newest[samples] + 1) % LEVELS
        self.time[samples] += dt
        self.steps[samples] = np.column_stack([self.steps[samples, 1], dt])
        self.speed[samples] = speed
