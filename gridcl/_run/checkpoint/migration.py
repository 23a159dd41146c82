"""Checkpoints of versions 1 and 2, as version 3 would hold them."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from gridcl._mesh.grid import Resampler
from gridcl._results.check import levels_for
from gridcl._results.margins import PROBABILITIES
from gridcl._run.checkpoint.state import State, on_saved_axes
from gridcl._run.choice import choose
from gridcl._run.margins import has_margins
from gridcl._run.method import Method
from gridcl._run.plan import Plan
from gridcl._samples.names import as_solver
from gridcl._storage.labels import labelled

_SAME_RANGE = 1e-4  # of its length


def upgraded_record(head: dict[str, Any]) -> dict[str, Any]:
    """A tolerance could leave most samples to a coarser solver. Now all get the fine one."""
    record = head["record"]
    if head["format_version"] < 3:
        tuned = record["chosen"].get("tolerance", {})
        if tuned.pop("fine_samples", None):
            del tuned["coarse_resolution"]
            head["begins_again"] = True
        if "correct" not in record["options"] and record["options"]["scheme"] == "semi-lagrangian":
            del record["options"]["scheme"]  # version 1 does not say whether it was named
    return record


def upgraded_options(saved: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """The resolution that a tolerance chose was not a part of the `source`."""
    record = saved["record"]
    options = dict.fromkeys(["of", "at"]) | record["options"]
    resolution = record["chosen"].get("tolerance", {}).get("resolution")
    if saved["format_version"] < 3 and resolution:
        solver = as_solver(options["source"], plan.problem)[0]
        if solver.chooses_cells:
            options["source"] = repr(solver.at_resolution(resolution))
    return options


def upgraded(saved: dict[str, Any], plan: Plan, shown: Iterable[bytes]) -> dict[str, Any]:
    """The state of a checkpoint whose record is upgraded, for the plan that takes it up.

    `shown` are the files of its finished snapshots.
    """
    if saved["format_version"] < 3:
        # Version 1 drew other samples of bounded laws, so they are solved again. What version 2 had
        # read ahead is numbered by other readers, so that is read again.
        samples = saved.get("agenda") and saved["agenda"] | {"found": []}
        saved = saved | {"samples": samples, "runs": _runs(saved, plan, shown)}
    if "cut_off" not in saved["runs"][0] and plan.has_long_tails:
        # Its samples are of another draw, which did not favour the tails.
        return saved | {"samples": None, "runs": [saved["runs"][0] | {"signature": ["samples"]}]}
    return saved


def _runs(saved: dict[str, Any], plan: Plan, shown: Iterable[bytes]) -> list[State]:
    """Only the last axis of v was kept. The others and the method follow from the end time.

    A state whose signature no method has makes the run begin again.
    """
    first, samples = saved["runs"][0], saved.get("agenda")
    end = first.get("scouted") or saved["record"]["options"]["times"][-1]
    then = plan.with_options(times=[end], method="transport")
    even = then.with_options(v_mesh="uniform") if plan.layout.components > 1 else then
    values = [v.nodes for v in even.values[:-1]] + [first["v"]]
    if len(values) > 1 and (content := next(iter(shown), None)):  # it has the very axes
        done = xr.load_dataset(io.BytesIO(content), engine="h5netcdf")
        values = [done[f"v{k + 1}"].values for k in range(len(values))]
    states = [first | {"values": values}]
    apart = np.abs(np.subtract(even.v.bounds, first["v"][[0, -1]])).max() / np.ptp(even.v.bounds)
    if saved.get("begins_again") or (len(values) > 1 and apart > _SAME_RANGE):
        return [states[0] | {"signature": ["transport"]}]
    then = on_saved_axes(then, states[0])
    method = choose(then, plain=first.get("plain", True))
    if first.get("sampled", "past" in first) != method.uses_samples:
        return [states[0] | {"signature": ["transport"]}]
    if first.get("overruled"):  # the samples gave F, and a token transport made their stops
        stops = np.array(samples["past"] if samples else [plan.supply.start, first["time"]])
        signature = ["samples", "estimated", False, False, False]
        return [states[0] | {"signature": signature, "levels": stops, "loaded": len(stops)}]
    if first.get("coarser", 1) > 1:
        states[0] |= _on_the_full_mesh(first, then)
    for other in saved["runs"][1:]:  # of the error estimate, on every second or fourth node
        k = round(len(first["v"]) / len(other["v"]))
        states.append(other | {"values": [each[::k].copy() for each in values]})
    tallies = (
        {k: x for k, x in each.get("tally", {}).items() if k != "anchored"} for each in states
    )
    more = ({"signature": method.signature, "tally": tally} for tally in tallies)
    return [state | each for state, each in zip(states, more, strict=True)]


def _on_the_full_mesh(state: State, plan: Plan) -> State:
    """F, and the drift in cells per unit time, which were on every second node."""
    coarse = plan.nested(state["coarser"])
    in_x, in_v = Resampler(coarse.x, plan.x), coarse.v.interpolation(plan.v.nodes)
    slots = np.reshape(state["window"], (-1, len(coarse.x), len(coarse.v))) * coarse.v.widths
    window = [in_x(in_v(level)) / plan.v.widths for level in slots]
    return {"F": in_x(in_v(state["F"])), "window": np.array(window)}


def completed(done: xr.Dataset, plan: Plan, method: Method) -> xr.Dataset:
    """A finished snapshot, with all that later ones hold.

    One of version 1 was not checked, so the figures of the check are unknown.
    """
    figures = {"error_from_solver": math.nan} if plan.options.error_estimate else {}
    if method.sample_estimate:
        figures |= {"sample_distance": math.nan, "sample_error": math.nan, "correction": 0.0}
    figures |= {"surrogate_share": 0.0} if method.surrogate and plan.layout.components == 1 else {}
    done = done.assign({k: ("t", [x]) for k, x in figures.items() if k not in done})
    if method.has_quantiles and plan.layout.components == 1 and "quantiles" not in done:
        F, levels = done.get("marginal", done["F"]), levels_for(plan.v)
        values = np.apply_along_axis(lambda row: np.interp(levels, row, plan.v.nodes), -1, F.values)
        done = done.assign(quantiles=((*F.dims[:-1], "level"), values)).assign_coords(level=levels)
    if has_margins(plan, method) and "F_error" not in done:  # unknown, so its intervals say so
        dims, unknown = done["mean"].dims, np.full(done["mean"].shape, math.nan)
        table = (*dims, "probability"), unknown[..., None] + PROBABILITIES
        done = done.assign(F_error=table, value_error=(dims, unknown))
        done = done.assign_coords(probability=PROBABILITIES)
    if plan.layout.is_joint:  # its other axes were worked out again, to within rounding
        return done.assign_coords(
            {dim: done[dim].copy(data=axis.nodes) for dim, axis in plan.mesh.items()}
        )
    return labelled(done)
