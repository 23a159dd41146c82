"""The first-order finite-volume scheme."""

from dataclasses import dataclass

from gridcl._transport.schemes.eulerian import advance_split, check_courant
from gridcl._transport.schemes.protocol import Flow
from gridcl._typing import Array


@dataclass(frozen=True)
class Upwind:
    """Piecewise-constant cells centred on the nodes, swept along x and v in turn.

    F stays within the bounds of its initial data under any drift. The price is numerical
    diffusion, which widens the PDF; a smaller Courant number adds to it.

    courant: the most cells crossed along either axis in one step, in (0, 1].
    """

    courant: float = 0.95
    takes_shift = True

    def __post_init__(self) -> None:
        check_courant(self.courant, 1.0, "upwind")

    @property
    def order(self) -> int:
        return 1

    def advance(self, F: Array, flow: Flow, duration: float) -> Array:
        return advance_split(F, flow, duration, self.courant, limited=False)
