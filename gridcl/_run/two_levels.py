"""Many coarse samples, corrected by a few fine ones, as in multilevel Monte Carlo.

Where shocks are captured, a sample costs much and errs at first order. But its indicator
1(u ≤ v) differs between two meshes only over the distance δ that u moves, so

    F ≈ the count of N coarse samples + (fine − coarse) of the first n

has the bias of the fine mesh, and the added variance E|δ|/n. It corrects what the samples alone
say, which with shocks is what a result shows.
"""

import math
from dataclasses import replace

import numpy as np

from gridcl._mesh.grid import Space
from gridcl._problem.data import space_of
from gridcl._results.evidence import Finer
from gridcl._run.plan import Plan
from gridcl._samples.agenda import Agenda
from gridcl._samples.empirical import gathered
from gridcl._samples.solved.choice import MeshSolver
from gridcl._samples.summation import Recipe, Summation
from gridcl._typing import Array

_COARSER = (2, 3, 5)  # the ratios of the meshes that are tried
_SCOUTS = 16
_NOISE = 0.5  # of the tolerance, which the correction may add
_WORTH = 0.6  # of the work on one mesh
_FEWEST_CELLS = 32


def finer(plan: Plan, samples: Agenda) -> Finer | None:
    """The first few samples among the coarse ones, and the same on the fine mesh."""
    if not (count := (plan.tuned or {}).get("fine_samples")):
        return None
    few = plan.draw[:count]
    weights = np.zeros((count, 3))
    for k, rows in enumerate([np.arange(count), *few.halves()]):
        weights[rows, k] = few.weights[rows]
    recipe = Recipe(plan.sampler(plan.supply.source), plan.problem, few, (weights,), plan.x)
    fine = Summation(recipe)
    if plan.finished:  # a resumed run makes the same stops
        fine.restore(None, plan.finished)
    return Finer(samples.enrol(few, weights), fine)


def _values(plan: Plan, source: MeshSolver, x: Space) -> Array:
    """Of a few samples, at each of the times."""
    few = plan.draw[:_SCOUTS]
    ensemble = plan.sampler(source).start(plan.problem, few)
    return np.array([gathered(ensemble, len(few), t, x) for t in plan.options.times])


def on_two_levels(plan: Plan) -> Plan:
    """The plan of a trial with the cheapest two levels, if they save enough over one."""
    source, options = plan.supply.source, plan.options
    assert isinstance(source, MeshSolver)
    x = space_of(plan.problem, source.sizes(plan.survey))  # or the shocks would pass between nodes
    fine, best, least = _values(plan, source, x), {}, _WORTH
    for ratio in _COARSER:
        coarse = replace(source, resolution=round(source.resolution / ratio, 2))
        if min(coarse.sizes(plan.survey)) < _FEWEST_CELLS:
            break
        moved = np.abs(fine - _values(plan, coarse, x)).mean(axis=(1, 2)).max()
        count = 256 * math.ceil(moved / (_NOISE * options.tolerance) ** 2 / 256 + 1e-9)
        # Reading a sample costs as its cells do, so the saving is less than that in steps alone.
        work = count / options.samples + ratio ** -(len(plan.sizes) + 0.5)
        if work < least:
            best, least = {"coarse_resolution": coarse.resolution, "fine_samples": count}, work
    return replace(plan, tuned=(plan.tuned or {}) | best)
