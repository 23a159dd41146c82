"""Numbers that tell apart Python functions of one name, and files or arrays of one name."""

import math
from collections.abc import Iterator

import numpy as np

from gridcl._drift.stored import as_table
from gridcl._plan import Plan
from gridcl._problem.data import (
    laws_of,
    noise_at,
    probe_points,
    source_at,
    source_probes,
    viscosities,
    wave_speeds,
    with_ends,
)
from gridcl._problem.scores import sobol_scores, variables_at
from gridcl._stages import is_stored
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
    problem, options, bulk = plan.problem, plan.options, plan.quantiles[:, 1:-1]
    points = probe_points(problem, 256)
    yield bulk
    yield source_at(problem, bulk, points, plan.start)
    yield noise_at(problem, points)
    for axis in range(len(plan.sizes)):
        yield wave_speeds(problem, bulk, axis)
    xi = variables_at(problem, sobol_scores(16, len(laws_of(problem)), 0))
    yield viscosities(problem, xi)
    yield with_ends(problem, np.zeros((len(xi), 2)), xi)
    if plan.start == 0:
        yield np.array(list(source_probes(problem, bulk, points).values()))
    if options.drift is not None:
        table = as_table(options.drift, plan.x.axes[0], plan.v, problem)
        yield table.level(len(table.times) // 2)
    elif plan.uses_samples and is_stored(options.source):
        yield next(plan.ensemble().blocks(plan.start, plan.x)).a
