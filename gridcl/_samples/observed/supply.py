"""The supply of any quantities of another supply's samples.

To the later stages they are samples of q_t = a: of a law without flux, whose speed is then fitted.
"""

import contextlib
import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError, GridclWarning
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.v_mesh import TAIL
from gridcl._problem.data import laws_of, problem_of, space_of
from gridcl._problem.formula import Formula
from gridcl._problem.initial_cdf import ENSEMBLE, initial_marginals
from gridcl._problem.problem import Problem, intervals
from gridcl._problem.quantity import Place, Quantity, initial_formula
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._problem.survey import USUAL_NX, Survey
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import Counted, counted, empirical_cdf, empirical_joint
from gridcl._samples.observed.carried import Carrying, can_carry
from gridcl._samples.observed.scouts import Report, report, scouts
from gridcl._samples.observed.source import Observing
from gridcl._samples.protocol import Ensemble, Source
from gridcl._samples.solved.finite_volume import FiniteVolume
from gridcl._samples.supply import Held, Lazy, Supply
from gridcl._samples.systems.solver import SystemSolver
from gridcl._typing import Array

_LOOKS, _LOOKS_AT_PLACES = 16, 48  # a wave passes a place, but stays somewhere on a whole mesh
_PROBES = {1: 256, 2: 32, 3: 12}  # on each axis
# Of the range: for peaks between the probes and the looks, and for tails that no stored sample has.
_MARGIN, _MARGIN_IF_STORED = 0.05, 0.25
# The rarest scouts may have no solution, as where a normal depth is negative. Then they come in.
_RADII = (TAIL, 4.0, 3.0)
_BENT = 6  # cells
_STORED_SCOUTS = 2048
# A quadrature of the data has at most so many points along one variable, and so many values in all.
_ALONG_ONE, _VALUES, _LEAST_POINTS = 2**14, 2**24, 2**12


