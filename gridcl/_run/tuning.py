"""A plan with the sizes that were chosen for a tolerance."""

from dataclasses import replace
from typing import Any

from gridcl._run.plan import Plan
from gridcl._samples.solved.choice import MeshSolver


def with_sizes(plan: Plan, sizes: dict[str, Any]) -> Plan:
    """They are options, but for the `resolution` of the sample solver."""
    options = {name: size for name, size in sizes.items() if name != "resolution"}
    if plan.tuned:  # one trial hands its axis on to the next
        same = options.get("nv", plan.options.nv) == plan.options.nv
        plan = replace(plan, given_v=plan.v if same else None)
    if "resolution" in sizes and isinstance(source := plan.supply.source, MeshSolver):
        plan = plan.solved_by(replace(source, resolution=sizes["resolution"]))
    return replace(plan.with_options(**options), tuned=(plan.tuned or {}) | sizes)
