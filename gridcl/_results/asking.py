"""Putting one question to each time of a result, and to each of its components."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gridcl._results.components import (
    by_quantity,
    components_of,
    is_joint,
    is_placed,
    marginal,
    narrowed,
)
from gridcl._results.naming import SPACE, quantity_of
from gridcl._results.selection import (
    Result,
    check_places,
    fields_at,
    opened,
    snapshots,
)
from gridcl._storage.conventions import with_units
from gridcl._storage.labels import labelled

Places = dict[str, Any]


def subject_of(snapshot: xr.Dataset) -> str:
    """What the values are of."""
    quantities = list(by_quantity(snapshot)) if is_joint(snapshot) else [quantity_of(snapshot)]
    return quantities[0] if len(quantities) == 1 else "the component"


def of_each_time(
    result: Result,
    reader: Callable[[xr.Dataset, Places], xr.Dataset],
    t: Any,
    coordinates: tuple[Any, ...],
    component: Any,
) -> xr.Dataset:
    """Apply a reader to one time after another, and drop the dimensions given as one number."""
    places = dict(zip(SPACE, coordinates, strict=True))
    with opened(result) as whole:
        check_places(whole, places)
        ones = (narrowed(one, component) for one in snapshots(whole, t))
        pieces = [with_units(reader(one, places), one) for one in ones]
        # What the result itself has no dimension for counts as one number.
        asked = {"t": t, **places}
        asked |= {dim: 0 for dim in asked if asked[dim] is None and dim not in whole.dims}
    found = xr.concat(pieces, "t", data_vars="all", coords="minimal", compat="override")
    own = {name: dict(each.attrs) for name, each in found.variables.items()}
    for name, variable in labelled(found).variables.items():
        variable.attrs.update(own[name])
    return dropped(found, asked)


def dropped(found: xr.Dataset, asked: dict[str, Any]) -> xr.Dataset:
    """Without the dimensions that were asked for by one number."""
    single = [
        dim for dim, value in asked.items() if found.sizes.get(dim) == 1 and value is not None
    ]
    return found.squeeze([dim for dim in single if np.ndim(asked[dim]) == 0])


def of_each_component(
    reader: Callable[[xr.Dataset], xr.Dataset], snapshot: xr.Dataset, places: Places
) -> xr.Dataset:
    """Apply a reader to the fields of one distribution, or to those of each component."""
    if not is_joint(snapshot):
        return reader(fields_at(snapshot, **places))
    labels = components_of(snapshot)
    parts = [reader(fields_at(marginal(snapshot, [dim]), **places)) for dim in labels]
    if is_placed(snapshot):
        parts = [part.isel(x=0).drop_vars(SPACE, errors="ignore") for part in parts]
    found = xr.concat(parts, "component", data_vars="all", coords="minimal", compat="override")
    found = found.assign_coords(component=snapshot["component"].variable)
    return found.transpose(*SPACE, "component", ..., missing_dims="ignore")
