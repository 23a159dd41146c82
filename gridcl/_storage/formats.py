"""The kinds of file that gridcl writes, their versions, and the record of how each was made."""

import functools
import json
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError

VERSIONS = {"result": 1, "samples": 1, "drift": 1, "checkpoint": 3}


@functools.cache
def _version() -> str:
    return version("gridcl")


def stamp(kind: str, **record: Any) -> dict[str, Any]:
    """The attributes of a dataset. The record is one JSON text: netCDF holds no None or bool."""
    return {
        "format": f"gridcl {kind}",
        "format_version": VERSIONS[kind],
        "gridcl": json.dumps({"version": _version(), **record}),
    }


def kind_of(data: xr.Dataset | xr.DataArray, name: str) -> str | None:
    """Which kind of gridcl's this is, if any. One from a later release is refused."""
    maker, _, kind = str(data.attrs.get("format", "")).partition(" ")
    if maker != "gridcl" or kind not in VERSIONS:
        return None
    try:
        found = int(np.asarray(data.attrs.get("format_version", 1)).item())  # HDF5 gives an array
    except (TypeError, ValueError):  # another program has since written its own
        return kind
    check_version(kind, found, name)
    return kind


def check_version(kind: str, found: int, name: str) -> None:
    if found > VERSIONS[kind]:
        raise GridclError(
            f"{name} has version {found} of the {kind} format, but this gridcl reads up to "
            f"version {VERSIONS[kind]}. Upgrade gridcl."
        )


def record_of(data: xr.Dataset | xr.DataArray) -> dict[str, Any]:
    """The problem, the options and the choices behind a dataset; empty if it has none."""
    return json.loads(data.attrs.get("gridcl", "{}"))
