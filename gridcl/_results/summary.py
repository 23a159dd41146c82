"""A result in a few lines."""

import numpy as np
import xarray as xr

from gridcl._storage.formats import record_of

_MOST_ROWS = 8
_FIGURES = {
    "monotonicity_defect": "defect",
    "outside_probability": "outside",
    "sample_distance": "to samples",
    "correction": "corrected",
    "error_estimate": "error",
}


def _understood(record: dict) -> list[str]:
    """How stored samples were read."""
    if (found := record.get("understood")) is None:
        return []
    equation, (low, high) = record["problem"]["equation"], record["problem"]["domain"]["x"]
    viscosity, (first, last) = equation["viscosity"], found["t_range"]
    start = "" if found["first_time"] == found["variable"] else f", from {found['first_time']} on"
    return [
        f"Read {found['variable']}({', '.join(found['axes'])}) in {found['source']}{start}: "
        f"{found['samples']}{' weighted' * found['weighted']} sample{'s' * (found['samples'] > 1)}",
        f"  {found['times']} times from {first:g} to {last:g}; {found['points']} {found['grid']} "
        f"on [{low:g}, {high:g}{'), periodic' if found['periodic'] else ']'}",
        f"  flux {equation['flux']}; viscosity "
        f"{f'{viscosity:g}' if isinstance(viscosity, float) else viscosity}, from "
        f"{found['viscosity_from']}; G from {found['G_from']}",
    ]


def _drift(options: dict, chosen: dict, stored: bool, inviscid: bool) -> str:
    if options["drift"] is not None:
        return "from a stored table"
    if inviscid and "estimator" not in chosen and "solver" not in chosen:
        return "no viscosity and no shock yet, so no samples"
    if options["estimator"] in ("exact", "none"):
        return options["estimator"]
    origin = (
        "stored"
        if stored
        else f"{chosen.get('solver', options['source'])}, {options['sampling']} sampling"
    )
    estimator = chosen.get("estimator", options["estimator"])
    text = f"{options['samples']} sample{'s' * (options['samples'] > 1)} ({origin}), {estimator}"
    if "bandwidth" in chosen and estimator != "interpolate":
        text += f", bandwidth {chosen['bandwidth']:.3g}"
    if chosen.get("anchored"):
        text += f"; {chosen['anchored']:.1%} of the probability, at steps, read from the samples"
    return text + ("; speed fitted" if chosen.get("speed") == "fitted" else "")


def _tuned(options: dict, chosen: dict) -> list[str]:
    if not (sizes := chosen.get("tolerance")):
        return []
    names = {"resolution": "the samples' resolution"}
    listed = ", ".join(f"{names.get(name, name)} = {size:g}" for name, size in sizes.items())
    return [f"Chosen for the tolerance {options['tolerance']:g}: {listed}"]


def summary(result: xr.Dataset) -> str:
    """What was solved and how, then the range of the moments and the diagnostics by time."""
    record = record_of(result)
    options, chosen, v = record["options"], record["chosen"], result["v"].values
    inviscid = record["problem"]["equation"]["viscosity"] == 0
    mesh = " × ".join(str(size) for size in result["F"].shape[1:])
    lines = [
        *_understood(record),
        f"{record['name'] or 'Problem'}: {mesh} nodes, v in [{v[0]:.3g}, {v[-1]:.3g}] "
        f"({chosen['v_mesh']}), {options['scheme']}",
        f"Drift: {_drift(options, chosen, 'understood' in record, inviscid)}",
        *_tuned(options, chosen),
    ]
    figures = {heading: name for name, heading in _FIGURES.items() if name in result}
    lines.append(
        f"{'t':>8} {'mean of u':>23} {'largest std':>12}" + "".join(f" {h:>10}" for h in figures)
    )
    for k in np.unique(np.linspace(0, result.sizes["t"] - 1, _MOST_ROWS).round().astype(int)):
        row = result.isel(t=k)
        means = f"{row['mean'].min().item():.4g} to {row['mean'].max().item():.4g}"
        lines.append(
            f"{row['t'].item():8g} {means:>23} {row['std'].max().item():12.4g}"
            + "".join(f" {row[name].item():10.1e}" for name in figures.values())
        )
    return "\n".join(lines)
