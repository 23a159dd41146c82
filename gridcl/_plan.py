"""A problem with its options, and the meshes and stages that follow from them."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._cluster.session import Session
from gridcl._drift.anchor import share_of_steps
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Grid, Space
from gridcl._mesh.v_mesh import SCORES, padded_range, v_axis
from gridcl._options import Options
from gridcl._problem.casefile import problem_to_dict
from gridcl._problem.data import noise_at, probe_points, space_of
from gridcl._problem.initial_cdf import end_marginals, initial_cdf, initial_marginals
from gridcl._problem.inviscid import values_reached
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, survey
from gridcl._samples.draw import Draw, draw_samples
from gridcl._samples.protocol import Ensemble, Source
from gridcl._stages import as_source
from gridcl._typing import Array

_PROBES = 256


@dataclass(frozen=True, eq=False)
class Plan:
    """Each part is worked out when it is first needed."""

    problem: Problem
    options: Options
    part: tuple[int, int] = (0, 1)  # it uses part k of n of the samples
    given_v: Axis | None = None
    begun: tuple[float, ...] = ()  # the levels that a resumed run has used
    session: Session | None = None  # the cluster that solves the samples

    @classmethod
    def of(cls, problem: Any, options: dict[str, Any]) -> "Plan":
        from gridcl._choice import choose_plan  # which builds on this class

        return choose_plan(problem, options)

    def with_options(self, **changes: Any) -> "Plan":
        return replace(self, options=replace(self.options, **changes))

    def with_exact_drift(self) -> "Plan":
        return self.with_options(estimator="exact", bandwidth=None, kernel=None)

    def with_part(self, k: int, count: int) -> "Plan":
        """The same run with the k-th of `count` parts of its samples."""
        return replace(self, part=(k, count))

    def resized(self, factor: float) -> "Plan":
        """The same run with about `factor` times the nodes on every axis."""

        def scaled(size: int) -> int:  # even, if need be, so that the middle stays a node
            exact = abs(size * factor - round(size * factor)) < 1e-6
            return max(round(size * factor) if exact else 2 * round(size * factor / 2), 4)

        sizes = {name: getattr(self.options, name) for name in ("nx", "ny", "nv")}
        return self.with_options(**{name: scaled(size) for name, size in sizes.items() if size})

    @property
    def uses_samples(self) -> bool:
        closed = self.options.estimator in ("exact", "none") or self.problem.viscosity == 0
        return self.options.drift is None and not closed

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.problem)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of nodes on each axis of space."""
        nx, ny = self.options.nx, self.options.ny
        return (nx,) if self.problem.y is None else (nx, ny or nx)

    @functools.cached_property
    def x(self) -> Space:
        return space_of(self.problem, self.sizes)

    @functools.cached_property
    def columns(self) -> Space:
        """All the axes of F but the last."""
        return self.x if self.options.points == 1 else Grid((*self.x.axes, self.v, *self.x.axes))

    @property
    def start(self) -> float:
        """The time of the initial data."""
        return 0.0

    def initial_cdf(self) -> Array:
        return initial_cdf(self.problem, self.x.nodes, self.v.nodes)

    def initial_quantiles(self) -> Array:
        """The quantiles (probes, SCORES) of u0, which shape the v-mesh."""
        points = probe_points(self.problem, _PROBES)
        return initial_marginals(self.problem, points).quantiles(SCORES)

    @functools.cached_property
    def quantiles(self) -> Array:
        return self.initial_quantiles()

    @functools.cached_property
    def G(self) -> Array:
        """F at the start, with the laws of any Dirichlet values in its first and last column."""
        problem, x, v = self.problem, self.x.nodes, self.v.nodes
        if self.options.points == 2:
            return initial_marginals(problem, x).joint_cdf(v).reshape(-1, len(v))
        G = self.initial_cdf()
        if problem.noise is not None and share_of_steps(self.quantiles, 1e-3):
            # Diffusion will spread a step from where it is within its cell.
            within = self.v.nodes + self.v.widths * (np.arange(16)[:, None] - 7.5) / 16
            G = np.mean([initial_cdf(problem, x, shifted) for shifted in within], axis=0)
        for column, law in end_marginals(problem).items():
            G[column] = law.cdf(v)[0]
        return G

    @functools.cached_property
    def v(self) -> Axis:
        """Without forcing, the values that the data take bound those of u for all time."""
        if self.given_v is not None:
            return self.given_v
        problem, options, quantiles = self.problem, self.options, self.quantiles
        points, span = probe_points(problem, _PROBES), options.times[-1] - self.start
        if problem.noise is not None:
            middle = np.median(quantiles, axis=1, keepdims=True)
            wander = np.abs(noise_at(problem, points)).max() * math.sqrt(span) * SCORES
            quantiles = middle + np.sign(SCORES) * np.hypot(quantiles - middle, wander)
        reached = quantiles
        if problem.source is not None and options.v_range is None:
            reached = values_reached(problem, points, quantiles.T, span, self.survey.step)
        if ends := [law.quantiles(SCORES) for law in end_marginals(problem).values()]:
            quantiles = np.vstack([ends[0], ends[0], quantiles, ends[1], ends[1]])
        values = np.append(quantiles, reached)
        bounds = options.v_range or padded_range(values.min(), values.max())
        return v_axis(quantiles, bounds, options.v_mesh, options.nv)

    @functools.cached_property
    def whole_draw(self) -> Draw:
        options = self.options
        return draw_samples(self.problem, options.samples, options.sampling, options.seed)

    @property
    def draw(self) -> Draw:
        return self.whole_draw.part(*self.part)

    @property
    def source(self) -> Source:
        return as_source(self.options.source)

    def ensemble(self) -> Ensemble:
        """The samples, at the start."""
        return self.source.start(self.problem, self.draw)

    def levels(self) -> Array:
        """The times of the drift table."""
        return self.survey.levels(self.options.times[-1], self.options.nx)

    def record(self, **chosen: Any) -> dict[str, Any]:
        """All that a file needs to say how it was made."""
        return {
            "name": self.problem.name,
            "problem": problem_to_dict(self.problem),
            "options": self.options.to_dict(),
            "chosen": chosen,
        }
