"""A plan with the sizes that were chosen for a tolerance."""

from dataclasses import replace
from typing import Any

from gridcl._run.plan import Plan
from gridcl._samples.solved.choice import MeshSolver

# These suit only the sizes that they came with.
_SECOND_LEVEL = ("coarse_resolution", "fine_samples")


def with_sizes(plan: Plan, sizes: dict[str, Any]) -> Plan:
    """They are options, but for the `resolution` of the sample solver and any second level."""
    options = {k: size for k, size in sizes.items() if k not in ("resolution", *_SECOND_LEVEL)}
    if plan.tuned:  # one trial hands its axis on to the next
        same = options.get("nv", plan.options.nv) == plan.options.nv
        plan = replace(plan, given_v=plan.v if same else None)
    if "resolution" in sizes and isinstance(source := plan.supply.source, MeshSolver):
        plan = plan.solved_by(replace(source, resolution=sizes["resolution"]))
    kept = {name: size for name, size in (plan.tuned or {}).items() if name not in _SECOND_LEVEL}
    return replace(plan.with_options(**options), tuned=kept | sizes)
