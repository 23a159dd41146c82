"""Stored values as real, finite blocks (t, x, sample), however they are laid out."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._samples.stored.contents import Contents, rounding
from gridcl._samples.stored.layout import Roles, choose_roles, choose_variable, input_roles, read_as
from gridcl._samples.stored.paths import anchored
from gridcl._samples.stored.readers import open_contents
from gridcl._typing import Array

_IMAGINARY = 1e-4  # of the largest value
_SAME = 2.5  # roundings, between two copies of the initial data


@dataclass(frozen=True, eq=False)
class History:
    """One variable of a source. A pickled one opens its file again.

    initial: the axes of the array `input`, if that holds the first time.
    shift: 1 if `input` comes before the variable's first slice, 0 if it replaces it.
    points: how many points are in use; a repeated end point is not.
    """

    source: Any
    variable: str
    roles: Roles
    initial: Roles | None = None
    shift: int = 0
    points: int | None = None
    opened: list[Contents] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, source: Any, contents: Contents, name: str | None, axes: str | None) -> "History":
        variable = choose_variable(contents, name)
        roles = choose_roles(contents, variable, axes)
        plain = cls(anchored(source), variable, roles, opened=[contents])
        if (initial := input_roles(contents, variable, roles)) is None:
            return plain
        whole, rows = replace(plain, initial=initial), np.arange(min(plain.size("sample"), 16))
        first, u0 = plain.read(rows, range(1)), whole.read(rows, range(1))
        is_start = not first.any() or np.abs(first - u0).max() <= _SAME * rounding(u0, np.ptp(u0))
        return replace(whole, shift=0 if is_start else 1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"opened": []}

    @property
    def contents(self) -> Contents:
        if not self.opened:
            self.opened.append(open_contents(self.source))
        return self.opened[0]

    def size(self, role: str) -> int:
        """The number of samples, times or points."""
        if role == "x" and self.points:
            return self.points
        shape = dict(zip(self.roles, self.contents.arrays[self.variable].shape, strict=True))
        return shape.get(role, 1) + (self.shift if role == "t" else 0)

    def read(self, rows: Array, times: range) -> Array:
        """The values (t, x, sample) of rising rows, at consecutive times."""
        low, high = int(rows[0]), int(rows[-1]) + 1
        dense = high - low <= 3 * len(rows)  # one slab is read much faster than many rows
        part = functools.partial(self._part, slice(low, high) if dense else rows)
        pieces, start = [], times.start
        if self.initial is not None and start == 0:
            pieces, start = [part("input", self.initial, slice(None))], 1
        if start < times.stop:
            stored = slice(start - self.shift, times.stop - self.shift)
            pieces.append(part(self.variable, self.roles, stored))
        values = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
        if dense and high - low > len(rows):
            values = values[..., rows - low]
        return self._checked(values, rows, times)

    def _part(self, rows: slice | Array, name: str, roles: Roles, times: slice) -> Array:
        parts = {"sample": rows, "t": times, "x": slice(self.points)}
        try:
            return read_as(self.contents.arrays[name], roles, parts)
        except OSError as error:
            raise GridclError(f"{self.contents.name} is truncated or damaged: {error}") from None

    def _checked(self, values: Array, rows: Array, times: range) -> Array:
        what = f"{self.variable} in {self.contents.name}"
        if not np.isfinite(values).all():
            n, k, i = np.argwhere(~np.isfinite(values.transpose(2, 0, 1)))[0]
            raise GridclError(
                f"Sample {rows[n]} of {what} is {'NaN' if np.isnan(values[k, i, n]) else 'inf'} at "
                f"time index {times[k]}, point {i}, counting from 0. Remove it or solve it again."
            )
        if np.iscomplexobj(values):
            imaginary = np.abs(values.imag).max()
            if imaginary > _IMAGINARY * np.abs(values.real).max():
                raise GridclError(
                    f"{what} is complex, with imaginary parts up to {imaginary:.2g}. "
                    "The samples must be real."
                )
        return np.array(values.real, dtype=float, order="C")
