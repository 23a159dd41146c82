"""The whole state of a run, as arrays and plain values."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._run.choice import choose
from gridcl._run.method import Method
from gridcl._run.plan import Plan

State = dict[str, Any]


def on_saved_axes(plan: Plan, state: State) -> Plan:
    """Its end time may have changed, and with it the range that it would choose."""
    return replace(plan, given_values=tuple(map(Axis, state["values"])))


def method_to_go_on(plan: Plan, state: State) -> Method | None:
    """One that gives the state its meaning; None if the run must start again, as after a shock."""

    def candidates() -> Iterator[Method]:
        yield choose(plan)
        if plan.options.method in ("auto", saved := state["signature"][0]):
            yield from (choose(plan.with_options(method=saved), plain) for plain in (False, True))

    return next((each for each in candidates() if each.signature == state["signature"]), None)


def resumed(plan: Plan, method: Method, state: State) -> tuple[Plan, Method]:
    """With the levels that were read, whatever those are that its end time would give."""
    read, levels = np.asarray(state["levels"][: state["loaded"]]), method.levels
    if not np.array_equal(read, levels[: len(read)]):
        clear = np.gradient(levels) / 3 if len(levels) > 1 else 0
        levels = np.append(read, levels[levels - clear > read[-1]])
    return replace(on_saved_axes(plan, state), levels_read=len(read)), replace(
        method, levels=levels
    )
