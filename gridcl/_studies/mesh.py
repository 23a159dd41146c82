"""The error against the size of the mesh, from one set of samples."""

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
from gridcl._run.choice import choose
from gridcl._run.cost import check_cost
from gridcl._run.driver import Run
from gridcl._run.error_estimate import halves, sampling_error
from gridcl._run.method import Method
from gridcl._run.plan import Plan
from gridcl._studies.study import Study, error_against, exact_for, observed_orders, with_exact_drift
from gridcl._transport.names import as_scheme, order_of, takes_shift

SMALLEST = 8  # nodes on an axis
_SHARES = (1 / 4, 3 / 8, 1 / 2)


def _tabulate(plans: dict[int, Plan], methods: dict[int, Method], study: Study) -> dict[int, Table]:
    """The drift table of each mesh, from one pass over the samples. They wait on disk."""
    samples = stages.samples(next(iter(plans.values())), study.summing)
    tables = {size: stages.drift_table(plans[size], methods[size], samples) for size in plans}
    stores = {}
    for size, table in tables.items():
        with tempfile.TemporaryFile() as file:
            stores[size] = np.memmap(file, float, "w+", shape=table.shape)
    levels = sorted((t, size, k) for size in tables for k, t in enumerate(tables[size].times))
    for done, (_, size, k) in enumerate(levels):
        stores[size][k] = tables[size].level(k).reshape(tables[size].shape[1:])
        study.progress(done / len(levels) / 2)
    return {size: replace(tables[size], level=stores[size].__getitem__) for size in tables}


def _warm_up(run: Run) -> None:
    """A short run, so that loading the kernels is not timed."""
    start = run.plan.supply.start
    next(run.through((start + (run.plan.end - start) / 1000,)))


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


def _method(plan: Plan, plain: bool) -> Method:
    """Only F is measured, and it is checked only to be corrected."""
    check_cost(plan, method := choose(plan, plain))
    return replace(method, has_m=False) if method.corrected else method.transport_only()


def vary_mesh(
    study: Study, plan: Plan, values: Sequence[int], schemes: list[Any], axis: str
) -> None:
    """Rows nx, …, nv, l1, l2, linf, order, seconds; and scheme, if there are several."""
    orders = [order_of(as_scheme(scheme)) for scheme in schemes]
    plain = not all(takes_shift(as_scheme(scheme)) for scheme in schemes)
    plans = {size: _sized(plan, size, axis) for size in values}
    _method(plans[values[-1]], plain)  # refuses one that is too large
    truths = {size: exact_for(plans[size]) for size in values}
    if any(truth is None for truth in truths.values()):
        truths.clear()
        plans |= {2 * size: _sized(plan, 2 * size, axis) for size in values}
        study.notes.append(
            "There is no exact solution, so this is self-convergence: each error is the distance "
            "to the run on a mesh twice as fine."
        )
    methods = {size: _method(plans[size], plain) for size in sorted(plans, reverse=True)}
    finest = values[-1]
    if methods[finest].drift == "traced":
        study.notes.append(
            "Before a shock, F comes from the characteristics and has no error from the mesh. "
            "These distances are those of interpolating it."
        )
    elif methods[finest].sample_estimate:
        study.notes.append("The samples correct F. For the transport alone, add --no-correct.")
    tables = _tabulate(plans, methods, study)
    for number, (scheme, order) in enumerate(zip(schemes, orders, strict=True)):
        plans = {size: each.with_options(scheme=scheme) for size, each in plans.items()}
        methods = {size: replace(each, scheme=as_scheme(scheme)) for size, each in methods.items()}
        _warm_up(study.run(plans[values[0]], methods[values[0]], tables[values[0]]))
        results, seconds = {}, {}
        for size in plans:
            run, started = study.run(plans[size], methods[size], tables[size]), time.perf_counter()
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
        if methods[finest].uses_samples and not (truths and observed[-1] > 0.75 * order):
            given = plans[finest], methods[finest], results[finest]
            floor = _error_from_samples(study, *given, bool(truths))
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


def _error_from_samples(
    study: Study, plan: Plan, method: Method, result: xr.Dataset, has_exact: bool
) -> float:
    if has_exact:
        return distance(result, study.run(with_exact_drift(plan)).last_snapshot()).l2
    parts = [study.run(half, method).last_snapshot() for half in halves(plan)]
    return sampling_error(plan, result, parts)
