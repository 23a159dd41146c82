"""The default source: every sample solved by high-order finite differences."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridcl._errors import GridclError, check_positive, warn
from gridcl._mesh.grid import Resampler, Space
from gridcl._options import read_whole
from gridcl._problem.data import is_forced, space_of, with_ends
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, cells_for_layers, survey
from gridcl._resources import check_memory
from gridcl._samples.batch import Batch
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import Block, Saved, SlopedBlock
from gridcl._typing import Array
from gridcl_solvers.finite_difference import LANES, RADIUS

_VALUES_PER_BLOCK = 2**17
_LEAST_PACKS = 14
_LEAST_CELLS = 16  # a stencil has to fit
_POINTS_PER_CELL = 64
_RARE = 2.0  # a rare sample may be resolved this much worse than the usual ones
_GROWN = 1.5  # and one that forcing has steepened, this much


@dataclass(frozen=True, repr=False)
class FiniteDifference:
    """Twelfth-order central differences in x, and classical Runge–Kutta in time.

    By default the mesh has 1.75 cells across the thinnest viscous layer, δ = 2ε/Δg', of 99% of
    the samples, and the steeper ones get a finer mesh of their own. The cost per sample grows
    like 1/ε². `nx` fixes one mesh for all; too coarse a mesh oscillates, and then fails.

    `resolution` multiplies the cells, whether chosen or given, and divides the step by which a
    source, noise or a second axis is split off. The Brownian paths stay the same.
    """

    nx: int | None = None
    resolution: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.nx is not None:
            vars(self)["nx"] = read_whole("The nx of FiniteDifference", self.nx, least=4 * RADIUS)
        check_positive("The resolution of FiniteDifference", self.resolution)
        vars(self)["resolution"] = float(self.resolution)

    def __repr__(self) -> str:  # checkpoints store it, and compare it
        resolution = "" if self.resolution == 1 else f", resolution={self.resolution!r}"
        return f"{type(self).__name__}(nx={self.nx!r}{resolution})"

    def sizes(self, scales: Survey) -> list[int]:
        """The cells on each axis for all but the steepest samples."""
        wanted = [self.resolution * (self.nx or size) for size in scales.sizes]
        return [max(round(size), _LEAST_CELLS) for size in wanted]

    def start(self, problem: Problem, draw: Draw) -> "Solutions":
        if problem.viscosity == 0:
            raise GridclError("Samples need a positive viscosity. With 0, solve() needs none.")
        return Solutions(problem, draw, self)


class Solutions:
    """The finite-difference solutions of one draw, all at one time.

    Packs are made of consecutive samples, and each has its own mesh and steps, so no result
    depends on how a draw is divided among workers.
    """

    checked = True  # it never yields a value that is not finite

    def __init__(self, problem: Problem, draw: Draw, source: FiniteDifference) -> None:
        self.problem, self.draw, self.scales = problem, draw, survey(problem)
        self.adaptive, self.resolution = source.nx is None, source.resolution
        self.time, self._warned = 0.0, False
        self.batches: list[Batch] = []
        rows = np.arange(-(-len(draw) // LANES) * LANES).clip(max=len(draw) - 1).reshape(-1, LANES)
        self._start(rows, np.array(source.sizes(self.scales)))

    def _start(self, rows: Array, sizes: Array) -> None:
        space = space_of(self.problem, sizes.tolist())
        # An odd number of packs: rows a power of two apart would evict each other from the cache.
        size = max(_VALUES_PER_BLOCK // (len(space) * LANES), _LEAST_PACKS // len(sizes)) | 1
        steeper = []
        for part in np.split(rows, range(size, len(rows), size)):
            xi = self.draw.xi[part.ravel()]
            u0 = _initial_values(self.problem, space, xi, self.scales.rough)
            packs = with_ends(self.problem, u0, xi).reshape(-1, LANES, len(space))
            batch = Batch(self.problem, self.draw, space, part, packs.swapaxes(1, 2))
            steep = self._too_steep(batch, _RARE)
            self.batches += self._only(batch, ~steep)
            steeper.append(part[steep])
        if len(rest := np.concatenate(steeper)):
            self._start(rest, 2 * sizes)

    def _too_steep(self, batch: Batch, tolerance: float) -> Array:
        """Which packs need a finer mesh. If it is fixed, there is a warning instead."""
        excess = np.max(
            [
                cells_for_layers(self.problem, batch.ends, batch.viscosity, k) / size
                for k, size in enumerate(batch.space.shape)
            ],
            axis=(0, 2),
        )
        if self.adaptive:
            excess *= self.resolution
            finest = float(excess.max()) ** len(batch.space.shape) * len(batch.space)
            if excess.max() > tolerance:
                part = "the steepest samples: raise the viscosity, or bound the laws"
                check_memory({part: 8 * LANES * finest})
            return excess > tolerance
        if excess.max() > _RARE and self.resolution >= 1 and not self._warned:
            self._warned, nx = True, batch.space.shape[0]
            warn(
                f"{nx} cells do not resolve the viscous layers that the samples can form, "
                f"which take {nx * excess.max():.0f}. Raise nx, or leave it to be chosen."
            )
        return np.zeros(len(excess), bool)

    def _only(self, batch: Batch, packs: Array, finer: bool = False) -> list[Batch]:
        """Some packs of a batch, if any, on the same mesh or on one twice as fine."""
        if not packs.any():
            return []
        if packs.all() and not finer:
            return [batch]
        space = space_of(self.problem, [2 * size if finer else size for size in batch.space.shape])
        columns_first = Resampler(batch.space, space, 2 * RADIUS)(batch.state[packs].swapaxes(0, 1))
        state = columns_first.reshape(len(space), -1, LANES).swapaxes(0, 1)
        return [Batch(self.problem, self.draw, space, batch.rows[packs], state)]

    def _advance(self, batch: Batch, start: float, end: float) -> list[Batch]:
        tick = self.scales.tick
        if not is_forced(self.problem):
            batch.advance(start, end, tick / self.resolution, tick)
            return [batch]
        # Forcing can steepen a sample, so its mesh is looked at as it goes.
        found, count = [batch], math.ceil((end - start) / (2 * self.scales.step))
        for first, last in itertools.pairwise(np.linspace(start, end, count + 1)):
            batches, found = found, []
            for each in batches:
                each.advance(first, last, tick / self.resolution, tick)
                steep = self._too_steep(each, _GROWN)
                found += self._only(each, ~steep) + self._only(each, steep, finer=True)
        return found

    def state(self) -> Saved:
        return [
            {
                "rows": batch.rows,
                "values": batch.state,
                "sizes": np.tile(batch.space.shape, (len(batch.rows), 1)),
                "tabulated": np.tile(batch.tabulated, (len(batch.rows), 1)),
            }
            for batch in self.batches
        ]

    def restore(self, saved: Saved, t: float) -> None:
        self.time, self.batches = t, []
        for group in saved:
            space = space_of(self.problem, group["sizes"][0].tolist())
            self.batches.append(
                Batch(self.problem, self.draw, space, group["rows"], group["values"])
            )
            self.batches[-1].tabulate(*group["tabulated"][0])

    def _batches_at(self, t: float, x: Space) -> Iterator[tuple[Batch, Resampler]]:
        start, self.time = self.time, t
        waiting, self.batches = self.batches[::-1], []
        onto: dict[int, Resampler] = {}
        while waiting:  # a batch is read while it is still in cache
            behind = waiting.pop()
            for batch in self._advance(behind, start, t) if t > start else [behind]:
                self.batches.append(batch)
                if len(batch.space) not in onto:
                    onto[len(batch.space)] = Resampler(batch.space, x, 2 * RADIUS)
                yield batch, onto[len(batch.space)]

    def blocks(self, t: float, x: Space) -> Iterator[Block]:
        for batch, onto in self._batches_at(t, x):
            rows, u, a = batch.observe()
            yield Block(rows, onto(u), onto(a))

    def sloped_blocks(self, t: float, x: Space) -> Iterator[SlopedBlock]:
        for batch, onto in self._batches_at(t, x):
            rows, u, a = batch.observe()
            yield SlopedBlock(rows, onto(u), onto(a), np.array([*map(onto, batch.slopes(u))]))


def _initial_values(problem: Problem, space: Space, xi: Array, rough: bool) -> Array:
    """u0 at the nodes. Rough data are averaged over each cell, so that a jump keeps its place."""
    if not rough:
        return problem.initial_values(space.nodes, xi)
    low, high = np.transpose([axis.bounds for axis in space.axes])
    steps = (np.arange(_POINTS_PER_CELL) + 0.5) / _POINTS_PER_CELL
    shifts = np.column_stack([steps, steps * 27 % 1])[:, : len(low)] - 0.5  # a lattice, in 2-D
    total = np.zeros((len(xi), len(space)))
    for shift in shifts * [axis.spacing for axis in space.axes]:
        x = space.nodes + shift
        inside = low + (x - low) % (high - low) if space.axes[0].periodic else x.clip(low, high)
        total += problem.initial_values(inside, xi)
    return total / _POINTS_PER_CELL
