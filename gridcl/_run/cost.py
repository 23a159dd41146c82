"""What a plan will take, worked out before anything of its size is made."""

import math

from gridcl._problem.data import laws_of
from gridcl._resources import check_memory, check_work
from gridcl._run.plan import Plan
from gridcl._samples.solved.finite_difference import FiniteDifference


def _cells(plan: Plan) -> list[int]:
    """Of gridcl's own sample solver on each axis; none if the samples come from elsewhere."""
    source = plan.supply.source
    return source.sizes(plan.survey) if isinstance(source, FiniteDifference) else []


def sample_work(plan: Plan) -> float:
    """About how many cells times steps the samples take, where that is known."""
    if not (sizes := _cells(plan)):
        return 0.0
    busy = plan.survey.busy_time(plan.options.times[-1])
    steps = busy * len(sizes) * plan.survey.steps_per_time(max(sizes))
    return max(float(plan.options.samples), 4) * math.prod(sizes) * steps


def sample_needs(plan: Plan) -> dict[str, float]:
    """The doubles that the samples take. It warns if solving them takes very long."""
    count = float(plan.options.samples)
    needs = {"the random variables: lower samples": 4 * count * (len(laws_of(plan.problem)) + 1)}
    if sizes := _cells(plan):
        held = 4 if plan.options.scheduler is not None else count  # or they are on other machines
        needs["the samples: lower samples, or raise the viscosity"] = 1.1 * held * math.prod(sizes)
        check_memory(needs)
        check_work(sample_work(plan), math.prod(sizes))
    return needs


def check_cost(plan: Plan, snapshots: int = 1) -> None:
    """Refuse a run that is too large, if it holds so many snapshots in memory."""
    nodes = plan.nodes
    needs = {
        "the mesh: lower nx or nv": 32 * nodes,
        "the snapshots: ask for fewer times, or give output=": 6 * nodes * snapshots,
    }
    check_memory(needs | (sample_needs(plan) if plan.uses_samples else {}))
