"""The whole state of some runs, as arrays and plain values."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._run import stages
from gridcl._run.driver import Run
from gridcl._run.plan import Plan


def state_of(run: Run) -> dict[str, Any]:
    march = run.march
    return {
        "time": march.time,
        "F": march.F,
        "v": run.plan.v.nodes,
        "plain": not (run.drift.shifts or any(run.plan.carried)),
        "sampled": run.plan.uses_samples,
        "coarser": run.plan.coarser,
        "overruled": run.plan.overruled,
        "stride": run.plan.stride,
        "levels": run.drift.times,
        "loaded": march.window.loaded,
        "window": march.window.slots,
        "anchors": list(run.drift.anchors.items()),
        "tally": run.drift.totals,
        "scouted": run.plan.observed.scouting.end if run.plan.observed else None,
    }


def plan_from(plan: Plan, state: dict[str, Any]) -> Plan:
    """The plan on the stored v-axis, and with the levels that were begun, whatever its end time."""
    begun, plain = tuple(state["levels"][: state["loaded"]]), state.get("plain", True)
    usual = {"coarser": 1, "overruled": False, "stride": 1.0}
    plan = replace(plan, **{name: state.get(name, usual[name]) for name in usual})
    return replace(on_saved_axes(plan, state), begun=begun, plain=plain)


def on_saved_axes(plan: Plan, state: dict[str, Any]) -> Plan:
    if (observed := plan.observed) and observed.scouting.end != state["scouted"]:
        scouting = replace(observed.scouting, end=state["scouted"])
        plan = replace(plan, supply=replace(observed, scouting=scouting))
    return replace(plan, given_v=Axis(state["v"]))


def restore(run: Run, state: dict[str, Any]) -> None:
    """Put a run of `plan_from` where the saved one was."""
    run.march = stages.march(run.plan.marching, run.drift, state["F"], state["time"])
    window = run.march.window
    window.loaded, window.slots = (
        state["loaded"],
        np.array(state["window"]).reshape(window.slots.shape),
    )
    run.drift.anchors.update(state["anchors"])
    run.drift.totals.update({k: x for k, x in state.get("tally", {}).items() if k != "anchored"})
