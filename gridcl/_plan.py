"""A problem with its options, and the meshes and stages that follow from them."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._drift.anchor import share_of_steps
from gridcl._drift.estimation import Estimation, Summation
from gridcl._drift.stored import as_table
from gridcl._drift.table import Table
from gridcl._mesh.axis import Axis
from gridcl._mesh.v_mesh import SCORES, padded_range, plan_v_mesh
from gridcl._options import Options
from gridcl._problem.casefile import problem_to_dict
from gridcl._problem.data import laws_of
from gridcl._problem.initial_cdf import end_marginals, initial_cdf, initial_marginals
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, space_axis, survey
from gridcl._reference import exact_fields
from gridcl._resources import check_memory, check_work
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.draw import Draw, draw_samples
from gridcl._samples.finite_difference import FiniteDifference
from gridcl._samples.protocol import Ensemble
from gridcl._stages import as_estimator, as_source
from gridcl._typing import Array

_PROBE_COLUMNS = 256
_MANY_COLUMNS = 0.05


@dataclass(frozen=True, eq=False)
class Plan:
    """Each part is worked out when it is first needed."""

    problem: Problem
    options: Options
    part: tuple[int, int] = (0, 1)  # it uses part k of n of the samples

    @classmethod
    def of(cls, problem: Any, options: dict[str, Any]) -> "Plan":
        from gridcl._sample_files.plan import choose_plan  # which builds on this class

        return choose_plan(problem, options)

    def with_options(self, **changes: Any) -> "Plan":
        return replace(self, options=replace(self.options, **changes))

    def with_part(self, k: int, count: int) -> "Plan":
        """The same run with the k-th of `count` parts of its samples."""
        return replace(self, part=(k, count))

    def resized(self, factor: float) -> "Plan":
        """The same run with about `factor` times the nodes on every axis."""

        def scaled(size: int) -> int:  # even, if need be, so that the middle stays a node
            exact = abs(size * factor - round(size * factor)) < 1e-6
            return max(round(size * factor) if exact else 2 * round(size * factor / 2), 8)

        return self.with_options(nx=scaled(self.options.nx), nv=scaled(self.options.nv))

    @property
    def uses_samples(self) -> bool:
        return self.options.drift is None and self.options.estimator not in ("exact", "none")

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.problem)

    @functools.cached_property
    def x(self) -> Axis:
        return space_axis(self.problem, self.options.nx)

    @property
    def start(self) -> float:
        """The time of the initial data."""
        return 0.0

    def initial_cdf(self) -> Array:
        return initial_cdf(self.problem, self.x.nodes, self.v.nodes)

    def initial_quantiles(self) -> Array:
        """The quantiles (columns, SCORES) of u0, which shape the v-mesh."""
        probes = space_axis(self.problem, _PROBE_COLUMNS)
        between = probes.edges[1 : None if probes.periodic else -1]
        return initial_marginals(self.problem, between).quantiles(SCORES)

    @functools.cached_property
    def G(self) -> Array:
        """F at the start, with the laws of any Dirichlet values in its first and last column."""
        G = self.initial_cdf()
        for column, law in end_marginals(self.problem).items():
            G[column] = law.cdf(self.v.nodes)[0]
        return G

    @functools.cached_property
    def anchored(self) -> bool:
        """Whether the samples must stand in for F around steps that the mesh cannot resolve."""
        if self.options.estimator != "auto":
            return False
        if self.survey.rough or any(
            share_of_steps(self.G[[k]]) for k in end_marginals(self.problem)
        ):
            return True
        # Isolated steps are worth it only if the empirical CDF is good: with evenly spaced samples.
        return share_of_steps(self.G) > (0 if self.draw.in_order else _MANY_COLUMNS)

    @functools.cached_property
    def v(self) -> Axis:
        """By the maximum principle, the values that the data take bound those of u for all time."""
        quantiles, options = self.initial_quantiles(), self.options
        if ends := [law.quantiles(SCORES) for law in end_marginals(self.problem).values()]:
            quantiles = np.vstack([ends[0], ends[0], quantiles, ends[1], ends[1]])
        bounds = options.v_range or padded_range(quantiles.min(), quantiles.max())
        return plan_v_mesh(quantiles, bounds, options.v_mesh).axis(options.nv)

    @functools.cached_property
    def whole_draw(self) -> Draw:
        options = self.options
        return draw_samples(self.problem, options.samples, options.sampling, options.seed)

    @property
    def draw(self) -> Draw:
        return self.whole_draw.part(*self.part)

    def ensemble(self) -> Ensemble:
        """The samples, at the start."""
        return as_source(self.options.source).start(self.problem, self.draw)

    def levels(self) -> Array:
        """The times of the drift table."""
        return self.survey.levels(self.options.times[-1], self.options.nx)

    def columns(self) -> Axis:
        """The x-axis of the drift table.

        Where F is nowhere near a step, m is as smooth in x as the samples are.
        """
        if self.v.is_uniform and self.survey.cells < len(self.x):
            return space_axis(self.problem, self.survey.cells)
        return self.x

    def table(self, ensemble: Ensemble | None = None) -> Table:
        """The drift table, of which nothing is computed yet. Tables may share an ensemble."""
        options, x, v = self.options, self.x, self.v
        if options.drift is not None:
            return as_table(options.drift, x, v, self.problem)
        estimator = as_estimator(options, self.survey.spread)
        if options.estimator == "none":
            return Table(np.zeros(1), x, v, lambda k: np.zeros((len(x), len(v))))
        times = self.levels()
        if estimator is None:
            return Table(
                times, x, v, lambda k: exact_fields(self.problem, times[k], x.nodes, v.nodes).m
            )
        calibrate = getattr(estimator, "calibrate", False)
        weights = calibrated_weights(self.problem, self.draw) if calibrate else self.draw.weights
        if self.anchored:
            times = _through(times, options.times)
        else:
            x = self.columns()
        summation = Summation(ensemble or self.ensemble(), weights, estimator, x, v)
        estimation = Estimation(summation, times, self.anchored)
        return Table(times, x, v, estimation.level, estimation.describe, estimation.anchors)

    def check_resources(self, snapshots: int = 1) -> None:
        """Refuse a run that is too large, before anything of its size is made."""
        options = self.options
        nodes = float(options.nx) * options.nv
        needs = {
            "the mesh: lower nx or nv": 28 * nodes,
            "the snapshots: ask for fewer times, or give output=": 6 * nodes * snapshots,
        }
        check_memory(needs | (self.sample_needs() if self.uses_samples else {}))

    def sample_needs(self) -> dict[str, float]:
        """The doubles that the samples take. It warns if solving them takes very long."""
        count, source = float(self.options.samples), self.options.source
        needs = {
            "the random variables: lower samples": 4 * count * (len(laws_of(self.problem)) + 1)
        }
        if source == "fd" if isinstance(source, str) else isinstance(source, FiniteDifference):
            cells = getattr(source, "nx", None) or self.survey.cells
            needs["the samples: lower samples, or raise the viscosity"] = 1.1 * count * cells
            check_memory(needs)
            steps = self.options.times[-1] * self.survey.steps_per_time(cells)
            check_work(max(count, 4) * cells * steps, cells)
        return needs

    def record(self, **chosen: Any) -> dict[str, Any]:
        """All that a file needs to say how it was made."""
        return {
            "name": self.problem.name,
            "problem": problem_to_dict(self.problem),
            "options": self.options.to_dict(),
            "chosen": chosen,
        }


def _through(levels: Array, times: tuple[float, ...]) -> Array:
    """The levels with the times among them, in place of any that would lie too close."""
    gaps = np.gradient(levels)
    clear = np.abs(levels[:, None] - np.array(times)).min(axis=1) > gaps / 3
    return np.union1d(levels[clear], [levels[0], *times])
