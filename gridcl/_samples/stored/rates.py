"""The rate a of stored samples, which is ε Δu if they solve the problem's own equation.

Whatever they solve, F obeys the problem's equation if a is what each sample leaves of it:

    a = u_t + ∇·g(u) − Q.

That is known from a sample's own viscosity and flux, or else from its stored times.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridcl._problem.equation import Equation
from gridcl._problem.formula import Formula
from gridcl._typing import Array


@dataclass(frozen=True, eq=False)
class Rates:
    """How samples depart from their problem. Arrays run over the rows of the file.

    viscosity: of each sample, if they differ.
    fluxes: each sample's own, in terms of the `parameters`, if they differ.
    measured: whether u_t is taken from the stored times, and not from an equation.
    """

    viscosity: Array | None = None
    fluxes: tuple[Formula, ...] = ()
    parameters: Mapping[str, Array] = field(default_factory=dict)
    measured: bool = False

    def own_equation(self, shared: Equation, rows: Array) -> Equation:
        """That of the samples in these rows of the file."""
        own = {name: values[None, rows] for name, values in self.parameters.items()}
        return replace(shared, fluxes=self.fluxes or shared.fluxes, others=own)


def transport_term(equation: Equation, u: Array, slopes: Array) -> Array:
    """∇·g(u), of samples (points, n) with their gradient."""
    return np.sum(equation.speeds(u) * slopes, axis=0) + equation.divergence(u)
