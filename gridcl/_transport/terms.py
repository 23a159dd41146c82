"""What a source and noise add to the equation for F, each around any other stepper."""

from dataclasses import dataclass

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._problem.equation import Equation
from gridcl._transport.sweeps import Stepper
from gridcl._typing import Array
from gridcl_solvers import diffusion


@dataclass(frozen=True, eq=False)
class WithSource:
    """Q(v, x, t) joins the drift. `equation` is at the places of the columns, which may repeat."""

    inner: Stepper
    equation: Equation
    v: Axis

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        steady = self.equation.source is None or "t" not in self.equation.source.names
        times = [start] if steady else [start, (start + end) / 2, end]
        Q = np.array([self.equation.source_at(self.v.nodes, t) for t in times])
        total = drift.reshape(len(drift), -1, *Q.shape[1:]) + (Q / self.v.widths)[:, None]
        return self.inner.step(F, total.reshape(-1, *F.shape), start, end, *shifts)


@dataclass(frozen=True, eq=False)
class WithNoise:
    """½σ²Fᵥᵥ, implicitly, for half of the interval before the transport and half after."""

    inner: Stepper
    sigma: Array  # for each column
    v: Axis

    def step(self, F: Array, drift: Array, start: float, end: float, *shifts: Array) -> Array:
        conductance, cells = 1 / np.diff(self.v.nodes), np.diff(self.v.edges)
        below, above = np.append(0, conductance) / cells, np.append(conductance, 0) / cells
        amounts = self.sigma**2 / 2 * (end - start) / 2
        diffusion.step(F, below, above, amounts)
        F = np.ascontiguousarray(self.inner.step(F, drift, start, end, *shifts))
        diffusion.step(F, below, above, amounts)
        return F
