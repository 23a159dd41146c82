"""A source together with its problem: all that a run may ask, wherever its samples come from."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.v_mesh import SCORES
from gridcl._problem.closure import first_shock, has_characteristics, is_smooth
from gridcl._problem.data import probe_points
from gridcl._problem.initial_cdf import initial_cdf, initial_joint, initial_marginals
from gridcl._problem.problem import Problem
from gridcl._problem.survey import USUAL_NX, Survey, survey
from gridcl._problem.system import is_system
from gridcl._problem.values import PROBES
from gridcl._samples.draw import Draw, draw_samples
from gridcl._samples.extremes import extremes
from gridcl._samples.protocol import Source
from gridcl._samples.solved.choice import solver_for
from gridcl._samples.solved.pace import Pace
from gridcl._samples.systems.survey import system_survey
from gridcl._typing import Array

Held = tuple[Array, Callable[[float], Array]]  # columns, and F in them at any time


class Supply(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def source(self) -> Source: ...

    @property
    def start(self) -> float:
        """The time of the initial data."""

    @property
    def counts_G(self) -> bool:
        """Whether G is counted in the samples, rather than derived from the problem."""

    @property
    def account(self) -> dict[str, Any] | None:
        """What was understood of stored samples, fit for JSON."""

    @property
    def fits_speed(self) -> bool:
        """Whether g′(v) is not known to be the samples' speed."""

    @property
    def measures_range(self) -> bool:
        """Whether only `extremes` knows the range of u, whatever the problem says."""

    @property
    def quantiles(self) -> Array:
        """Of u0, as (PROBES, SCORES); of the last u, if counted samples start from rest."""

    def held_ends(self, x: Space, v: Array, draw: "Lazy") -> Held | None:
        """The ends that take their values from the samples, if any do."""

    def solved_by(self, source: Source) -> "Supply":
        """The same draws from another solver."""

    def draw(self, count: int, sampling: str, seed: int) -> Draw: ...

    def is_independent(self, sampling: str) -> bool:
        """Whether the samples err as independent ones do."""

    def halves(self, draw: Draw, end: float) -> list[Array]:
        """The rows of two parts of a draw, each as evenly spread as the whole."""

    def needs_samples(self, end: float) -> bool:
        """Whether the drift is unknown, or F alone cannot be trusted, up to this time."""

    def first_shock(self, end: float) -> float:
        """When characteristics are known to cross; ∞ if not by this time."""

    def extremes(self, end: float, quantiles: Array) -> Array:
        """The least and greatest value of u by this time, from u0 with these quantiles."""

    def scales(self, nx: int) -> Survey:
        """For a mesh of F with this size."""

    def levels(self, scales: Survey, end: float, nx: int, paced: bool) -> Array:
        """The times of the drift table. If `paced`, samples may be solved to choose them."""

    def initial_cdf(self, x: Space, v: Array, draw: "Lazy", size: int) -> Array:
        """G at values (nv,) or (nx, nv). If u0 has to be counted, then in `size` samples."""

    def initial_joint(self, x: Space, v: Axis, draw: "Lazy") -> Array:
        """G of each two points, as (nx, nv, nx, nv)."""


class Lazy(Protocol):
    """A draw that is only made if it is needed."""

    def __call__(self) -> Draw: ...


@dataclass(frozen=True, eq=False)
class Solved:
    """Samples that are drawn from the problem's laws, and solved as they are needed."""

    problem: Problem
    source: Source
    start: float = 0.0
    counts_G: bool = False
    fits_speed: bool = False
    measures_range: bool = False
    account: dict[str, Any] | None = None
    _known: dict[Any, Any] = field(default_factory=dict, repr=False)  # shared with other solvers

    def _once(self, key: Any, make: "functools.partial[Any]") -> Any:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    @property
    def quantiles(self) -> Array:
        return self._once("quantiles", functools.partial(_quantiles, self.problem))

    def held_ends(self, x: Space, v: Array, draw: Lazy) -> Held | None:
        return None

    def solved_by(self, source: Source) -> "Solved":
        return replace(self, source=source)

    def draw(self, count: int, sampling: str, seed: int) -> Draw:
        if self._known.get("drawn") != (count, sampling, seed):  # only the last one is kept
            self._known["draw"] = draw_samples(self.problem, count, sampling, seed)
            self._known["drawn"] = count, sampling, seed
        return self._known["draw"]

    def is_independent(self, sampling: str) -> bool:
        return sampling in ("iid", "lhs") or self.problem.noise is not None

    def halves(self, draw: Draw, end: float) -> list[Array]:
        return draw.halves()

    def needs_samples(self, end: float) -> bool:
        if not has_characteristics(self.problem) or self.scales(USUAL_NX).rough:
            return True
        smooth = self._once("smooth", functools.partial(is_smooth, self.problem, self.quantiles))
        return not smooth or self.first_shock(end) < end

    def first_shock(self, end: float) -> float:
        find = functools.partial(first_shock, self.problem, self.scales(USUAL_NX), end)
        return self._once(("shock", end), find)

    def extremes(self, end: float, quantiles: Array) -> Array:
        solver, scales = solver_for(self.problem), self.scales(USUAL_NX)
        find = functools.partial(extremes, self.problem, scales, solver, end, quantiles)
        return self._once(("extremes", end), find)

    def scales(self, nx: int) -> Survey:
        measure = system_survey if is_system(self.problem) else survey
        return self._once("scales", functools.partial(measure, self.problem))

    def levels(self, scales: Survey, end: float, nx: int, paced: bool) -> Array:
        pace = functools.partial(Pace, self.problem, self.scales(nx))
        return scales.levels(end, nx, self._once("pace", pace) if paced else None)

    def initial_cdf(self, x: Space, v: Array, draw: Lazy, size: int) -> Array:
        return initial_cdf(self.problem, x.nodes, v, size=size)

    def initial_joint(self, x: Space, v: Axis, draw: Lazy) -> Array:
        return initial_joint(self.problem, x.nodes, v.nodes)


def _quantiles(problem: Problem) -> Array:
    return initial_marginals(problem, probe_points(problem, PROBES)).quantiles(SCORES)
