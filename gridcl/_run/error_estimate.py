"""The error of a run, from companions on coarser meshes, with halves of the samples, and with a
finer sample solver."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._results.norms import Field
from gridcl._run import stages
from gridcl._run.driver import Moment, Run
from gridcl._run.plan import Plan
from gridcl._run.solver_error import SolverError
from gridcl._storage.formats import record_of
from gridcl._storage.labels import labelled
from gridcl._typing import Array

# How much further a half of the samples is from the whole than the whole is from the truth:
# 1 for errors like N^(−1/2) and 1.7 for N^(−1). Interpolation between evenly spaced samples is of
# high order, and measures 7 to 23.
_SCATTERED, _EVENLY_SPACED = 1.3, 12.0
# And for the curve through the samples: up to 15 if it is smooth, and least across a jump.
_JOINED, _JOINED_AT_SHOCKS = 3.0, 1.3
_WITH_BIAS = 1.2  # the error of denoised counting, over the noise that is left in it
_GAINS = (1.7, 32.0)  # the credible ratios of the errors on a mesh and on one twice as fine


def halves(plan: Plan) -> list[Plan]:
    return [replace(plan, part=(k, 2)) for k in range(2)] if plan.uses_samples else []


def companions(plan: Plan) -> list[Plan]:
    """Meshes a half and a quarter as fine; then, on the first, each half of the samples."""
    if min(*plan.sizes, plan.options.nv) < 16:
        raise GridclError("An error estimate needs at least 16 nodes on each axis.")
    if plan.overruled:  # the samples overrule the transport, and so measure its error
        return []
    half, quarter = (plan.nested(k).transport_only() for k in (2, 4))
    if plan.uses_samples and not plan.supply.account:  # then the samples make no further stops
        levels = plan.levels()
        half = replace(half, given_levels=_thinned(levels, 2))
        quarter = replace(quarter, given_levels=_thinned(levels, 4))
    return [half, quarter, *halves(half)]


def _thinned(levels: Array, k: int) -> Array:
    """Every k-th and the last, but enough for a cubic."""
    k = max(min(k, (len(levels) - 1) // 3), 1)
    return np.append(levels[:-1:k], levels[-1])


def sampling_error(plan: Plan, whole: xr.Dataset, parts: Sequence[xr.Dataset]) -> float:
    """Of the transport, from its results with the two halves of a plan's samples."""
    fields = [Field.of(each) for each in (whole, *parts)]
    return _sampling_error(plan, record_of(whole)["chosen"], fields, None)


def _distance(coarse: Field, fine: Field, weight: Field | None) -> float:
    found = coarse.less(fine)
    return (found if weight is None else found.times(weight)).norms.l2


def _sampling_error(
    plan: Plan, chosen: dict[str, Any], runs: Sequence[Field], weight: Field | None
) -> float:
    """The run with all the samples comes first."""
    # The geometric mean, since one half may lack the outermost samples on both sides.
    apart = math.sqrt(math.prod(_distance(part, runs[0], weight) for part in runs[1:]))
    interpolated = chosen.get("estimator") == "interpolate"
    return apart / (_EVENLY_SPACED if interpolated and plan.draw.in_order else _SCATTERED)


def _mesh_error(runs: Sequence[Field], weight: Field | None) -> float:
    """Richardson's estimate, at the order that three meshes show. The finest comes first."""
    near, far = (_distance(runs[k + 1], runs[k], weight) for k in (0, 1))
    gain = far / near if near else math.inf
    if gain > 2:  # a scheme of high order is still gaining order on meshes this coarse
        gain = 2 * (gain / 2) ** 1.4
    return near / (float(np.clip(gain, *_GAINS)) - 1)


def _field(run: Run, t: float) -> Field:
    """F of a companion. A whole snapshot would take longer than its transport."""
    plan = run.plan
    if plan.layout.is_joint:
        return Field.of(run.moment(t).piece)
    run.march.to(t)
    F = stages.transported(plan, run.drift, run.march).at(plan.v.nodes)
    return Field(F.reshape(*plan.x.shape, -1), plan.layout.mesh(plan.x, plan.v), plan.options.raw)


class _Estimate:
    """Of the snapshots of one plan, given the runs of its companions."""

    def __init__(self, plan: Plan, others: Sequence[Run]) -> None:
        self.plan, self.others, self.solver = plan, others, SolverError(plan)

    def added_to(self, moment: Moment) -> xr.Dataset:
        plan, piece, verdict = self.plan, moment.piece, moment.verdict
        t, kept, mesh, sampling = piece["t"].item(), None, 0.0, 0.0
        others = [_field(run, t) for run in self.others]
        if verdict is not None and "marginal" not in piece:
            # A corrected column has the error of the samples in place of that of the transport.
            axes = zip(plan.layout.axes, plan.x.axes, strict=True)
            space = {dim: axis for dim, axis in axes if dim in piece.dims}
            kept = Field(1 - verdict.shares.reshape([*map(len, space.values())]), space)
        if others:
            mesh = _mesh_error([Field.of(piece), *others[:2]], kept)
        if others[2:]:
            chosen = self.others[0].drift.describe()
            sampling = _sampling_error(plan, chosen, [others[0], *others[2:]], kept)
        if verdict is not None:
            own = piece["sample_error"].item()
            apart = math.sqrt(verdict.remaining.mean())
            if kept is None:
                apart = max(piece["sample_distance"].item() - piece["correction"].item(), 0)
            error = verdict.comparison.error * (verdict.shares if others else 1)
            quieter = min(_WITH_BIAS * verdict.quieter, 1.0)
            gain = _JOINED_AT_SHOCKS if plan.captures_shocks else _JOINED
            taken = math.sqrt(error.mean()) * (1 / gain if verdict.joined else quieter)
            # F cannot be much nearer the truth, or much further, than it is from the samples.
            mesh = float(np.clip(mesh, apart - 2 * own, apart + own)) if others else 0.0
            sampling = math.hypot(min(sampling, apart + own) if others else apart, taken)
            # Coarse samples can mislead the drift, which no companion shows. More would correct it.
            if verdict.joined and plan.options.correct and apart - own / gain > 2 * mesh:
                sampling = max(sampling, apart - own / gain)
        solver = self.solver.of(piece)
        errors = {
            # Runs on two meshes also differ by some of the sampling error, so these do not add.
            "error_estimate": math.hypot(max(mesh, sampling), solver),
            "error_from_mesh": mesh,
            "error_from_samples": sampling,
            "error_from_solver": solver,
        }
        figures = labelled(xr.Dataset({name: ("t", [value]) for name, value in errors.items()}))
        return piece.assign(figures)


def with_error_estimates(
    steps: Iterator[tuple[float, Moment | None]], plan: Plan, others: Sequence[Run]
) -> Iterator[tuple[float, Moment | None]]:
    """The steps of a plan's run, while the runs of its companions keep up with it."""
    estimate = _Estimate(plan, others)
    for t, moment in steps:
        for other in others:
            other.march.catch_up(t, plan.times_left)
        yield t, moment and moment._replace(piece=estimate.added_to(moment))
