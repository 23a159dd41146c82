"""Numbers that tell apart Python functions of one name, and files or arrays of one name."""

import math
from collections.abc import Iterator

import numpy as np

from gridcl._drift.stored import as_table
from gridcl._problem.data import laws_of, probe_points, source_probes, viscosities, with_ends
from gridcl._problem.equation import equation_of
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._run.plan import Plan
from gridcl._typing import Array


def fingerprint(plan: Plan) -> list[float]:
    """One number for each input of a run."""
    return [
        float(np.sum((part.ravel() + np.linspace(0, 1, part.size)) ** 2)) for part in _probes(plan)
    ]


def agree(saved: list[float], ours: list[float]) -> bool:
    """Whether they are equal as far as both go: a file may hold only the first numbers."""
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(saved, ours, strict=False))


def _probes(plan: Plan) -> Iterator[Array]:
    """Some values of each input. Files keep this order, so a new one goes last."""
    problem, options, bulk = plan.problem, plan.options, plan.supply.quantiles[:, 1:-1]
    points = probe_points(problem, 256)
    yield bulk
    yield equation_of(problem).at(points).source_at(bulk, plan.supply.start)
    yield equation_of(problem).at(points).noise_at()[:, 0]
    for axis in range(len(plan.sizes)):
        yield equation_of(problem).speed(bulk, axis)
    xi = variables_at(problem, sobol_scores(16, len(laws_of(problem)), 0))
    yield viscosities(problem, xi)
    yield with_ends(problem, np.zeros((len(xi), 2)), xi)
    if plan.supply.start == 0:
        yield np.array(list(source_probes(problem, bulk, points).values()))
    if options.drift is not None:
        table = as_table(options.drift, plan.layout.mesh(plan.x, plan.v), problem)
        yield table.level(len(table.times) // 2)
    elif plan.uses_samples and plan.supply.account:
        yield next(plan.ensemble().blocks(plan.supply.start, plan.x)).a
