"""The whole state of a run, as arrays and plain values."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._plan import Plan
from gridcl._run import Run


def state_of(run: Run) -> dict[str, Any]:
    march, estimation = run.march, run.table.estimation
    state = {
        "time": march.time,
        "F": march.F,
        "v": run.plan.v.nodes,
        "levels": run.table.times,
        "loaded": march.window.loaded,
        "window": march.window.slots,
        "anchors": list(run.table.anchors.items()),
    }
    if estimation is not None:
        samples = estimation.summation.state()
        state |= {"samples": samples, "past": estimation.summation.past, "tally": estimation.tally}
    return state


def plan_from(plan: Plan, state: dict[str, Any]) -> Plan:
    """The plan on the stored v-axis, and with the levels that were begun, whatever its end time."""
    begun = state["levels"][: max(state["loaded"], len(state.get("past", ())))]
    return replace(plan, given_v=Axis(state["v"]), begun=tuple(begun))


def restored(plan: Plan, state: dict[str, Any]) -> Run:
    run = Run(plan_from(plan, state))
    march, estimation = run.march, run.table.estimation
    march.time, march.F = state["time"], np.array(state["F"])
    march.window.loaded, march.window.slots = state["loaded"], np.array(state["window"])
    run.table.anchors.update(state["anchors"])
    if estimation is not None:
        estimation.tally.update(state["tally"])
        estimation.summation.restore(state.pop("samples"), state["past"])
    return run