@dataclass(frozen=True, eq=False)
class Observed:
    """The `quantities` of the samples of `inner`, everywhere or at some `places`.

    `scouting` finds the values that they take.
    """

    inner: Supply
    quantities: tuple[Quantity, ...]
    places: tuple[Place, ...]
    scouting: "Scouting"
    fits_speed: bool = True
    measures_range: bool = True

    @classmethod
    def of(
        cls, inner: Supply, quantities: tuple[Quantity, ...], places: tuple[Place, ...], end: float
    ) -> "Observed":
        return cls(inner, quantities, places, Scouting(inner, quantities, places, end))

    # As the inner supply has them

    @property
    def problem(self) -> Problem:
        return self.inner.problem

    @property
    def source(self) -> Source:
        return self.inner.source

    @property
    def start(self) -> float:
        return self.inner.start

    @property
    def counts_G(self) -> bool:
        return self.inner.counts_G

    @property
    def account(self) -> dict[str, Any] | None:
        return self.inner.account

    def solved_by(self, source: Source) -> "Observed":
        return replace(self, inner=self.inner.solved_by(source))

    def draw(self, count: int, sampling: str, seed: int) -> Draw:
        return self.inner.draw(count, sampling, seed)

    def is_independent(self, sampling: str) -> bool:
        return self.inner.is_independent(sampling)

    def halves(self, draw: Draw, end: float) -> list[Array]:
        return self.inner.halves(draw, end)

    def first_shock(self, end: float) -> float:
        return self.inner.first_shock(end)

    def levels(self, scales: Survey, end: float, nx: int, paced: bool) -> Array:
        return self.inner.levels(scales, end, nx, paced)

    # Of the quantities

    @functools.cached_property
    def law(self) -> Problem:
        """A problem on the same domain in which nothing moves, and no end is held."""
        still = Formula(0, ())
        return replace(
            problem_of(self.problem, still), flux=(still,) * len(intervals(self.problem))
        )

    def observing(self, source: Source) -> Observing:
        return Observing(source, self.quantities, self.places, _insets(self.inner, source))

    def needs_samples(self, end: float) -> bool:
        return not _is_closed(self.inner, end)

    def held_ends(self, x: Space, v: Array, draw: Lazy) -> Held | None:
        return None

    @property
    def quantiles(self) -> Array:
        return self.scouting.report.last_quantiles

    @property
    def ranges(self) -> Array:
        """The least and the greatest value of each quantity."""
        extremes, count = self.scouting.report.extremes, len(self.quantities)
        own = extremes.reshape(2, -1, count).mT if self.places else extremes.reshape(2, count, -1)
        least, most = own[0].min(axis=1), own[1].max(axis=1)
        margin = _MARGIN_IF_STORED if self.account else _MARGIN
        return np.column_stack([least, most]) + margin * np.outer(most - least, [-1, 1])

    def extremes(self, end: float, quantiles: Array) -> Array:
        return self.ranges[-1]

    def scales(self, nx: int) -> Survey:
        spread = float(np.sqrt(np.mean(self.scouting.report.first_deviation**2)))
        return replace(self.inner.scales(nx), spread=spread)

    def initial_cdf(self, x: Space, v: Array, draw: Lazy, size: int) -> Array:
        formula = None if self.counts_G else initial_formula(self.quantities[0], self.problem)
        if formula is not None:
            return initial_marginals(self.problem, x.nodes, formula, size).cdf(v)
        return empirical_cdf(*self._data(x, draw), self.start, x, v)

    def initial_joint(self, x: Space, v: Axis, draw: Lazy) -> Array:
        return empirical_joint(*self._data(x, draw), self.start, x, v.nodes)

    def without_samples(self, t: float, x: Space, values: Sequence[Axis], draw: Lazy) -> Counted:
        """The law of the components, read on the mesh x: at the start or, if no samples are
        needed, at any time."""
        return counted(*self._data(x, draw), t, x, values)

    def _data(self, x: Space, draw: Lazy) -> tuple[Ensemble, Array]:
        """A quadrature of the data, and its weights."""
        problem = self.problem
        if self.counts_G:
            return self.observing(self.source).start(problem, draw()), draw().weights
        dimension = len(laws_of(problem))
        size = max(2 ** (_VALUES // len(x)).bit_length() // 2, _LEAST_POINTS)
        size = min(size, ENSEMBLE if dimension > 1 else _ALONG_ONE)
        xi = variables_at(problem, sobol_scores(size, dimension, 0), many=True)
        points = Draw(xi, np.ones(size), np.zeros(size, np.uint64))
        return self.observing(_carrying(self.quantities)).start(problem, points), points.weights


def _is_closed(supply: Supply, end: float) -> bool:
    """Whether the data can be carried to this time."""
    if supply.account is not None or not can_carry(supply.problem):
        return False
    return not supply.scales(USUAL_NX).rough and supply.first_shock(end) >= end


def _insets(supply: Supply, source: Source) -> tuple[float, ...]:
    """A solver that captures shocks does not balance a source at an end, and so bends u there."""
    if supply.problem.source is None or not isinstance(source, FiniteVolume | SystemSolver):
        return ()
    sizes = source.sizes(supply.scales(USUAL_NX))
    lengths = np.ptp(intervals(supply.problem), axis=1)
    return tuple(float(each) for each in lengths * np.minimum(_BENT / np.array(sizes), 0.25))


def _carrying(quantities: Sequence[Quantity]) -> Carrying:
    return Carrying(sloped=any(each.derivatives for each in quantities))


@dataclass(frozen=True, eq=False)
class Scouting:
    """The same for any mesh, seed and number of samples, so that their results can be compared."""

    supply: Supply
    quantities: tuple[Quantity, ...]
    places: tuple[Place, ...]
    end: float

    @functools.cached_property
    def report(self) -> Report:
        if self.supply.account is not None:
            with warnings.catch_warnings(action="ignore", category=GridclWarning):  # of too few
                return self._report_of(self.supply.draw(_STORED_SCOUTS, "auto", 0))
        for radius in _RADII[:-1]:
            with contextlib.suppress(GridclError):
                return self._report_of(scouts(self.supply.problem, radius))
        return self._report_of(scouts(self.supply.problem, _RADII[-1]))

    def _report_of(self, draw: Draw) -> Report:
        supply, problem = self.supply, self.supply.problem
        inner = _carrying(self.quantities) if _is_closed(supply, self.end) else supply.source
        source = Observing(inner, self.quantities, self.places, _insets(supply, inner))
        axes = len(intervals(problem))
        looks = _LOOKS_AT_PLACES if self.places else _LOOKS
        times = np.unique(np.linspace(supply.start, self.end, looks + 1))
        x = source.mesh_for(space_of(problem, [_PROBES[axes]] * axes))
        return report(source.start(problem, draw), draw.weights, times, x)
