"""The part of the error of F that comes from the mesh of the samples.

A few typical samples are solved twice. If sample i moves by δᵢ, and F between its two values
rises by ΔFᵢ, the square of the error of F is at most the mean of δᵢ ΔFᵢ.
"""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from gridcl._mesh.grid import Resampler
from gridcl._problem.data import space_of
from gridcl._results.joint import marginal_of
from gridcl._run.plan import Plan
from gridcl._samples.protocol import Ensemble
from gridcl._samples.solved.choice import MeshSolver
from gridcl._typing import Array

_SOLVED_AGAIN = 12, 48  # the least and the most; between them, one in _ONE_IN
_ONE_IN = 128
_FINER = 1.4
# The error of a solver over its distance from the finer one: 1 at high order, and 2 at second.
# A captured shock converges more slowly still.
_UNSEEN, _UNSEEN_AT_SHOCKS = 1.4, 2.0


class SolverError:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.times, self.x = plan, list(plan.options.times), plan.read_on
        self.ensembles: list[Ensemble] = []
        if plan.uses_samples and isinstance(source := plan.supply.source, MeshSolver):
            count = np.clip(len(plan.draw) // _ONE_IN, *_SOLVED_AGAIN)
            shares = (np.arange(count) + 0.5) / count
            total = plan.draw.weights.cumsum()
            self.draw = plan.draw[np.unique(np.searchsorted(total, shares * total[-1]))]
            finer = replace(source, resolution=_FINER * source.resolution)
            samplers = map(plan.sampler, (source, finer))
            self.ensembles = [each.start(plan.problem, self.draw) for each in samplers]
            # So few shocks would pass between the nodes of F.
            if plan.captures_shocks and plan.layout.components == 1:
                self.x = space_of(plan.problem, finer.sizes(plan.survey))

    def _values(self, ensemble: Ensemble, t: float) -> Array:
        u = np.empty((len(self.x), len(self.draw)))
        for rows, values, _ in ensemble.blocks(t, self.x):
            u[:, rows] = values
        return u

    def of(self, piece: xr.Dataset) -> float:
        """For a snapshot on the plan's mesh. They come in the order of time."""
        if not self.ensembles:
            return 0.0
        t, F = piece["t"].item(), piece.get("marginal", piece["F"]).values
        while self.times and self.times[0] <= t:  # a resumed run makes the same stops
            stop = self.times.pop(0)
            u = np.stack([self._values(each, stop) for each in self.ensembles], axis=-1)
        values, square = self.plan.values, 0.0
        for k, (v, own) in enumerate(zip(values, np.split(u, len(values)), strict=True)):
            single = marginal_of(F, len(values), k).reshape(-1, len(v))
            if len(values) == 1:
                single = Resampler(self.plan.x, self.x, width=2)(single)
            at_u = [np.interp(row, v.nodes, cdf) for row, cdf in zip(own, single, strict=True)]
            # The error of a joint F is a mean over its nodes, and not an integral.
            length = np.ptp(v.bounds) if len(values) > 1 else 1.0
            square += np.abs(np.diff(own) * np.diff(at_u)).mean() / length
        return (_UNSEEN_AT_SHOCKS if self.plan.captures_shocks else _UNSEEN) * math.sqrt(square)
