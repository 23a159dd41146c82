"""What lies beyond the ends of the x-axis, as the integers that kernels take."""

from gridcl_solvers.jit import inline

PERIODIC = 0
OUTFLOW = 1  # zero gradient
DIRICHLET = 2  # the first and last node keep their values
HELD_BELOW, HELD_ABOVE = 3, 4  # one of them does, and the other end has zero gradient

CODES = {
    "periodic": PERIODIC,
    "outflow": OUTFLOW,
    "dirichlet": DIRICHLET,
    "dirichlet,outflow": HELD_BELOW,
    "outflow,dirichlet": HELD_ABOVE,
}


@inline
def holds(boundary: int, below: bool, above: bool) -> bool:
    """Whether the end is held that something is at, or beyond."""
    return (below and boundary in (DIRICHLET, HELD_BELOW)) or (
        above and boundary in (DIRICHLET, HELD_ABOVE)
    )
