"""What a plan will take, worked out before anything of its size is made."""

import math

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.data import laws_of
from gridcl._problem.equation import equation_of
from gridcl._problem.system import is_system, unknowns_of
from gridcl._resources import check_memory, check_work
from gridcl._run.plan import Plan
from gridcl._samples.solved.choice import MeshSolver

_CELLS_PER_STEP, _MOST_STEPS = 4, 1e7
_COPIES_OF_A_BATCH, _LEAST_BATCH = 8, 20  # of samples, while they are advanced and read
_FOR_A_TABLE = 2
# Measured peaks, in arrays of the size of F. A shift is a speed that varies, along one axis.
_FOR_TRANSPORT, _FOR_SAMPLES, _FOR_A_SHIFT, _FOR_A_SNAPSHOT = 16, 14, 7, 8


def _cells(plan: Plan) -> list[int]:
    """Of gridcl's own sample solver on each axis; none if the samples come from elsewhere."""
    source = plan.supply.source
    return source.sizes(plan.survey) if isinstance(source, MeshSolver) else []


def sample_work(plan: Plan) -> float:
    """About how many cells times steps the samples take, where that is known."""
    if not (sizes := _cells(plan)):
        return 0.0
    busy = plan.survey.busy_time(plan.options.times[-1])
    steps = busy * len(sizes) * plan.survey.steps_per_time(max(sizes))
    return max(float(plan.options.samples), 4) * math.prod(sizes) * steps


def _copies(plan: Plan) -> float:
    """The doubles that are kept for each cell of a sample."""
    if is_system(plan.problem):
        return 3 * len(unknowns_of(plan.problem))
    equation = equation_of(plan.problem)  # a flux that varies in space has a table for each sample
    return 1.1 + _FOR_A_TABLE * sum(any(equation.axes_used(k)) for k in range(len(_cells(plan))))


def memory_of(plan: Plan) -> float:
    """At most about this many bytes, for one snapshot with all the samples in one process."""
    shifts = len(plan.sizes) + plan.layout.components - 1
    arrays = _FOR_TRANSPORT + _FOR_SAMPLES + _FOR_A_SNAPSHOT + _FOR_A_SHIFT * shifts
    samples = _copies(plan) * plan.options.samples * math.prod(_cells(plan))
    return 8 * (arrays * plan.nodes + samples)


def sample_needs(plan: Plan) -> dict[str, float]:
    """The doubles that the samples take. It warns if solving them takes very long."""
    count = float(plan.options.samples)
    needs = {"the random variables: lower samples": 4 * count * (len(laws_of(plan.problem)) + 1)}
    if sizes := _cells(plan):
        held = 4 if plan.options.scheduler is not None else count  # or they are on other machines
        needs["the samples: lower samples, or raise the viscosity"] = (
            _copies(plan) * held + _COPIES_OF_A_BATCH * min(count, _LEAST_BATCH)
        ) * math.prod(sizes)
        check_memory(needs)
        check_work(sample_work(plan), math.prod(sizes))
    return needs


def _crossings(plan: Plan) -> dict[str, float]:
    """How many cells the average node of F crosses in unit time, by what drives it."""
    v, (low, high), stored = plan.v, plan.v.bounds, plan.supply.account is not None
    rates = [
        np.abs(plan.equation.speed(v.nodes, k) - plan.carried[k]).mean() / axis.spacing
        for k, axis in enumerate(plan.x.axes)
    ]
    advice = "Narrow v_range" if plan.options.v_range else "Check the flux"
    advice += ", and check the times of the samples" if stored else ", or ask for an earlier time"
    found = {f"at the speeds of v from {low:.3g} to {high:.3g}. {advice}": float(max(rates))}
    # Nothing but the user's word ties stored samples to their equation.
    if stored and plan.uses_samples and not plan.observed:
        a = next(plan.ensemble().blocks(plan.supply.start, plan.x)).a
        size = float(np.abs(a).mean())
        cause = f"with a drift of about {size:.3g}. Check the viscosity, and the ranges of x and t"
        found[cause] = size * len(v) / (high - low)
    return found


def check_steps(plan: Plan) -> None:
    """Refuse a transport that would not end."""
    end, scales = plan.options.times[-1], plan.survey
    span = scales.busy_time(end) if plan.is_paced else end - plan.supply.start
    if plan.uses_samples and plan.supply.account is None:  # before any is solved to find the mesh
        scales.check_levels(end, span / max(scales.step, scales.on_cells(min(plan.sizes)).step))
    for cause, rate in _crossings(plan).items():
        if (steps := span * rate / _CELLS_PER_STEP) > _MOST_STEPS:
            raise GridclError(f"Reaching t = {end:g} would take {steps:.1e} steps {cause}.")


def check_cost(plan: Plan, snapshots: int = 1) -> None:
    """Refuse a run that is too large or too long, if it holds so many snapshots in memory."""
    nodes, mesh = plan.nodes, "the mesh: lower nx or nv"
    copies = _FOR_TRANSPORT + _FOR_SAMPLES * plan.uses_samples
    needs = {
        mesh: (copies + _FOR_A_SHIFT * (plan.layout.components - 1)) * nodes,
        "the snapshots: ask for fewer times, or give output=": _FOR_A_SNAPSHOT * nodes * snapshots,
    }
    needs |= sample_needs(plan) if plan.uses_samples else {}
    check_memory(needs)
    check_steps(plan)
    if plan.fitted or plan.following:  # known only once the meshes are made
        check_memory(needs | {mesh: needs[mesh] + _FOR_A_SHIFT * len(plan.sizes) * nodes})
