"""What holds at the ends of the domain."""

from collections.abc import Sequence
from typing import Any

from gridcl._errors import GridclError, look_up
from gridcl._problem.arguments import read_random_formula

Ends = tuple[str, str]  # the kinds at the lower and the upper end of one axis
Boundary = str | tuple[Any, ...]  # as it is stated: for all ends, for each, or for each axis

_KINDS = {"periodic": "periodic", "outflow": "outflow", "dirichlet": "dirichlet"}
_KINDS |= {"inflow": "dirichlet", "reflecting": "reflecting"}


def read_kinds(value: object, dimension: int = 1) -> Boundary:
    """In its shortest form."""
    if not isinstance(value, list | tuple):
        return look_up("[domain] boundary", str(value).strip().lower(), _KINDS)
    if len(value) not in (2, dimension) or len(value) == 1:
        raise GridclError(
            f'[domain] boundary takes one kind, or two as in ["dirichlet", "outflow"], not {value}.'
        )
    kinds = tuple(map(read_kinds, value))
    return kinds[0] if len(set(kinds)) == 1 else kinds


def ends_on_axes(boundary: Boundary, dimension: int) -> tuple[Ends, ...]:
    """A pair of open kinds is for the ends of every axis. Any other list is for the axes."""
    if isinstance(boundary, str):
        return ((boundary, boundary),) * dimension
    if len(boundary) == 2 and all(isinstance(k, str) and k != "periodic" for k in boundary):
        return ((boundary[0], boundary[1]),) * dimension
    if dimension != len(boundary):
        raise GridclError(
            '[domain] boundary is "periodic" at both ends or at neither. Give one kind, or two '
            'as in ["dirichlet", "outflow"]' + (", or one for each axis." if dimension > 1 else ".")
        )
    return tuple(ends_on_axes(each, 1)[0] for each in boundary)


def check_value(side: str, value: Any, kinds: Sequence[str], example: str = "0") -> None:
    """Refuse a value of `left` or `right` that is missing or idle at ends of these kinds."""
    if value is None and "dirichlet" in kinds:
        raise GridclError(
            f"[domain] needs {side} for a dirichlet boundary, as in {side} = {example}."
        )
    if value is not None and "dirichlet" not in kinds:
        raise GridclError(
            f'[domain] {side} states an inflow, but that end is "{kinds[0]}". It needs '
            f'boundary = "dirichlet" there; or leave {side} out.'
        )


def read_ends(
    boundary: object, dimension: int, variables: list[str], **values: Any
) -> dict[str, Any]:
    """The fields `boundary`, `left` and `right`."""
    stated = read_kinds(boundary, dimension)
    for (side, value), kinds in zip(
        values.items(), zip(*ends_on_axes(stated, dimension), strict=True), strict=True
    ):
        if "reflecting" in kinds:
            raise GridclError(
                '[domain] boundary "reflecting" is for systems, whose flux is a table. A scalar '
                'law takes "periodic", "outflow" or "dirichlet".'
            )
        check_value(side, value, kinds)
        if value is not None:
            values[side] = read_random_formula(value, variables, f"[domain] {side}")
    return {"boundary": stated, **values}
