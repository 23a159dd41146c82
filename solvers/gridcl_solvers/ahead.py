"""Compile into the disk cache the kernels that nearly every run needs, and needs last.

A second process does this while the first compiles those of its samples and its drift.
"""

import gc

import numpy as np

from gridcl_solvers import boundary, characteristics, distributions


def rehearse() -> None:
    """Call each of them once, with arguments of the types that a run gives."""
    v, F, levels = np.arange(8.0), np.zeros((1, 8, 8)), np.zeros((1, 1, 8, 8))
    characteristics.step(F, F.copy(), v, levels, levels, 0.0, boundary.PERIODIC)
    none = np.empty((0, 8))  # no columns
    distributions.join(v, none, v, none, none, none)
    distributions.interpolate(v, none, none, none, True, none)
    distributions.invert(none, none, v, none)


if __name__ == "__main__":
    gc.disable()
    rehearse()
