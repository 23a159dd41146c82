"""What a plan will take, worked out before anything of its size is made."""

import math

from gridcl._plan import Plan
from gridcl._problem.data import laws_of
from gridcl._resources import check_memory, check_work
from gridcl._samples.finite_difference import FiniteDifference


def sample_needs(plan: Plan) -> dict[str, float]:
    """The doubles that the samples take. It warns if solving them takes very long."""
    count, source = float(plan.options.samples), plan.options.source
    needs = {"the random variables: lower samples": 4 * count * (len(laws_of(plan.problem)) + 1)}
    if isinstance(source, FiniteDifference) or (isinstance(source, str) and source == "fd"):
        sizes = (FiniteDifference() if isinstance(source, str) else source).sizes(plan.survey)
        cells = math.prod(sizes)
        held = 4 if plan.options.scheduler is not None else count  # or they are on other machines
        needs["the samples: lower samples, or raise the viscosity"] = 1.1 * held * cells
        check_memory(needs)
        steps = plan.options.times[-1] * len(sizes) * plan.survey.steps_per_time(max(sizes))
        check_work(max(count, 4) * cells * steps, cells)
    return needs


def check_cost(plan: Plan, snapshots: int = 1) -> None:
    """Refuse a run that is too large, if it holds so many snapshots in memory."""
    nodes = (float(math.prod(plan.sizes)) * plan.options.nv) ** plan.options.points
    needs = {
        "the mesh: lower nx or nv": 32 * nodes,
        "the snapshots: ask for fewer times, or give output=": 6 * nodes * snapshots,
    }
    check_memory(needs | (sample_needs(plan) if plan.uses_samples else {}))
