"""Samples that are already in Python: arrays, DataArrays and Datasets."""

from typing import Any

import numpy as np
import xarray as xr

from gridcl._samples.stored.clock import is_time
from gridcl._samples.stored.contents import Contents, Stored, inherited, is_numeric, labels_of
from gridcl._samples.stored.packing import with_unpacked_limits


def of_array(source: Any) -> Contents:
    if not (is_numeric(source.dtype) and source.size):
        return Contents("the array", {}, {})
    if np.ma.is_masked(source):
        source = np.ma.filled(source.astype(np.result_type(source, np.float32)), np.nan)
    return Contents("the array", {"u": Stored(source)}, {})


def of_xarray(source: xr.Dataset | xr.DataArray) -> Contents:
    data = source
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "u").assign_attrs(data.attrs)
    arrays = {
        str(name): Stored(
            variable,
            tuple(map(str, variable.dims)),
            inherited(data.attrs) | with_unpacked_limits(variable),
        )
        for name, variable in data.variables.items()
        if variable.size and (is_numeric(variable.dtype) or is_time(variable))
    }
    labels = labels_of(data.variables)
    return Contents(f"the {type(source).__name__}", arrays, dict(data.attrs), labels=labels)
