"""The first stage alone: solved samples."""

import math
from typing import Any, Unpack

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._problem.problem import Problem, variables_of
from gridcl._resources import check_memory
from gridcl._results.collecting import Pieces, collect
from gridcl._run.choice import plan_for, refuse_options
from gridcl._run.cost import sample_needs
from gridcl._run.options import RunOptions
from gridcl._run.plan import Plan
from gridcl._storage.files import check_distinct
from gridcl._storage.formats import stamp
from gridcl._storage.labels import labelled
from gridcl._typing import PathLike, Progress


def sample(
    problem: Problem | PathLike,
    *,
    output: PathLike | None = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """The samples that `solve` uses with the same options: `u(sample, t, x)`, `xi` and `weight`.

    Without `times` and `nx` they are stored densely enough to stand in for the solver, from 0 to
    the problem's last time. Any average over the samples must use `weight`, since the default
    sampling puts more of them in the tails than the laws do. It is a coordinate, so it stays with
    `u`. `output` and `progress` are as in `solve`.
    """
    plan = plan_for(problem, options)
    if plan.supply.account:
        raise GridclError("These samples are stored already. Give them to solve() or to `run`.")
    refuse_options(plan, "sample", "workers", "scheduler", "checkpoint", "tolerance")
    check_distinct({"case file": problem, "samples": output})
    dense: dict[str, Any] = {}
    if options.get("nx") is None:
        sizes = zip(plan.layout.axes, plan.survey.sizes, strict=True)
        dense |= {f"n{axis}": options.get(f"n{axis}") or size for axis, size in sizes}
    if options.get("times") is None:
        levels, ends = plan.survey.levels(plan.options.times[-1]), plan.options.times
        step = np.diff(levels).max()
        clear = [t for t in levels if min(abs(t - end) for end in ends) > min(step / 3, t / 10)]
        dense["times"] = [0.0, *ends, *(t for t in clear if t < ends[-1])]
    plan = plan.with_options(**dense)
    slices = 1 if output else len(plan.options.times)
    held = 2.0 * plan.options.samples * math.prod(plan.sizes) * slices
    check_memory(
        {"the stored values: lower samples or nx, or give output=": held} | sample_needs(plan)
    )
    return collect(_slices(plan, progress), output)


def _slices(plan: Plan, progress: Progress | None) -> Pieces:
    draw, ensemble, times = plan.draw, plan.ensemble(), plan.options.times
    fixed = {"xi": (("sample", "variable"), draw.xi)}
    place = {dim: axis.nodes for dim, axis in zip(plan.layout.axes, plan.x.axes, strict=True)}
    coords = {
        **place,
        "weight": ("sample", draw.weights),
        "variable": np.array(list(variables_of(plan.problem).columns), dtype=str),
    }
    attributes = stamp("samples", **plan.record())
    for t in times:
        u = np.full((len(draw), 1, len(plan.x)), math.nan)
        for rows, values, _ in ensemble.blocks(t, plan.x):
            u[rows, 0] = values.T
        data = {"u": (("sample", "t", *place), u.reshape(len(u), 1, *plan.x.shape)), **fixed}
        yield labelled(xr.Dataset(data, {"t": [t], **coords}, attributes))
        if progress is not None:
            progress(t / times[-1] if t else 0.0)
