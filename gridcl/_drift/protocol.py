"""What an estimator of the drift m = E[ε u_xx | u = v] must do."""

from typing import Protocol, runtime_checkable

from gridcl._mesh.axis import Axis
from gridcl._typing import Array

Notes = dict[str, float]


@runtime_checkable
class Estimator(Protocol):
    """Estimates m at one time in two stages, so that no stage needs all the samples at once."""

    def add(self, u: Array, a: Array, weights: Array, v: Axis, sums: Array | None) -> Array:
        """Add samples u and a = ε u_xx, each (nx, n), to `sums`, which is None at first.

        The sums of two sets of samples must add up to the sums of both.
        """

    def drift(self, sums: Array, v: Axis) -> tuple[Array, Notes]:
        """m of shape (nx, nv), and any figures about it that the result should average."""


def is_calibrated(estimator: Estimator | None) -> bool:
    """Whether it asks, by `calibrate`, for weights that are calibrated to the laws."""
    return bool(getattr(estimator, "calibrate", False))


def is_scale_free(estimator: Estimator | None) -> bool:
    """Whether, by `scale_free`, nothing in it has u's units, so that it serves any quantity."""
    return bool(getattr(estimator, "scale_free", False))
