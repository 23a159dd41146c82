"""What a source of samples must do, as users see it."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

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
    """A block with `slopes` of shape (axes, nx, n): the gradient of u."""

    rows: Array
    u: Array
    a: Array
    slopes: Array


class State(NamedTuple):
    """Some of the samples at one time, with all their unknowns.

    u, rates: shape (unknowns, nx, n), the solution and u_t.
    slopes: shape (unknowns, axes, nx, n), its gradient.
    """

    rows: Array
    u: Array
    rates: Array
    slopes: Array


@runtime_checkable
class Ensemble(Protocol):
    """Solutions for the samples of one draw, read forwards in time."""

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        """Every sample once, at time t and the points `x.nodes`. Calls never go back in t.

        In two dimensions `x.nodes` is (nx, 2), and a = ε Δu.
        """


@runtime_checkable
class Source(Protocol):
    """A way to solve the conservation law for given values of its random variables."""

    def start(self, problem: Problem, draw: Draw) -> Ensemble:
        """The samples of the draw, at time zero."""
