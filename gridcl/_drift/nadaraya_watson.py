"""The estimator of Huang and Rohde."""

from dataclasses import dataclass

import numpy as np

from gridcl._drift.protocol import Notes
from gridcl._errors import check_positive, look_up
from gridcl._mesh.axis import Axis
from gridcl._typing import Array
from gridcl_solvers import binning

KERNELS = {"box": binning.BOX, "epanechnikov": binning.EPANECHNIKOV, "gaussian": binning.GAUSSIAN}


@dataclass(frozen=True)
class NadarayaWatson:
    """m̂(v) = Σ aᵢ K(uᵢ − v) / Σ K(uᵢ − v), and zero where no sample is in reach.

    `bandwidth` is the full width h of the box or the Epanechnikov kernel, and the full width at
    half maximum of the Gaussian. Too small an h leaves holes in which m̂ = 0; too large an h
    biases m̂ by order h².
    """

    bandwidth: float
    kernel: str = "box"

    def __post_init__(self) -> None:
        check_positive("bandwidth", self.bandwidth)
        look_up("kernel", self.kernel, KERNELS)

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        sums = np.zeros((len(u), len(v), 2)) if sums is None else sums
        h, shape = float(self.bandwidth), KERNELS[self.kernel]
        binning.add_windows(u, a, weights, v.nodes, v.is_uniform, h, shape, sums)
        return sums

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        weight, total = sums[..., 0], sums[..., 1]
        m = np.divide(total, weight, out=np.zeros(weight.shape), where=weight > 0)
        return m, {"bandwidth": self.bandwidth}
