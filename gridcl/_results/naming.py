"""What a result is the distribution of, in its labels."""

from collections.abc import Sequence

import xarray as xr

SPACE = ("x", "y", "z")
Place = tuple[float, ...]

_OF_QUANTITY = {
    "v": "value of {}",
    "F": "P({} ≤ v)",
    "m": "drift of {}",
    "mean": "mean of {}",
    "std": "standard deviation of {}",
    "quantiles": "quantile of {}",
}


def named(piece: xr.Dataset, quantity: str) -> xr.Dataset:
    """A labelled snapshot over one axis v, as the distribution of `quantity`."""
    if quantity == "u":
        return piece
    piece = piece.copy()
    for name, text in _OF_QUANTITY.items():
        if name in piece.variables:
            piece[name].attrs["long_name"] = text.format(quantity)
    if "v" in piece.variables:
        piece["v"].attrs["quantity"] = quantity
    return piece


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
    return f"{quantity if quantity.isidentifier() else f'({quantity})'}({where})"
