"""The part of the error of F that comes from the mesh of the samples.

A few typical samples are solved twice. If sample i moves by δᵢ, and F between its two values
rises by ΔFᵢ, the square of the error of F is at most the mean of δᵢ ΔFᵢ. With several
variables it is less, since samples with about the same value move in different directions.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from gridcl._mesh.grid import Resampler
from gridcl._problem.data import space_of
from gridcl._problem.system import is_system
from gridcl._results.joint import marginal_of
from gridcl._run.effort import is_joined
from gridcl._run.plan import Plan
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import gathered
from gridcl._samples.protocol import Ensemble
from gridcl._samples.solved.choice import MeshSolver
from gridcl._typing import Array

_SOLVED_AGAIN = 12, 48  # the least and the most; between them, one in _ONE_IN
_ONE_IN = 128
_FINER = 1.4
# Of so many samples, those next to each other in rank show how far their moves are alike.
_ENOUGH, _NEIGHBOURS = 24, (1, 2, 3)
_NEVER_CANCELS = 0.1  # of the bound: so few samples cannot show that less is left
_LEAP = 0.02  # a move over this much probability is that of a shock
_LEVELS = np.linspace(0, 1, 9)
# The error of a solver over its distance from the finer one: 1 at high order, and 2 at second.
# A captured shock converges more slowly still.
# Those of a system, which any data may form, are not sharpened, and converge at first order.
_UNSEEN, _UNSEEN_AT_SHOCKS, _UNSEEN_IN_SYSTEMS = 1.4, 2.0, _FINER / (_FINER - 1)


def _typical(draw: Draw) -> Draw:
    """The first few, which are evenly spread, unless their order or their weights forbid it."""
    count = int(np.clip(len(draw) // _ONE_IN, *_SOLVED_AGAIN))
    if not (draw.in_order or draw.exhaustive):
        return draw[:count]
    shares, total = (np.arange(count) + 0.5) / count, draw.weights.cumsum()
    return draw[np.unique(np.searchsorted(total, shares * total[-1]))]


def _shared(u: Array, leaps: Array) -> float:
    """The mean over pairs of samples of the length in v that both leap over, signed by direction.

    That is the square of the change in F. Shocks at different places add nothing to it.
    """
    ends = np.where(leaps[..., None], u, u[..., :1])
    count, flat = u.shape[1], ends.reshape(len(u), -1)
    order = flat.argsort(axis=1)
    net = np.tile([1, -1], count)[order].cumsum(axis=1)[:, :-1]
    whole = (net**2 * np.diff(np.take_along_axis(flat, order, 1))).sum(axis=1)
    return float(np.mean(whole - np.abs(np.diff(ends)).sum(axis=(1, 2))) / (count * (count - 1)))


class SolverError:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.times, self.x = plan, list(plan.options.times), plan.read_on
        self.ensembles: list[Ensemble] = []
        if plan.uses_samples and isinstance(source := plan.supply.source, MeshSolver):
            self.draw = _typical(plan.draw)
            finer = replace(source, resolution=_FINER * source.resolution)
            samplers = map(plan.sampler, (source, finer))
            self.ensembles = [each.start(plan.problem, self.draw) for each in samplers]
            # So few shocks would pass between the nodes of F.
            if plan.captures_shocks and plan.layout.components == 1:
                self.x = space_of(plan.problem, finer.sizes(plan.survey))

    def _both(self, t: float) -> list[Array]:
        """Each component at the next times up to t, as (columns, samples, 2 meshes)."""
        while self.times and self.times[0] <= t:  # a resumed run makes the same stops
            stop = self.times.pop(0)
            u = np.stack(
                [gathered(each, len(self.draw), stop, self.x) for each in self.ensembles], axis=-1
            )
        return np.split(u, len(self.plan.values))

    def _error(self, both: list[Array], cdfs: Iterable[Array]) -> float:
        """Given F at the values of each component."""
        plan, square = self.plan, 0.0
        for v, u, F in zip(plan.values, both, cdfs, strict=True):
            moves = np.diff(u)[..., 0]
            squares = np.abs(moves * np.diff(F)[..., 0])
            bound = squares.mean()
            if u.shape[1] >= _ENOUGH and not (is_joined(plan) or plan.captures_shocks):
                ranked = np.take_along_axis(np.sign(moves) * squares**0.5, u[..., 1].argsort(), 1)
                alike = np.mean([(ranked[:, k:] * ranked[:, :-k]).mean() for k in _NEIGHBOURS])
                bound = min(max(alike, 0) + _NEVER_CANCELS * bound, bound)
            elif u.shape[1] >= _ENOUGH and not is_joined(plan):
                leaps = np.abs(np.diff(F)[..., 0]) > _LEAP
                left = (squares * leaps).mean() / u.shape[1]  # so few samples cannot show less
                bound = min((squares * ~leaps).mean() + max(_shared(u, leaps), 0) + left, bound)
            # The error of a joint F is a mean over its nodes, and not an integral.
            square += bound / (np.ptp(v.bounds) if len(both) > 1 else 1.0)
        unseen = _UNSEEN_AT_SHOCKS if plan.captures_shocks else _UNSEEN
        return (_UNSEEN_IN_SYSTEMS if is_system(plan.problem) else unseen) * math.sqrt(square)

    def of(self, piece: xr.Dataset) -> float:
        """For a snapshot on the plan's mesh. They come in the order of time."""
        if not self.ensembles:
            return 0.0
        F, values = piece.get("marginal", piece["F"]).values, self.plan.values
        both, cdfs = self._both(piece["t"].item()), []
        for k, (v, u) in enumerate(zip(values, both, strict=True)):
            single = marginal_of(F, len(values), k).reshape(-1, len(v))
            if len(values) == 1:
                single = Resampler(self.plan.x, self.x, width=2)(single)
            pairs = zip(u, single, strict=True)
            cdfs.append(np.array([np.interp(row, v.nodes, cdf) for row, cdf in pairs]))
        return self._error(both, cdfs)

    def alone(self) -> tuple[float, float]:
        """Before there is a snapshot: the worst error, with F from the few samples themselves, and
        the largest width √∫F(1 − F) dv."""
        errors, widths = [], []
        for t in list(self.times):
            both, cdfs = self._both(t), []
            for u in both:
                ranked = np.sort(u[..., 1])
                F = np.arange(1, u.shape[1]) / u.shape[1]
                widths.append(math.sqrt(np.mean(np.diff(ranked) @ (F * (1 - F)))))
                pairs = zip(u, np.quantile(ranked, _LEVELS, axis=1).T, strict=True)
                cdfs.append(np.array([np.interp(row, own, _LEVELS) for row, own in pairs]))
            errors.append(self._error(both, cdfs))
        return max(errors), max(widths)
