"""The cells beyond the ends of the domain."""

import numpy as np

from gridcl._problem.problem import Problem, ends_of
from gridcl._samples.systems.pointwise import end_states
from gridcl._typing import Array
from gridcl_solvers.systems.kernel import MARGIN, Rows, row_length

GHOSTS = 3
_DISTANCES = np.arange(GHOSTS) + 0.5


def _minmod(a: Array, b: Array) -> Array:
    return np.maximum(np.minimum(a, b), 0) + np.minimum(np.maximum(a, b), 0)


class Ghosts:
    """Of rows with so many cells. `x` has the place whose data each cell of a row takes."""

    def __init__(
        self, problem: Problem, cells: int, mirrors: tuple[tuple[float, ...], ...]
    ) -> None:
        self.problem, self.kinds, self.mirrors = problem, ends_of(problem)[0], mirrors
        first, last = MARGIN, MARGIN + cells - 1
        # Both count from the end of the domain.
        self.inner = slice(first, first + GHOSTS), slice(last, last - GHOSTS, -1)
        self.outer = slice(first - 1, first - 1 - GHOSTS, -1), slice(last + 1, last + 1 + GHOSTS)
        index = np.arange(row_length(cells)).clip(first, last)[None, None]
        for side, kind in enumerate(self.kinds):
            if kind in ("periodic", "reflecting"):
                index[..., self.outer[side]] = index[..., self.inner[side ^ (kind == "periodic")]]
        low, high = problem.x
        self.x = low + (index[0, 0] - first + 0.5) * ((high - low) / cells)

    def parity(self, unknowns: int) -> Array:
        """As (1, unknowns, cells): −1 for an unknown that a wall reverses, beyond that wall."""
        signs = np.ones((1, unknowns, len(self.x)))
        for outer, mirror in zip(self.outer, self.mirrors, strict=True):
            signs[..., outer] = np.array(mirror or 1.0).reshape(-1, 1)
        return signs

    def fill(self, rows: Rows, xi: Array, t: Array, sloped: Array | float = 0.0) -> None:
        """For a step. Beyond a Dirichlet end they go on with a limited slope times `sloped`."""
        for side, inner in self._closed_ends_filled(rows):
            values = inner[..., :1]
            if self.kinds[side] == "dirichlet":
                slope = _outward_slope(inner) * sloped
                edge = values + slope / 2
                for k, given in end_states(self.problem, side, xi, t[:, None]).items():
                    edge[:, k] = given
                    behind = (values - inner[..., 1:2]) * sloped
                    slope[:, k] = _minmod(2 * (given - values[:, k]), behind[:, k])
                values = edge + slope * _DISTANCES
            rows.array[rows.index, :, self.outer[side]] = values

    def fill_for_diffusion(self, rows: Rows, held: list[dict[int, Array]]) -> None:
        """`held` has the Dirichlet values of each end. Other unknowns are level at an open end."""
        for side, inner in self._closed_ends_filled(rows):
            for k, given in held[side].items():
                inner[:, k] = 2 * given - inner[:, k]
            rows.array[rows.index, :, self.outer[side]] = inner

    def fill_for_reading(self, rows: Rows, sloped: bool) -> None:
        """An open end continues the solution within."""
        for side, inner in self._closed_ends_filled(rows):
            slope = sloped * _outward_slope(inner)
            rows.array[rows.index, :, self.outer[side]] = inner[..., :1] + slope * (
                _DISTANCES + 0.5
            )

    def _closed_ends_filled(self, rows: Rows) -> list[tuple[int, Array]]:
        """Returns each open end, with a copy of the cells next to it."""
        array, index, open_ends = rows.array, rows.index, []
        for side, kind in enumerate(self.kinds):
            inner = array[index, :, self.inner[side]]
            if kind == "periodic":
                array[index, :, self.outer[1 - side]] = inner
            elif kind == "reflecting":
                array[index, :, self.outer[side]] = inner * np.array(self.mirrors[side])[:, None]
            else:
                open_ends.append((side, inner))
        return open_ends


def _outward_slope(inner: Array) -> Array:
    return _minmod(inner[..., :1] - inner[..., 1:2], inner[..., 1:2] - inner[..., 2:3])
