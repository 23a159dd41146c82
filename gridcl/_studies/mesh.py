"""The error against the size of the mesh, from one set of samples."""

import functools
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.table import Table
from gridcl._results.norms import Norms, distance
from gridcl._run import stages
from gridcl._run.cost import check_cost
from gridcl._run.error_estimate import halves, sampling_error
from gridcl._run.plan import Plan
from gridcl._studies.study import Study, error_against, exact_for, observed_orders
from gridcl._transport.names import as_scheme, order_of, takes_shift

SMALLEST = 8  # nodes on an axis
_SHARES = (1 / 4, 3 / 8, 1 / 2)


def _tabulate(plans: dict[int, Plan], study: Study) -> dict[int, Table]:
    """The drift table of each mesh, from one pass over the samples. They wait on disk."""
    samples = stages.samples(next(iter(plans.values())), study.solver)
    tables = {size: stages.drift_table(plan, samples) for size, plan in plans.items()}
    stores = {}
    for size, table in tables.items():
        with tempfile.TemporaryFile() as file:
            stores[size] = np.memmap(file, float, "w+", shape=table.shape)
    levels = sorted((t, size, k) for size in tables for k, t in enumerate(tables[size].times))
    for done, (_, size, k) in enumerate(levels):
        stores[size][k] = tables[size].level(k).reshape(tables[size].shape[1:])
        study.progress(done / len(levels) / 2)
    return {
        size: replace(table, level=stores[size].__getitem__, m=table.m and functools.cache(table.m))
        for size, table in tables.items()
    }


def _warm_up(study: Study, plan: Plan, table: Table) -> None:
    """A short run, so that loading the kernels is not timed."""
    soon = plan.supply.start + (plan.options.times[-1] - plan.supply.start) / 1000
    next(study.run(plan, table).march.through([soon]))


def refined(plan: Plan, axis: str) -> str:
    """The option that the values of a study set. At given places F has no axis of space."""
    return "nv" if axis == "v" or plan.layout.at else "nx"


def usual_sizes(plan: Plan, axis: str) -> list[int]:
    """Where F has more axes than x and v, the run twice as fine as these is the usual one."""
    if plan.layout.dims == ("x", "v"):
        return [32, 64, 128, 256]
    usual = plan.layout.usual_mesh[refined(plan, axis)]
    sizes = {max(2 * round(usual * share / 2), SMALLEST) for share in _SHARES}
    return sorted(sizes if len(sizes) > 1 else {SMALLEST, 3 * SMALLEST // 2})


def _sized(plan: Plan, size: int, axis: str) -> Plan:
    """The plan with `size` nodes on the axis that is refined."""
    if axis == "both":
        return plan.resized(size / plan.options[refined(plan, axis)])
    return plan.with_options(**{f"n{axis}": size})


def vary_mesh(
    study: Study, plan: Plan, values: Sequence[int], schemes: list[Any], axis: str
) -> None:
    """Rows nx, …, nv, l1, l2, linf, order, seconds; and scheme, if there are several."""
    orders = [order_of(as_scheme(scheme)) for scheme in schemes]
    plan = replace(plan, plain=not all(takes_shift(as_scheme(s)) for s in schemes))
    plans = {size: _sized(plan, size, axis) for size in values}
    check_cost(plans[values[-1]])
    truths = {size: exact_for(plans[size]) for size in values}
    if any(truth is None for truth in truths.values()):
        truths.clear()
        plans |= {2 * size: _sized(plan, 2 * size, axis) for size in values}
        check_cost(plans[2 * values[-1]])
        study.notes.append(
            "There is no exact solution, so this is self-convergence: each error is the distance "
            "to the run on a mesh twice as fine."
        )
    if plan.is_carried:
        study.notes.append(
            "Before a shock, F comes from the characteristics and has no error from the mesh. "
            "These distances are those of interpolating it."
        )
    elif plan.is_checked:
        study.notes.append("The samples correct F. For the transport alone, add --no-correct.")
    tables = _tabulate(plans, study)
    for number, (scheme, order) in enumerate(zip(schemes, orders, strict=True)):
        plans = {size: each.with_options(scheme=scheme) for size, each in plans.items()}
        _warm_up(study, plans[values[0]], tables[values[0]])
        results, seconds = {}, {}
        for size in plans:
            run, started = study.run(plans[size], tables[size]), time.perf_counter()
            results[size], seconds[size] = run.last_snapshot(), time.perf_counter() - started
        errors = [_error(results, truths.get(size), size) for size in values]
        observed = observed_orders(values, [error.l2 for error in errors])
        name = scheme if isinstance(scheme, str) else type(scheme).__name__
        for size, error, rate in zip(values, errors, observed, strict=True):
            mesh = dict(
                zip((f"n{dim}" for dim in plan.layout.axes), plans[size].sizes, strict=True)
            )
            mesh = ({} if plan.layout.at else mesh) | {"nv": len(plans[size].v)}
            row = {**mesh, **error._asdict(), "order": rate, "seconds": seconds[size]}
            study.rows.append(row | ({"scheme": name} if len(schemes) > 1 else {}))
        if plan.uses_samples and not (truths and observed[-1] > 0.75 * order):
            finest = values[-1]
            floor = _error_from_samples(study, plans[finest], results[finest], bool(truths))
            if floor > errors[-1].l2 / 2:
                study.notes.append(
                    f"With {name}, sampling error (about {floor:.1e}) has stopped the convergence "
                    "to the true F: it takes more or better samples, not a finer mesh."
                )
        study.progress((1 + (number + 1) / len(schemes)) / 2)


def _error(results: dict[int, xr.Dataset], truth: xr.DataArray | None, size: int) -> Norms:
    if truth is None:
        return distance(results[size], results[2 * size])
    return error_against(results[size], truth)


def _error_from_samples(study: Study, plan: Plan, result: xr.Dataset, has_exact: bool) -> float:
    if has_exact:
        return distance(result, study.run(plan.with_exact_drift()).last_snapshot()).l2
    parts = [study.run(half).last_snapshot() for half in halves(plan)]
    return sampling_error(plan, result, parts)
