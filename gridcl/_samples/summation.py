"""Sums over the samples of one process. All that a run learns from its samples is such a sum."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import Space
from gridcl._problem.problem import Problem
from gridcl._samples.draw import Draw
from gridcl._samples.kept import Kept
from gridcl._samples.protocol import Ensemble, Restorable, Savable, Saved, Sloped, Source
from gridcl._samples.solved.choice import MeshSolver
from gridcl._typing import Array

_VALUES_KEPT = 2**22  # of u, between two passes at one time; more are read from the source again


class Members(NamedTuple):
    """The members of a team within one block.

    u, a: (columns, n). slopes: the gradient of u, (axes, columns, n), if it was asked for.
    roles: (n, k), each member's row of the team.
    """

    u: Array
    a: Array
    slopes: Array
    roles: Array


@dataclass(frozen=True, eq=False)
class Pass:
    """One look at the samples at one time. It is small enough to send to a worker.

    team: which of the recipe's teams it sums over.
    sloped: whether it needs the gradient of u.
    final: false if another pass follows that depends on this one's sums.
    """

    tally: "Tally"
    x: Space
    team: int
    sloped: bool = False
    final: bool = True


Request = tuple[float, Pass]


class Tally(Protocol):
    def add(self, batch: Members, sums: Array | None) -> Array:
        """Add to `sums`, which is None at first. Those of two batches must add up."""


class Sums(Protocol):
    """Makes passes at times that never fall, in this process or on a cluster."""

    @property
    def past(self) -> list[float]:
        """The times that the samples have been taken to."""

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        """`then` gives the passes that will be asked for next, as far as they are known."""

    def state(self) -> Saved | None:
        """The samples as they are now; None if their source cannot save them."""

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        """Start again: from a saved state or, with none, by solving through the past times."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to sum some samples.

    A team has a row for each sample: first its weight, which is zero unless it is a member, and
    then whatever else the team's tallies need to know of it.
    """

    source: Source
    problem: Problem
    draw: Draw
    teams: tuple[Array, ...]
    x: Space  # where samples are read that must only be advanced

    def of_rows(self, rows: slice) -> "Recipe":
        return replace(self, draw=self.draw[rows], teams=tuple(team[rows] for team in self.teams))


@dataclass(eq=False)
class Summation:
    recipe: Recipe
    past: list[float] = field(default_factory=list)
    _started: Ensemble | None = None
    _kept: Kept | None = None

    @property
    def ensemble(self) -> Ensemble:
        if self._started is None:
            self._started = self.recipe.source.start(self.recipe.problem, self.recipe.draw)
        return self._started

    def _blocks(self, t: float, x: Space, sloped: bool) -> Iterator[tuple[Array, ...]]:
        """The source's blocks, checked, as (rows, u, a, slopes)."""
        ensemble, count, total = self.ensemble, 0, len(self.recipe.draw)
        read = (
            ensemble.sloped_blocks if sloped and isinstance(ensemble, Sloped) else ensemble.blocks
        )
        for rows, u, a, *own_slopes in read(t, x):
            rows = np.asarray(rows)
            u, a = (np.require(values, float, ["C", "W"]) for values in (u, a))
            if not u.shape == a.shape == (len(x), len(rows)):
                raise GridclError(
                    f"The source gave u and a the shapes {u.shape} and {a.shape}, but a block of "
                    f"{len(rows)} samples on this mesh is {(len(x), len(rows))}."
                )
            if not np.isfinite(u.sum()):  # a NaN in u would fall outside every bin
                row = rows[np.isfinite(u).all(axis=0).argmin()]
                raise GridclError(f"Sample {row} of the source is not finite at t = {t:g}.")
            slopes = own_slopes[0] if own_slopes else _gradient(u, x if sloped else None)
            count += len(rows)
            yield rows, u, a, slopes
        if count != total:
            raise GridclError(f"The source gave {count} of {total} samples at t = {t:g}.")

    def _seen(self, t: float, wanted: Pass, again: bool) -> Iterator[tuple[Array, ...]]:
        """Those blocks, which are kept if there is another pass at this time."""
        kept, self._kept = self._kept, None
        if kept is not None and (blocks := kept.at(t, wanted.x, wanted.sloped)) is not None:
            yield from blocks
        else:
            # Slopes that are differences belong to their mesh.
            anywhere = not wanted.sloped or isinstance(self.ensemble, Sloped)
            kept = Kept(t, wanted.x, wanted.sloped, anywhere)
            again = again and len(wanted.x) * len(self.recipe.draw) <= _VALUES_KEPT
            own = isinstance(self.recipe.source, MeshSolver)  # another may use its arrays again
            for block in self._blocks(t, wanted.x, wanted.sloped):
                if again:
                    kept.blocks.append(block if own else tuple(map(np.array, block)))
                yield block
        self._kept = replace(kept, unfinished=not wanted.final) if again else None

    def sums(self, t: float, wanted: Pass, then: Iterable[Request] = ()) -> Any:
        """The sums of a pass; 0 if none of its team is among these samples."""
        team, sums = self.recipe.teams[wanted.team], None
        again = not wanted.final or next(iter(then), (None,))[0] == t
        for rows, *values in self._seen(t, wanted, again):
            if not (members := team[rows, 0] > 0).all():
                rows, values = rows[members], [each.compress(members, -1) for each in values]
            if len(rows):
                sums = wanted.tally.add(Members._make([*values, team[rows]]), sums)
        if self.past[-1:] != [t]:
            self.past.append(t)
        return 0.0 if sums is None else sums

    def state(self) -> Saved | None:
        return self.ensemble.state() if isinstance(self.ensemble, Savable) else None

    def restore(self, saved: Saved | None, past: Sequence[float]) -> None:
        self.past, self._started, self._kept = list(past), None, None
        if saved == []:  # the source keeps nothing from one time to the next
            return
        if saved is not None and isinstance(self.ensemble, Restorable):
            self.ensemble.restore(saved, past[-1] if past else 0.0)
        elif past and self.state() != []:
            for t in past:
                deque(self.ensemble.blocks(t, self.recipe.x), maxlen=0)


def _gradient(u: Array, x: Space | None) -> Array:
    """Of samples (columns, n), by differences on the mesh; with no mesh, an empty array."""
    if x is None:
        return np.empty((0, *u.shape))
    grid = u.reshape(*x.shape, -1)
    return np.array([axis.derivative(9)(grid, k).reshape(u.shape) for k, axis in enumerate(x.axes)])
