"""The drift of the two-point equation, μ = E[ε u_xx(x2) | u(x2) = v2, u(x1) ≤ v1]."""

from dataclasses import dataclass

import numpy as np

from gridcl._drift.protocol import Estimator, Notes
from gridcl._mesh.axis import Axis
from gridcl._typing import Array

# The weight of a sample that fails the condition. Where none meets it, F does not vary with v2
# and μ is free; this makes it the one-point drift there, which keeps it smooth.
EXCLUDED = 1e-6


@dataclass(frozen=True)
class Conditional:
    """Any one-point estimator, applied for each (x1, v1) to the samples with u(x1) ≤ v1."""

    inner: Estimator

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        faint = self.inner.add(u, a, EXCLUDED * weights, v, None)
        sums = np.zeros((len(u), len(v), *faint.shape)) if sums is None else sums
        for at_x1, values in zip(sums, u, strict=True):
            # Sums add up, so each v1 needs only the samples that the one before it left out.
            first, running = np.searchsorted(v.nodes, values), faint.copy()
            for j, at_v1 in enumerate(at_x1):
                if len(new := np.flatnonzero(first == j)):
                    running = self.inner.add(
                        u.take(new, 1), a.take(new, 1), weights[new], v, running
                    )
                at_v1 += running
        return sums

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        """μ as (x1 · v1 · x2, v2)."""
        # An estimator may pool what it learns over neighbouring columns: those with the same x2.
        by_x2 = np.ascontiguousarray(np.moveaxis(sums, 2, 0))
        mu, notes = self.inner.drift(by_x2.reshape(-1, *sums.shape[3:]), v)
        mu = np.moveaxis(mu.reshape(len(sums), len(sums), len(v), len(v)), 0, 2)
        # At the last v1 the condition is empty. There μ is made the very estimate of a one-point
        # run, whatever else was pooled, so that the marginals agree with that run.
        m = self.inner.drift(np.ascontiguousarray(sums[0, -1]), v)[0]
        return (mu + (m - mu[:, -1:])).reshape(-1, len(v)), notes
