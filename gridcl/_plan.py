"""A problem with its options, and the meshes and stages that follow from them."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridcl._drift.estimation import Estimation, Summation
from gridcl._drift.stored import as_table
from gridcl._drift.table import Table
from gridcl._mesh.axis import Axis
from gridcl._mesh.v_mesh import SCORES, VMesh, padded_range, plan_v_mesh
from gridcl._options import Options
from gridcl._problem.casefile import as_problem, problem_to_dict
from gridcl._problem.initial_cdf import initial_marginals
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, space_axis, survey
from gridcl._reference import exact_fields
from gridcl._samples.calibration import calibrated_weights
from gridcl._samples.draw import Draw, draw_samples
from gridcl._samples.protocol import Ensemble
from gridcl._stages import as_estimator, as_source

_PROBE_COLUMNS = 256


@dataclass(frozen=True, eq=False)
class Plan:
    """Each part is worked out when it is first needed."""

    problem: Problem
    options: Options

    @classmethod
    def of(cls, problem: Any, options: dict[str, Any]) -> "Plan":
        problem = as_problem(problem)
        return cls(problem, Options.merge(problem.run, options))

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.problem)

    @functools.cached_property
    def x(self) -> Axis:
        return space_axis(self.problem, self.options.nx)

    @functools.cached_property
    def v_mesh(self) -> VMesh:
        """By the maximum principle, the values that u0 takes bound those of u for all time."""
        probes = space_axis(self.problem, _PROBE_COLUMNS)
        quantiles = initial_marginals(self.problem, probes.edges[1:]).quantiles(SCORES)
        bounds = self.options.v_range or padded_range(quantiles.min(), quantiles.max())
        return plan_v_mesh(quantiles, bounds, self.options.v_mesh)

    @functools.cached_property
    def v(self) -> Axis:
        return self.v_mesh.axis(self.options.nv)

    @functools.cached_property
    def draw(self) -> Draw:
        options = self.options
        return draw_samples(self.problem, options.samples, options.sampling, options.seed)

    def ensemble(self) -> Ensemble:
        """The samples, at time zero."""
        return as_source(self.options.source).start(self.problem, self.draw)

    def table(self) -> Table:
        """The drift table, of which nothing is computed yet."""
        options, x, v = self.options, self.x, self.v
        if options.drift is not None:
            return as_table(options.drift, x, v, self.problem)
        estimator = as_estimator(options, self.survey.spread)
        if options.estimator == "none":
            return Table(np.zeros(1), x, v, lambda k: np.zeros((len(x), len(v))))
        times = self.survey.levels(options.times[-1])
        if estimator is None:
            return Table(
                times, x, v, lambda k: exact_fields(self.problem, times[k], x.nodes, v.nodes).m
            )
        calibrate = getattr(estimator, "calibrate", False)
        weights = calibrated_weights(self.problem, self.draw) if calibrate else self.draw.weights
        if v.is_uniform and self.survey.cells < len(x):
            # Where F is nowhere near a step, m is as smooth in x as the samples are.
            x = space_axis(self.problem, self.survey.cells)
        summation = Summation(self.ensemble(), weights, estimator, x, v)
        estimation = Estimation(summation, times)
        return Table(times, x, v, estimation.level, estimation.describe)

    def record(self, **chosen: Any) -> dict[str, Any]:
        """All that a file needs to say how it was made."""
        return {
            "name": self.problem.name,
            "problem": problem_to_dict(self.problem),
            "options": self.options.to_dict(),
            "chosen": chosen,
        }
