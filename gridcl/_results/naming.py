"""What a result is the distribution of, in its labels."""

import re
from collections.abc import Sequence

import xarray as xr

SPACE = ("x", "y", "z")
Place = tuple[float, ...]


def named(piece: xr.Dataset, quantity: str) -> xr.Dataset:
    """A labelled snapshot of one quantity, as the distribution of `quantity`."""
    if quantity == "u":
        return piece
    piece = piece.copy()
    for name, variable in piece.variables.items():
        if text := "drift of u" if name == "m" else variable.attrs.get("long_name"):
            variable.attrs["long_name"] = renamed(text, quantity)
    piece["v"].attrs["quantity"] = quantity
    return piece


def renamed(text: str, quantity: str) -> str:
    """A text about u, as one about the quantity."""

    def stand_in(found: re.Match[str]) -> str:
        return applied(quantity, found[1]) if found[1] else quantity

    return re.sub(r"\bu\b(?:\((.*?)\))?", stand_in, text)


def applied(quantity: str, place: str) -> str:
    """Such as u(x1) or (q/h)(x1)."""
    return f"{quantity if quantity.isidentifier() else f'({quantity})'}({place})"


def quantity_of(data: xr.Dataset | xr.DataArray, dim: str = "v") -> str:
    """The quantity whose values lie along an axis."""
    return str(data[dim].attrs.get("quantity", "u")) if dim in data.coords else "u"


def labels_of(quantities: Sequence[str], places: Sequence[Place | None]) -> list[str]:
    """Such as u_x or u(x=1), with the digits that tell the places apart."""
    for digits in range(4, 18):
        labels = [_label(*each, digits) for each in zip(quantities, places, strict=True)]
        if len(set(labels)) == len(set(zip(quantities, places, strict=True))):
            break
    return labels


def _label(quantity: str, place: Place | None, digits: int) -> str:
    if place is None:
        return quantity
    where = ", ".join(f"{dim}={at:.{digits}g}" for dim, at in zip(SPACE, place, strict=False))
    return applied(quantity, where)
