"""The whole job, and its first two stages alone."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridcl._checkpoint.checkpoint import is_resumed, plan_to_resume
from gridcl._choice import refuse_options
from gridcl._cluster.session import connected
from gridcl._cost import check_cost
from gridcl._drift.planning import agenda_for, levels_through, table_for
from gridcl._drift.table import Table
from gridcl._errors import GridclError
from gridcl._mesh.grid import Resampler, Space
from gridcl._plan import Plan
from gridcl._problem.problem import Problem
from gridcl._resources import check_memory
from gridcl._results.collecting import collect
from gridcl._results.files import check_distinct, check_writable
from gridcl._results.formats import stamp
from gridcl._results.labels import labelled
from gridcl._run import Run
from gridcl._snapshots import snapshots
from gridcl._tolerance import within_tolerance
from gridcl._typing import Array, PathLike, Progress


def solve(
    problem: Problem | PathLike | None = None,
    *,
    output: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> xr.Dataset:
    """The distribution F(t, x, v) = P(u(t, x) ≤ v) of a problem, a shipped case or a case file.

    F solves  Fₜ + g′(v) Fₓ + m Fᵥ = 0,  where the drift m = E[ε uₓₓ | u = v] is estimated from
    solved samples. The result holds `F`, `pdf` and `m` over (t, x, v), as point values at exactly
    the times asked for; `mean` and `std`; and `monotonicity_defect` and `outside_probability`.
    A periodic x has the nodes lo + i·(hi − lo)/nx.

    The options, which override those of the problem's [run] table:

    - `times=[1]`, `nx=256`, `nv=512`: the snapshots and the mesh of F. In two dimensions the
      mesh is 64 × 64 × 192 by default, and `ny` sets y apart from x.
    - `points=1`: with 2, the joint F(t, x1, v1, x2, v2), by default with nx = 32 and nv = 48.
    - `v_range`: (lo, hi). By default it leaves out a probability of about 1e-7.
    - `v_mesh`: "auto", "uniform", "stretched" or "following", which moves with the distribution.
    - `raw=False`: return F as transported, rather than rearranged into a distribution function.
    - `correct`: whether the samples correct F where they contradict it. They do, unless the run
      is raw or names a scheme or an estimator; then a contradiction is a warning.
    - `scheme`: "semi-lagrangian", "upwind", "muscl", "weno5", or an object.
    - `source`: "fd", "exact", an object, or your own `solver(u0, x, times) -> u(sample, t, x)`.
      Or stored samples: a netCDF, HDF5, .npy, .npz or MAT file, an array, or an xarray object.
      These need no `problem`, are all used by default, and are read with `variable`,
      `axes="sample,t,x"`, `x_range`, `t_range` and `viscosity` where they do not say.
    - `samples=1000`, `seed=0`, and `sampling`: "auto", "iid", "sobol" or "lhs".
    - `estimator`: "auto", "nadaraya-watson", "local-linear", "interpolate", "exact", "none", or
      an object; with `bandwidth`, the full width of its window, and for Nadaraya–Watson `kernel`.
    - `drift`: a table from `drift_table`, or its path, in place of samples and an estimator.
    - `error_estimate=False`: add `error_estimate(t)`, from coarser meshes and split samples.
    - `tolerance`: choose the meshes and the number of samples so that this estimate is met.
    - `workers`: solve the samples in so many local Dask processes; or `scheduler`, the address
      of a Dask scheduler or a `Client`.
    - `checkpoint`: a file to save the run in, every `checkpoint_every=60` seconds and at the end.
      `resume=True` goes on from it, also to later `times`.

    With `output`, each snapshot goes to that netCDF file as it is made, and the result is read
    from there on demand. `progress` is called with the share of the time span that is done.

    A `GridclWarning` says when F is cut off, contradicts the samples, or misses the tolerance.
    """
    plan = plan_to_resume(problem, options)
    given = {
        "case file": problem,
        "samples": plan.options.source,
        "drift table": plan.options.drift,
    }
    check_distinct(given | {"checkpoint": plan.options.checkpoint, "result": output})
    check_writable(output)
    if plan.options.tolerance is not None and not is_resumed(plan):
        fixed = {name for name, value in (plan.problem.run | options).items() if value is not None}
        return collect(within_tolerance(plan, fixed, progress), output)
    check_cost(plan, snapshots=1 if output else len(plan.options.times))
    return collect(snapshots(plan, progress), output)


def drift_table(problem: Problem | PathLike | None = None, **options: Any) -> xr.DataArray:
    """The whole drift table m̂(t, x, v) up to the last of `times`, on the mesh `nx` × `nv`.

    It takes the options of `solve`. Pass it, or the file that `save` makes of it, as `drift` to
    `solve` or `transport`, on any mesh and with any scheme; no sample is solved again.
    """
    plan = Plan.of(problem, options)
    if len(plan.sizes) > 1 or plan.options.points > 1:
        raise GridclError(
            "A stored drift table in two dimensions or for two points is not supported."
        )
    check_cost(plan)
    refuse_options(plan, "drift_table", "checkpoint", "error_estimate", "tolerance")
    with connected(replace(plan, plain=True)) as plan:
        table, m, anchors = _tabulated(plan, plan.levels())
        if anchors:  # some time needs them, so all the levels get them
            levels = levels_through(table.times, plan.options.times)
            every = replace(plan.with_options(times=levels), given_v=plan.v)
            table, m, anchors = _tabulated(every, levels)
    coords = {"t": table.times, "x": table.x.nodes, "v": table.v.nodes}
    found, chosen = labelled(xr.Dataset({"m": (tuple(coords), m)}, coords))["m"], table.describe()
    if anchors:
        found = _on_columns(found, table.x, plan.x) if len(table.x) < len(plan.x) else found
        nothing = np.full(found.shape[1:], np.nan)
        found.coords["anchor"] = (
            found.dims,
            np.array([anchors.get(t, nothing) for t in table.times]),
        )
        chosen["anchored"] = float(np.isfinite(found["anchor"]).mean())
    return found.assign_attrs(stamp("drift", **plan.record(**chosen)))


def _on_columns(m: xr.DataArray, own: Space, x: Space) -> xr.DataArray:
    values = np.array([*map(Resampler(own, x), m.values)])
    return m.isel(x=np.zeros(len(x), int)).assign_coords(x=x.nodes).copy(data=values)


def _tabulated(plan: Plan, levels: Array) -> tuple[Table, Array, dict[float, Array]]:
    """The table, all its levels, and F at the plan's times in the columns that were corrected.

    A stored table has no samples to check F with, so it keeps their corrections as anchors.
    """
    agenda = agenda_for(plan)
    table = table_for(plan, agenda, levels)
    check_memory({"the table: lower nx, nv or the last time": 2 * math.prod(table.shape)})
    m: list[Array] = []

    def level(k: int) -> Array:
        m.extend(table.level(n) for n in range(len(m), k + 1))
        return m[k]

    anchors = {}
    if plan.is_checked and plan.options.correct:
        run = Run(plan, agenda, replace(table, level=level))
        for t in plan.options.times:
            if (verdict := run.moment_at(t).verdict) is not None and verdict.is_contradiction:
                anchors[t] = np.where(verdict.shares[:, None] > 0, verdict.F, np.nan)
    level(len(table.times) - 1)
    return table, np.array(m), anchors
