"""The limited second-order finite-volume scheme."""

from dataclasses import dataclass

from gridcl._transport.schemes.eulerian import advance_split, check_courant
from gridcl._transport.schemes.protocol import Flow
from gridcl._typing import Array


@dataclass(frozen=True)
class Muscl:
    """Piecewise-linear cells with MC-limited slopes, swept along x and v by Strang splitting.

    Each cell follows its own characteristic by the midpoint rule, so the order holds where the
    drift varies. F stays within the bounds of its initial data under any drift; to that end the
    limiter flattens extrema, where the error falls more slowly than elsewhere.

    courant: the most cells crossed along either axis in one step, in (0, 1].
    """

    courant: float = 0.95
    takes_shift = True

    def __post_init__(self) -> None:
        check_courant(self.courant, 1.0, "muscl")

    @property
    def order(self) -> int:
        return 2

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        return advance_split(F, flow, duration, self.courant, limited=True)
