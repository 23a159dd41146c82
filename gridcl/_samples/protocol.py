"""What a source of samples must do."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from gridcl._mesh.grid import Space
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._typing import Array

# The state of an ensemble: groups of arrays whose first axes run together, one being `rows`.
Saved = list[dict[str, Array]]


class Block(NamedTuple):
    """Some of the samples at one time.

    rows: shape (n,), which samples of the draw these are.
    u, a: shape (nx, n), the solution and a = ε u_xx.
    """

    rows: Array
    u: Array
    a: Array


class SlopedBlock(NamedTuple):
    """A block with `slopes` of shape (axes, nx, n): u_x, and in two dimensions u_y.

    gridcl's own ensembles yield these from `sloped_blocks(t, x)`. They differentiate on their own
    mesh, so the slopes are right also where x does not resolve a layer.
    """

    rows: Array
    u: Array
    a: Array
    slopes: Array


class Ensemble(Protocol):
    """Solutions for the samples of one draw, read forwards in time.

    For checkpoints it may have `state() -> Saved` and `restore(saved, t)`. Without them, a
    resumed run solves the samples again up to where it was.
    """

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        """Every sample once, at time t and the points `x.nodes`. Calls come with rising t.

        In two dimensions `x.nodes` is (nx, 2), and a = ε Δu.
        """


class Source(Protocol):
    """A way to solve the conservation law for given values of its random variables."""

    def start(self, problem: Problem, draw: Draw) -> Ensemble:
        """The samples of the draw, at time zero."""
