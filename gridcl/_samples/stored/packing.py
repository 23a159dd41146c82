"""Missing values and packing, as the netCDF User Guide and the CF conventions define them.

xarray unpacks. The missing values are found here, since xarray knows neither default fill values
nor valid ranges, and warns of a second marker.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import GridclError
from gridcl._typing import Array

Attributes = Mapping[str, Any]

_MARKERS = ("_FillValue", "missing_value")
_SCALING = ("scale_factor", "add_offset")
_LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = (*_MARKERS, "_Unsigned", *_SCALING, *_LIMITS)

# What netCDF leaves where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "f": 9.969209968386869e36,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}


def with_default_fill(attributes: Attributes, dtype: np.dtype) -> dict[str, Any]:
    """Those of a netCDF variable. With `_Unsigned`, the default lies amid the valid values."""
    is_plain = _meant_type(attributes, dtype) == dtype
    fill = _DEFAULT_FILLS.get(dtype.str[1:]) if is_plain else None
    return {"_FillValue": fill, **attributes} if fill else dict(attributes)


def unpacked_type(dtype: np.dtype, attributes: Attributes) -> np.dtype:
    """One that holds whatever `unpacked` returns."""
    if dtype.names:
        return np.dtype(complex)
    return np.result_type(dtype, float if attributes.keys() & _SCALING else np.float32)


def unpacked(raw: Array, attributes: Attributes, encoding: Attributes) -> Array:
    """The values that were meant, with NaN for those that are missing.

    encoding: how they were packed, if xarray has unpacked them. It leaves their limits packed.
    """
    if raw.dtype.kind not in "fiu":
        return raw["real"] + 1j * raw["imag"] if raw.dtype.names else raw
    raw = raw.astype(raw.dtype.newbyteorder("="), copy=False)
    values = meant = raw.view(_meant_type(attributes, raw.dtype))
    if scaling := {name: _factor(attributes, name) for name in attributes.keys() & _SCALING}:
        packed = xr.Dataset({"u": ("entry", meant.ravel(), scaling)})
        values = xr.decode_cf(packed)["u"].values.reshape(raw.shape)
    # As Python's numbers, markers are compared in the array's own type, which they may lack.
    markers = [marker for name in _MARKERS for marker in _numbers(attributes, name).tolist()]
    missing = np.zeros(raw.shape, bool)
    with np.errstate(over="ignore"):
        for marker in [*markers, _DEFAULT_FILLS["f"]]:
            missing |= raw == marker
        for marker in markers if meant.dtype != raw.dtype else ():
            missing |= meant == marker
        if attributes.keys() & _LIMITS:
            packed_as = np.dtype(encoding.get("dtype", raw.dtype))
            low, high = _valid_range({**encoding, **attributes}, packed_as, values.dtype)
            missing |= (values < low) | (values > high)
    return np.where(missing, np.nan, values) if missing.any() else values


def _valid_range(stated: Attributes, packed: np.dtype, meant: np.dtype) -> Array:
    """Unpacked with the rounding of the values, so that one at a limit stays within it."""
    both = _numbers(stated, "valid_range", (-np.inf, np.inf))
    low, high = _numbers(stated, "valid_min", both)[0], _numbers(stated, "valid_max", both)[-1]
    limits = np.array([low, high], meant if meant.kind == "f" else float)
    scale, offset = _factor(stated, "scale_factor", 1), _factor(stated, "add_offset", 0)
    if packed.kind in "iu" and stated.keys() & _SCALING:
        if any(_numbers(stated, name, 0).dtype.kind == "f" for name in _LIMITS):
            return limits + abs(scale) * np.array([-0.5, 0.5])  # floats are in unpacked units
        limits += (-0.5, 0.5)
    if (packed.kind, _meant_type(stated, packed).kind) == ("i", "u"):
        limits[np.array([low, high]) < 0] += 2.0 ** (8 * packed.itemsize)
    limits *= scale
    limits += offset
    return limits[::-1] if scale < 0 else limits


def _meant_type(attributes: Attributes, dtype: np.dtype) -> np.dtype:
    unsigned = str(np.squeeze(attributes.get("_Unsigned", ""))).lower()
    kind = {"true": "u", "false": "i"}.get(unsigned, dtype.kind)
    if dtype.kind not in "iu" or kind == dtype.kind:
        return dtype
    return np.dtype(f"{kind}{dtype.itemsize}")


def _numbers(attributes: Attributes, name: str, default: Any = ()) -> Array:
    values = np.ravel(default if attributes.get(name) is None else attributes[name])
    try:
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except (TypeError, ValueError):
        raise GridclError(f'The attribute {name} is "{attributes[name]}", not a number.') from None


def _factor(attributes: Attributes, name: str, default: Any = ()) -> np.floating:
    """xarray unpacks to the type of the scale and the offset, so they must be floats."""
    number = _numbers(attributes, name, default)[0]
    return number if number.dtype.kind == "f" else np.float64(number)
