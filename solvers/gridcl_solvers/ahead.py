"""Compile into the disk cache the kernels that most runs need, and need last.

A second process does this while the first compiles those that read the samples and make the drift.
"""

import gc

import numpy as np

from gridcl_solvers import boundary, characteristics, distributions, finite_difference
from gridcl_solvers.flux import FluxTable


def rehearse() -> None:
    """Call each of them once, with nothing to do, but with the types that a run gives."""
    d1, d2, d3, d4, d5 = (np.empty((0,) * rank) for rank in range(1, 6))
    characteristics.step(d3, d3, d1, d4, d4, 0.0, boundary.OUTFLOW)
    operator = finite_difference.Operator(d1, d1, boundary.PERIODIC, boundary.PERIODIC, d3, d3)
    finite_difference.advance(d5, d2, operator, FluxTable(d5, d4), d1, np.empty(0, np.int64), d4)
    distributions.join(d1, d3, d1, d1, d2, d1, d2, d2)
    distributions.invert(d2, d2, d1, d2)


if __name__ == "__main__":
    gc.disable()
    rehearse()
