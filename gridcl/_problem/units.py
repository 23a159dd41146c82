"""The table [units]. It labels results, and plays no part in the numerics."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gridcl._errors import GridclError, suggest

_LONGEST = 80


def read_units(given: Any, axes: Sequence[str], unknowns: Sequence[str]) -> dict[str, str]:
    """By the name of an axis, t, an unknown or a derivative, or by a formula without its spaces."""
    if not isinstance(given, Mapping):
        raise GridclError(f'[units] must be a table such as {{"x": "m", "t": "s"}}, not {given!r}.')
    names = [*axes, "t", *unknowns]
    derivatives = [f"{unknown}_{axis}" for unknown in unknowns for axis in axes]
    found = {}
    for key, units in given.items():
        name = "".join(str(key).split())
        words = set(re.findall(r"\w+", name))
        is_formula = not name.isidentifier() and words & {*unknowns, *derivatives}
        if name not in (*names, *derivatives) and not is_formula:
            raise GridclError(
                f'[units] has the unknown key "{key}". {suggest(name.lower(), names)} '
                f'A formula goes in quotes, as in "{unknowns[0]}^2" = "m2".'
            )
        found[name] = _read_one(key, units)
    return found


def _read_one(key: object, units: object) -> str:
    text = "1" if type(units) is int and units == 1 else units
    text = " ".join(text.split()) if isinstance(text, str) else ""
    if not (0 < len(text) <= _LONGEST and text.isprintable()):
        raise GridclError(
            f'[units] {key} must be a short text such as "m/s", or "1" for a pure number, '
            f"not {units!r:.100}."
        )
    if "since" in text.lower().split():
        raise GridclError(
            f'[units] {key} = "{text}" would make dates, but times count from the start of the '
            f'run. Write {key} = "{text.split()[0]}".'
        )
    return text
