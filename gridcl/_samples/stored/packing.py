"""Missing values and packing, as the netCDF User Guide and the CF conventions define them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._typing import Array

_SCALING = ("scale_factor", "add_offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = ("_FillValue", "missing_value", "_Unsigned", *_SCALING, *_LIMITS)

# What netCDF leaves where nothing was written. Bytes have no such value.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}


def with_default_fill(attributes: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """Those of a netCDF variable. With `_Unsigned`, the default lies amid the valid values."""
    fill = _INTEGER_FILLS.get(dtype.str[1:])
    if fill is None or _meant_type(attributes, dtype) != dtype:
        return dict(attributes)
    return {"_FillValue": dtype.type(fill), **attributes}


def with_unpacked_limits(variable: xr.Variable) -> dict[str, Any]:
    """Its attributes. Where xarray has unpacked the values, it has left their limits packed."""
    attributes, encoding = dict(variable.attrs), variable.encoding
    packed = np.dtype(encoding.get("dtype", variable.dtype))
    if not attributes.keys() & _LIMITS or not encoding.keys() & {*_SCALING, "_Unsigned"}:
        return attributes
    stated = {**encoding, **attributes}
    if _limits_are_unpacked(stated, packed):
        return attributes
    limits = np.array(_limits(stated, packed), dtype=float)
    if packed.kind in "iu":
        limits += (-0.5, 0.5)  # so that rounding cannot put a valid value outside
    limits = limits * encoding.get("scale_factor", 1.0) + encoding.get("add_offset", 0.0)
    others = {name: value for name, value in attributes.items() if name not in _LIMITS}
    return others | {"valid_range": np.sort(limits)}


def unpacked(raw: Array, attributes: Mapping[str, Any]) -> Array:
    """The values that were meant, with NaN for those that are missing."""
    if raw.dtype.kind not in "fiu":
        return raw
    raw = raw.astype(raw.dtype.newbyteorder("="), copy=False)
    values = _decoded_by_xarray(raw, attributes)
    # xarray knows neither default fill values nor valid ranges, and warns of a second marker.
    markers = list(_as_stored(attributes, "missing_value", raw.dtype))
    if raw.dtype.kind == "f" and raw.itemsize >= 4:
        markers.append(_FLOAT_FILL)
    missing = np.zeros(raw.shape, bool)
    for marker in markers:
        missing |= raw == marker
    if attributes.keys() & _LIMITS:
        if _limits_are_unpacked(attributes, raw.dtype):
            slack = abs(_numbers(attributes, "scale_factor", 1.0)[0]) / 2
            compared, (low, high) = (
                values,
                np.add(_limits(attributes, values.dtype), (-slack, slack)),
            )
        else:
            compared = raw.view(_meant_type(attributes, raw.dtype))
            low, high = _limits(attributes, raw.dtype)
        missing |= (compared < low) | (compared > high)
    return np.where(missing, np.nan, values) if missing.any() else values


def _decoded_by_xarray(raw: Array, attributes: Mapping[str, Any]) -> Array:
    stated: dict[str, Any] = {}
    for name in attributes.keys() & _SCALING:
        number = _numbers(attributes, name)[0]
        stated[name] = number if number.dtype.kind == "f" else np.float64(number)
    for fill in _as_stored(attributes, "_FillValue", raw.dtype)[:1]:
        stated["_FillValue"] = fill
    if (meant := _meant_type(attributes, raw.dtype)) != raw.dtype:
        stated["_Unsigned"] = "true" if meant.kind == "u" else "false"
    if not stated:
        return raw
    packed = xr.Dataset({"values": ("entry", raw.ravel(), stated)})
    return xr.decode_cf(packed, decode_times=False)["values"].values.reshape(raw.shape)


def _meant_type(attributes: Mapping[str, Any], dtype: np.dtype) -> np.dtype:
    unsigned = str(np.squeeze(attributes.get("_Unsigned", ""))).lower()
    kind = {"true": "u", "false": "i"}.get(unsigned, dtype.kind)
    if dtype.kind not in "iu" or kind == dtype.kind:
        return dtype
    return np.dtype(f"{kind}{dtype.itemsize}")


def _numbers(attributes: Mapping[str, Any], name: str, default: Any = ()) -> Array:
    values = np.ravel(default if attributes.get(name) is None else attributes[name])
    try:
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except (TypeError, ValueError):
        raise GridclError(f'The attribute {name} is "{attributes[name]}", not a number.') from None


def _as_stored(attributes: Mapping[str, Any], name: str, dtype: np.dtype) -> Array:
    """Markers in the array's own type, which not every writer gives them."""
    values = _numbers(attributes, name)
    values = values[~np.isnan(values)]
    if dtype.kind in "iu":
        ranges = np.iinfo(dtype), np.iinfo(_meant_type(attributes, dtype))
        fits = [any(r.min <= v <= r.max for r in ranges) and v == int(v) for v in values.tolist()]
        values = values[np.array(fits, bool)]
        values = values.astype(np.int64) if values.dtype.kind == "f" else values
    with np.errstate(over="ignore"):
        return values.astype(dtype)


def _limits_are_unpacked(attributes: Mapping[str, Any], dtype: np.dtype) -> bool:
    """Limits should have the packed type. Floats on packed integers are in the unpacked units."""
    floats = any(_numbers(attributes, name, 0).dtype.kind == "f" for name in _LIMITS)
    return floats and dtype.kind in "iu" and bool(attributes.keys() & _SCALING)


def _limits(attributes: Mapping[str, Any], dtype: np.dtype) -> tuple[Any, Any]:
    def meant(limit: Any) -> Any:
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return dtype.type(limit)
        wraps = dtype.kind == "i" and _meant_type(attributes, dtype).kind == "u"
        return limit.item() + (2 ** (8 * dtype.itemsize) if wraps and limit < 0 else 0)

    both = _numbers(attributes, "valid_range", (-np.inf, np.inf))
    low, high = _numbers(attributes, "valid_min", both[0]), _numbers(attributes, "valid_max", both)
    return meant(low[0]), meant(high[-1])
