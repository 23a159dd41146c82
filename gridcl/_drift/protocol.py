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


@runtime_checkable
class Calibrated(Protocol):
    """An estimator that may ask for weights that are calibrated to the laws."""

    calibrate: bool


@runtime_checkable
class ScaleFree(Protocol):
    """An estimator that may be given another quantity than u, if nothing in it has u's units."""

    @property
    def scale_free(self) -> bool: ...
