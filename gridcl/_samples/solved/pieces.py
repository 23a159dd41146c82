"""A flux as a table of polynomials, so that one compiled kernel serves every flux."""

import numpy as np
from numpy.polynomial import polynomial

from gridcl._errors import GridclError
from gridcl._problem.formula import Formula
from gridcl_solvers.finite_difference import DEGREE, Pieces

# Chebyshev points that include both ends, so that neighbouring pieces meet.
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_BETWEEN = (_NODES[1:] + _NODES[:-1]) / 2
_ACCURACY = 1e-13  # of the range of the flux
_ROUNDING = 16 * np.finfo(float).eps  # of g and of u·g', as the fit magnifies it


def tabulate(flux: Formula, low: float, high: float) -> Pieces:
    """The flux on [low, high], to rounding if it is smooth. Low-degree ones take one piece."""
    for count, degree in [(1, 2), *((16**k, DEGREE) for k in range(5))]:
        width = (high - low) / count
        u = low + width * (np.arange(count)[:, None] + np.concatenate([_NODES, _BETWEEN]))
        g = flux(u=u)
        if not np.isfinite(g).all():
            raise GridclError(
                f"The flux is not finite at u = {u[~np.isfinite(g)][0]:.6g}. It must be smooth "
                f"from {low:.6g} to {high:.6g}, which the samples span."
            )
        size = np.abs(g).max() + np.abs(u).max() * np.ptp(g, axis=1).max() / width
        g -= g[0, 0]  # a constant changes nothing, and would cost digits
        # The kernel is quicker with a parabola, such as Burgers' flux.
        coefficients = np.zeros((DEGREE + 1, count))
        coefficients[: degree + 1] = polynomial.polyfit(_NODES, g[:, : DEGREE + 1].T, degree)
        error = np.abs(polynomial.polyval(_BETWEEN, coefficients) - g[:, DEGREE + 1 :])
        if error.max() <= _ACCURACY * np.ptp(g) + _ROUNDING * size:
            break
    return np.ascontiguousarray(np.vstack([coefficients, u[:, 0], np.full(count, width)]).T)
