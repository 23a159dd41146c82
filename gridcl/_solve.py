"""The whole job, and its first two stages alone."""

import math
from typing import Any

import numpy as np
import xarray as xr

from gridcl._checkpoint.checkpoint import with_saved_options
from gridcl._choice import refuse_options
from gridcl._cluster.session import connected
from gridcl._cost import check_cost
from gridcl._drift.planning import table_for
from gridcl._errors import GridclError
from gridcl._plan import Plan
from gridcl._problem.problem import Problem
from gridcl._resources import check_memory
from gridcl._results.collecting import collect
from gridcl._results.files import check_distinct, check_writable
from gridcl._results.formats import stamp
from gridcl._results.labels import labelled
from gridcl._snapshots import snapshots
from gridcl._typing import PathLike, Progress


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
    - `v_mesh`: "auto", "uniform" or "stretched". "auto" stretches it if F is nearly a step.
    - `raw=False`: return F as transported, rather than rearranged into a distribution function.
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
    - `workers`: solve the samples in so many local Dask processes; or `scheduler`, the address
      of a Dask scheduler or a `Client`.
    - `checkpoint`: a file to save the run in, every `checkpoint_every=60` seconds and at the end.
      `resume=True` goes on from it, also to later `times`.

    With `output`, each snapshot goes to that netCDF file as it is made, and the result is read
    from there on demand. `progress` is called with the share of the time span that is done.

    Errors grow with time, and where F changes within a few cells of v: late times need a larger
    `nv`. A `GridclWarning` says when F is far from monotone, cut off, or under-resolved.
    """
    plan = Plan.of(*with_saved_options(problem, options))
    given = {
        "case file": problem,
        "samples": plan.options.source,
        "drift table": plan.options.drift,
    }
    check_distinct(given | {"checkpoint": plan.options.checkpoint, "result": output})
    check_writable(output)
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
    refuse_options(plan, "drift_table", "checkpoint", "error_estimate")
    with connected(plan) as plan:
        table = table_for(plan)
        check_memory({"the table: lower nx, nv or the last time": math.prod(table.shape)})
        m = np.empty(table.shape)
        for k in range(len(m)):
            m[k] = table.level(k)
    coords = {"t": table.times, "x": table.x.nodes, "v": table.v.nodes}
    found = labelled(xr.Dataset({"m": (tuple(coords), m)}, coords))["m"]
    if table.anchors:
        found.coords["anchor"] = found.dims, np.array(list(table.anchors.values()))
    return found.assign_attrs(stamp("drift", **plan.record(**table.describe())))
