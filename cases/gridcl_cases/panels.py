"""Functions of ξ as piecewise polynomials through Chebyshev points, and their inverses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from gridcl_cases.errors import NoExactSolution

DEGREE = 15
NODES = chebyshev.chebpts2(DEGREE + 1)  # in the coordinate s of a panel, from −1 to 1
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
TO_POWERS = np.column_stack(
    [np.pad(chebyshev.cheb2poly(T), (0, DEGREE - n)) for n, T in enumerate(np.eye(DEGREE + 1))]
)
TOLERANCE = 1e-9  # on the last Chebyshev coefficients, relative to the range of each function
MOST_PANELS = 2048
MOST_HALVINGS = 45
BLOCK = 8192  # points inverted at once, few enough to stay in cache

# Maps ξ (n,) to values (fields, columns, n) and their rounding error (fields, 1, n).
Functions = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Panels:
    """Values (fields, columns, panels, nodes) at the points xi (panels, nodes), in order."""

    xi: np.ndarray
    values: np.ndarray
    noise: np.ndarray


def resolve(functions: Functions, edges: np.ndarray) -> Panels:
    """Halve the panels between `edges` until every function is a polynomial on each."""
    left, right = edges[:-1], edges[1:]
    done: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    span, count = None, left.size
    for _ in range(MOST_HALVINGS):
        xi = left[:, None] + np.outer(right - left, (NODES + 1) / 2)
        values, noise = (f.reshape(*f.shape[:2], *xi.shape) for f in functions(xi.ravel()))
        if span is None:
            # The outer panels hold the tails, whose size must not loosen the tolerance.
            span = np.ptp(values[:, :, count // 4 : count - count // 4], axis=(2, 3))[..., None]
        tail = np.abs(values @ TO_CHEBYSHEV[-2:].T).max(axis=-1)
        scale = np.maximum(span, np.abs(values[..., -1] - values[..., 0]))
        good = (tail <= TOLERANCE * scale + noise.max(axis=-1)).all(axis=(0, 1))
        done.append((xi[good], values[:, :, good], noise[:, :, good]))
        if good.all():
            xi, values, noise = (np.concatenate(part, axis=-2) for part in zip(*done, strict=True))
            order = np.argsort(xi[:, 0])
            return Panels(xi[order], values[:, :, order], noise[:, :, order])
        left, right = left[~good], right[~good]
        count += left.size
        if count > MOST_PANELS:
            break
        middle = (left + right) / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    raise NoExactSolution(
        f"the solution jumps or varies too fast with the random variable between {left.min():g} "
        f"and {right.max():g} to be interpolated. The exact distribution needs initial data "
        "continuous in that variable, and a law without very heavy tails."
    )


def invert(
    xi: np.ndarray, u: np.ndarray, a: np.ndarray, column: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """ξ, ∂u/∂ξ and a, stacked, where u[column] = v.

    u and a have shape (columns, panels, nodes), and u rises with ξ. `column` is sorted, and
    each v lies within the values of its column.
    """
    # The running maximum irons out rounding, so that each v has one bracket of nodes.
    rising = np.maximum.accumulate(u.reshape(len(u), xi.size), axis=1)
    starts = np.searchsorted(column, np.arange(1, len(u)))
    brackets = zip(rising, np.split(v, starts), strict=True)
    below = np.concatenate([row.searchsorted(part, "right") for row, part in brackets]) - 1
    below = below.clip(0, xi.size - 2)
    u_powers, a_powers = _powers(u), _powers(a)
    half_width = (xi[:, -1] - xi[:, 0]) / 2
    result = np.empty((3, v.size))
    for start in range(0, v.size, BLOCK):
        part = slice(start, start + BLOCK)
        panel, node = np.divmod(below[part], NODES.size)
        node = node.clip(max=DEGREE - 1)  # the last node is the first of the next panel
        cell = column[part] * len(xi) + panel
        residual = u_powers.take(cell, axis=1)
        residual[0] -= v[part]
        low, high = (rising[column[part], below[part] + step] for step in (0, 1))
        share = np.divide(v[part] - low, high - low, out=np.ones_like(low), where=high > low)
        s, slope = _root(residual, NODES[node], NODES[node + 1], share)
        result[0, part] = xi[panel, 0] + (s + 1) * half_width[panel]
        result[1, part] = slope / half_width[panel]
        result[2, part] = _horner(a_powers.take(cell, axis=1), s)[0]
    return result


def _powers(values: np.ndarray) -> np.ndarray:
    """Coefficients of sⁿ, of shape (nodes, columns·panels)."""
    # Two products, since the Chebyshev coefficients decay and so tame the large TO_POWERS.
    return TO_POWERS @ (TO_CHEBYSHEV @ values.reshape(-1, NODES.size).T)


def _horner(powers: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value, slope = powers[-1].copy(), np.zeros_like(s)
    for coefficient in powers[-2::-1]:
        slope *= s
        slope += value
        value *= s
        value += coefficient
    return value, slope


def _root(
    powers: np.ndarray, low: np.ndarray, high: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Roots of rising polynomials and the slopes there, by Newton's method kept in a bracket."""
    s = low + share * (high - low)
    for _ in range(MOST_HALVINGS):
        value, slope = _horner(powers, s)
        low, high = np.where(value <= 0, s, low), np.where(value > 0, s, high)
        newton = s - np.divide(value, slope, out=np.full_like(s, np.inf), where=slope > 0)
        previous, s = s, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(s - previous).max() < 1e-9:
            break
    return s, slope
