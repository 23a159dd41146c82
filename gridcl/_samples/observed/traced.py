"""The data of a problem, traced along their characteristics. Nothing is solved on a mesh.

Without viscosity or forcing, and until a shock forms, u and its gradient follow from the data at
the foot x₀ = x − g′(u) t:

    u = u₀(x₀),    ∇u = ∇u₀(x₀) / (1 + t g″(u)·∇u₀(x₀)).

So their joint law at any time is a quadrature over the random variables, just as G is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.around import Around
from gridcl._mesh.grid import Space
from gridcl._problem.closure import has_characteristics
from gridcl._problem.data import axes_of, probe_points
from gridcl._problem.equation import equation_of
from gridcl._problem.problem import Problem, coordinates, intervals, is_periodic, variables_of
from gridcl._problem.survey import Survey
from gridcl._problem.system import initial_states
from gridcl._samples.draw import Draw
from gridcl._samples.protocol import State
from gridcl._samples.solver import NOT_ASKED, Solver, SystemSolutions, Traits
from gridcl._typing import Array

_VALUES_PER_BLOCK = 2**15
_PROBES, _MARGIN = 64, 0.25  # the range of u₀ at so many points, and this much more, holds u
_CONVERGED, _MOST_STEPS = 1e-11, 60  # of that range


def is_traceable(problem: Problem) -> bool:
    """Whether the characteristics are straight, and the data known at any foot."""
    if not has_characteristics(problem):
        return False
    return not (equation_of(problem).is_forced or variables_of(problem).fields)


@dataclass(frozen=True)
class Tracing(Solver):
    """Solves any problem at t = 0, and one that `is_traceable` until a shock forms.

    It gives no rates, and slopes only if it is `sloped`.
    """

    sloped: bool

    def traits(self, scales: Survey) -> Traits:
        return Traits("characteristics")

    def start(self, problem: Problem, draw: Draw) -> "_Traced":
        return _Traced(problem, draw, self.sloped)


class _Traced(SystemSolutions):
    def __init__(self, problem: Problem, draw: Draw, sloped: bool) -> None:
        super().__init__(problem, draw)
        self.sloped = sloped

    def states(self, t: float, x: Space, derived: bool) -> Iterator[State]:
        size = max(_VALUES_PER_BLOCK // len(x), 16)
        for first in range(0, len(self.draw), size):
            rows = np.arange(first, min(first + size, len(self.draw)))
            xi = self.draw.xi[rows]
            u, slopes = self._later(xi, t, x) if t else self._at_first(xi, x)
            yield State(rows, u, NOT_ASKED, slopes)

    def _at_first(self, xi: Array, x: Space) -> tuple[Array, Array]:
        along = range(len(x.axes) * self.sloped)
        around = Around(x, intervals(self.problem), along)
        u = initial_states(self.problem, around.wide.nodes, xi).swapaxes(1, 2)
        slopes = np.stack([around.slope(u, k) for k in along], 1) if along else NOT_ASKED
        return around.centre(u), slopes

    def _later(self, xi: Array, t: float, x: Space) -> tuple[Array, Array]:
        """Newton's method for u = u₀(foot), which bisects wherever it would leave its bracket."""
        problem = self.problem
        given = {name: each.T for name, each in variables_of(problem).values(xi).items()}
        data = problem.initial_values(probe_points(problem, _PROBES), xi)
        extent, u = np.ptp(data, axis=1), problem.initial_values(x.nodes, xi).T
        low = np.minimum(data.min(axis=1), u.min(axis=0)) - _MARGIN * extent
        high = np.maximum(data.max(axis=1), u.max(axis=0)) + _MARGIN * extent
        middle, last = (low + high) / 2, np.full(u.shape, np.inf)
        for _ in range(_MOST_STEPS):
            found, slopes, stretch = self._at_feet(given, t, x, u)
            miss = np.abs(u - found)
            if (done := miss <= _CONVERGED * (extent + np.abs(middle))).all():
                break
            # Beyond the data the flux may not be defined, and the root then lies further in.
            above = np.where(np.isfinite(found), u > found, u > middle)
            low, high = np.where(above, low, u), np.where(above, u, high)
            with np.errstate(all="ignore"):
                newton = u - (u - found) / stretch
            trusted = (low <= newton) & (newton <= high) & (miss < last / 2)
            u, last = np.where(done, u, np.where(trusted, newton, (low + high) / 2)), miss
        return found[None], (slopes / stretch)[None]

    def _at_feet(
        self, given: dict[str, Array], t: float, x: Space, u: Array
    ) -> tuple[Array, Array, Array]:
        """u₀ and ∇u₀ at the feet of the lines with the speed g′(u), and how those have spread."""
        problem, feet, inside = self.problem, {}, []
        speeds = equation_of(problem).slopes
        for k, (name, nodes) in enumerate(coordinates(x.nodes).items()):
            foot, (low, high) = nodes[:, None] - t * speeds[k](u=u), intervals(problem)[k]
            periodic = is_periodic(problem, k)
            wrapped = foot - (high - low) * np.floor((foot - low) / (high - low))
            feet[name] = wrapped if periodic else foot.clip(low, high)
            inside.append(periodic | (feet[name] == foot))  # what enters at an open end is level
        data = [problem.initial.derivative(name)(**feet, **given) for name in axes_of(problem)]
        slopes = np.array(data) * np.array(inside)
        stretch = 1 + t * sum(
            g.derivative("u")(u=u) * s for g, s in zip(speeds, slopes, strict=True)
        )
        return problem.initial(**feet, **given), slopes, np.asarray(stretch)
