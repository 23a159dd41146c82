"""What the formulas hold that a method cannot resolve. No estimate of the error would show it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridcl._problem.analysis import analysis
from gridcl._problem.data import axes_of, laws_of
from gridcl._problem.layers import values_between
from gridcl._problem.probes import Probes, finite
from gridcl._problem.problem import intervals
from gridcl._problem.system import is_system, unknowns_of
from gridcl._run.method import Method
from gridcl._run.plan import Plan
from gridcl._samples.solved.source import MOST_PER_CELL


@dataclass(frozen=True)
class BlindSpots:
    """
    stiff: the rate of a source times the time in which a wave crosses a cell. Beyond it, the few
        cells of a captured front react by themselves and move it (LeVeque and Yee, 1990).
    per_piece: the samples that a curve needs in the finest piece along the random variable.
    """

    stiff: float = 0.1
    per_piece: float = 1.0


BLIND_SPOTS = BlindSpots()


def blind_spots(plan: Plan, method: Method) -> Iterator[str]:
    """A sentence for each."""
    if method.solver is None or plan.supply.stored:
        return
    if plan.end and analysis(plan.problem).in_time(plan.end).finest == 0:
        yield "The source or an inflow changes too often in time to be followed. Smooth it."
    if method.solver.cells:
        yield from unresolved(plan, method.solver.cells)
        yield from _stiff(plan, method)
    if method.sample_estimate == "curve" and plan.options.samples < (least := least_samples(plan)):
        name = analysis(plan.problem).in_the_variable(plan.end)[0]
        yield (
            f"The data change with {name} faster than {plan.options.samples} samples can follow, "
            f"and F may be far off. Take at least {least}, or give a tolerance."
        )


def least_samples(plan: Plan) -> int:
    """For a curve along the one random variable that misses no feature."""
    if not (plan.has_one_variable and laws_of(plan.problem)):
        return 1
    _, length, features = analysis(plan.problem).in_the_variable(plan.end)
    return math.ceil(BLIND_SPOTS.per_piece * length / max(features.finest, length / 2**20))


def unresolved(plan: Plan, cells: tuple[int, ...]) -> Iterator[str]:
    """On a line, initial data enter by their means, and so does a scalar source free of u."""
    problem, found = plan.problem, analysis(plan.problem)
    reacts = any(each.names & {*unknowns_of(problem)} for each in found.formulas(["source"]))
    for k, (axis, ends) in enumerate(zip(axes_of(problem), intervals(problem), strict=True)):
        cell = (ends[1] - ends[0]) / cells[k]
        for term in ("initial", "source", "flux", "noise"):
            features = found.in_space(k, (term,), plan.end)
            averaged = term == "initial" or (
                term == "source" and not (reacts or is_system(problem))
            )
            if averaged and len(cells) == 1 and features.finest > 0:
                if term == "initial" or features.longest >= cell / MOST_PER_CELL:
                    continue
            elif not features.is_finer_than(cell):
                continue
            what = "initial data have" if term == "initial" else f"{term} has"
            yield (
                f"The {what} detail in {axis} that the {cells[k]} cells of the samples do not "
                "resolve, and F may be far off. Widen it, or give a source with more cells, as in "
                "FiniteVolume(nx=...)."
            )


def _stiff(plan: Plan, method: Method) -> Iterator[str]:
    problem, source = plan.problem, plan.problem.source
    if source is None or is_system(problem) or not (method.captures_shocks and method.solver):
        return
    slope = source.derivative("u")
    if "u" not in slope.names:  # a linear source treats all the values of a front alike
        return
    probes = Probes(problem, 16, 61)
    u = values_between(probes.ends)[:, None]
    rate = np.median(np.abs(finite(probes.equation.value(slope, u=u, t=0.0))).max(axis=(0, 1)))
    cells = max(method.solver.cells)
    if (needed := rate * plan.survey.crossing / BLIND_SPOTS.stiff) > cells:
        yield (
            f"The source is stiff on the {cells} cells of the samples, so a front may move at the "
            f"wrong speed. It takes about {needed:.0f}: give them as FiniteVolume(nx=...)."
        )
