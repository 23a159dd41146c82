"""What lies beyond the ends of the x-axis, as the integers that kernels take."""

PERIODIC = 0
OUTFLOW = 1  # zero gradient
DIRICHLET = 2  # the first and last node keep their values

CODES = {"periodic": PERIODIC, "outflow": OUTFLOW, "dirichlet": DIRICHLET}
