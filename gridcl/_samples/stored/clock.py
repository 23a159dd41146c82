"""Times with units, time spans and dates, all as seconds. Dates count from the first."""

import datetime
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gridcl._samples.stored.contents import Contents, Stored
from gridcl._samples.stored.packing import PACKING
from gridcl._typing import Array

_DAY = 86400
_YEAR = Fraction("365.242198781") * _DAY  # as UDUNITS has it, whatever the calendar
_UNITS: dict[str, tuple[Fraction | int, tuple[str, ...]]] = {
    "femtoseconds": (Fraction(1, 10**15), ("fs",)),
    "picoseconds": (Fraction(1, 10**12), ("ps",)),
    "nanoseconds": (Fraction(1, 10**9), ("ns", "nsec")),
    "microseconds": (Fraction(1, 10**6), ("us", "µs", "μs", "usec", "microsec")),
    "milliseconds": (Fraction(1, 10**3), ("ms", "msec", "millisec")),
    "seconds": (1, ("s", "sec")),
    "minutes": (60, ("min",)),
    "hours": (3600, ("h", "hr")),
    "days": (_DAY, ("d",)),
    "weeks": (7 * _DAY, ()),
    "months": (_YEAR / 12, ()),
    "years": (_YEAR, ("yr",)),
}
_DAYS_A_YEAR = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}
_DATES = "dates, read as seconds from the first"


def is_time(data: Any) -> bool:
    """Whether an array holds dates or time spans: numpy's, Python's or cftime's."""
    if data.dtype.kind != "O" or len(data.shape) != 1 or not data.shape[0]:
        return data.dtype.kind in "mM"
    first = np.asarray(data[:1])[0]
    return isinstance(first, datetime.date | datetime.timedelta) or hasattr(first, "calendar")


def time_unit(units: Any) -> str | None:
    """The full name of the unit in "ms" or "Days since 2000-01-01", if it is one of time."""
    found = re.fullmatch(r"(\w+)(\s+(since|after|from|ref)\s.*)?", str(units).strip().lower())
    word = found[1] if found else ""
    for name, (_, short) in _UNITS.items():
        if word in (name, name[:-1], *short) or word in (f"{s}s" for s in short if len(s) > 1):
            return name
    return None


def in_seconds(contents: Contents) -> Contents:
    """With every vector of times converted, and a note for each."""
    arrays, notes = dict(contents.arrays), list(contents.notes)
    for name, array in contents.arrays.items():
        if is_time(array.data):
            seconds, what = _of_objects(np.asarray(array.data[()]))
        elif len(array.long_axes) <= 1 and (unit := time_unit(array.attributes.get("units"))):
            seconds, what = _of_numbers(array, unit)
        else:
            continue
        if what:
            kept = {k: v for k, v in array.attributes.items() if k not in (*PACKING, "calendar")}
            attributes = kept | {"units": "seconds"}
            arrays[name] = replace(array, data=seconds, attributes=attributes, transposed=False)
            own = name.rpartition("/")[2]
            notes.append(f"{'times' if own.lower() in ('t', 'time', 'times') else own} {what}")
    return replace(contents, arrays=arrays, notes=tuple(dict.fromkeys(notes)))


def _from_first(values: Array) -> Array:
    known = values[values == values]  # neither NaN nor NaT equals itself
    return values - (known.min() if known.size else values)


def _of_objects(values: Array) -> tuple[Array, str]:
    if values.dtype.kind == "O":
        are_dates = not isinstance(values[0], datetime.timedelta)
        spans = _from_first(values) if are_dates else values
        seconds = np.array([span.total_seconds() for span in spans])
    else:
        are_dates = values.dtype.kind == "M"
        if np.datetime_data(values.dtype)[0] in ("Y", "M"):
            values = values.astype(f"{values.dtype.kind}8[s]")
        seconds = np.asarray(
            (_from_first(values) if are_dates else values) / np.timedelta64(1, "s")
        )
    return seconds, f"as {_DATES}" if are_dates else "as time spans, read as seconds"


def _of_numbers(array: Stored, unit: str) -> tuple[Array, str]:
    """A difference of CF dates is the same in every calendar, so no date is ever formed."""
    values, length = array.read(), Fraction(_UNITS[unit][0])
    are_dates = len(str(array.attributes["units"]).split()) > 1
    if unit == "seconds" and not are_dates:
        return values, ""
    days = _DAYS_A_YEAR.get(str(array.attributes.get("calendar")).lower())
    if days and unit in ("months", "years"):
        length *= days * _DAY / _YEAR
    if values.dtype.kind == "f" and values.itemsize < 8:
        values = values.astype(str).astype(float)  # the decimals that were meant
    elif values.dtype == np.int64 and (unknown := values == np.iinfo(np.int64).min).any():
        values = np.where(unknown, np.nan, values)  # xarray's NaT
    counts = np.asarray(_from_first(values) if are_dates else values).real.astype(float)
    seconds = np.asarray(counts * float(length.numerator) / float(length.denominator))
    return seconds, f"in {unit}, as {_DATES}" if are_dates else f"in {unit}, read as seconds"
