"""A traced stencil, to be run on some rows of arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridcl_solvers.jit import Array
from gridcl_solvers.systems.machine import WIDTH, compiled
from gridcl_solvers.systems.traced import OPERATIONS, Instruction, Vector, instructions

MARGIN = WIDTH  # cells before the first of a row


def row_length(cells: int) -> int:
    """With the margins that a kernel may read, and on the right overwrite."""
    return MARGIN + -(-cells // WIDTH) * WIDTH + WIDTH


@dataclass(slots=True)
class Rows:
    """`array[index]` without the copy. The array is (rows, components, cells), or has no cells."""

    array: Array
    index: Array

    @classmethod
    def of(cls, array: Array) -> "Rows":
        return cls(array, np.arange(len(array)))

    def some(self, chosen: Array) -> "Rows":
        return Rows(self.array, self.index[chosen])

    def addresses(self) -> Array:
        """Of each component of each row, as (components, rows)."""
        (by_row, by_component, *_), count = self.array.strides, self.array.shape[1]
        first = self.array.ctypes.data + by_row * self.index
        return first + by_component * np.arange(count)[:, None]


def _needed(program: list[Instruction], outputs: list[int]) -> list[int]:
    """The instructions from which the outputs follow, in order."""
    needed = set(outputs)
    for k in range(len(program) - 1, -1, -1):
        if k in needed:
            needed.update(program[k][2])
    return sorted(needed)


class Kernel:
    """Compiled code for all but the `call`s, whose results numpy supplies as further inputs."""

    def __init__(self, outputs: Vector) -> None:
        self.program, self.outputs = instructions(outputs)
        self.calls = [k for k, each in enumerate(self.program) if each[0] == "call"]
        self.before = _needed(self.program, self.calls)
        varies: list[bool] = []
        rest = list(self.program)
        for k, (operation, _, operands) in enumerate(self.program):
            varies.append(operation == "field" or any(varies[each] for each in operands))
            if operation == "call":
                rest[k] = ("field" if varies[k] else "number", (f"call {k}", 0), ())
        places = {k: place for place, k in enumerate(_needed(rest, self.outputs))}
        code = tuple((*rest[k][:2], tuple(places[each] for each in rest[k][2])) for k in places)
        self.inputs = [detail for kind, detail, _ in code if kind in ("field", "number")]
        self.run = compiled(code, tuple(places[k] for k in self.outputs))

    def _called(self, inputs: Mapping[str, Rows]) -> dict[str, Rows]:
        values: dict[int, Array] = {}
        for k in self.before:
            operation, detail, operands = self.program[k]
            given = [values[each] for each in operands]
            if operation in ("field", "number"):
                rows = inputs[detail[0]]
                values[k] = rows.array[rows.index, detail[1]].reshape(len(rows.index), -1)
            elif operation == "constant":
                values[k] = np.full((1, 1), detail)
            elif operation == "shift":
                values[k] = np.roll(given[0], -detail, axis=1)
            else:
                with np.errstate(all="ignore"):
                    values[k] = (detail if operation == "call" else OPERATIONS[operation])(*given)
        found = {k: np.ascontiguousarray(values[k], float)[:, None] for k in self.calls}
        return {f"call {k}": Rows.of(each) for k, each in found.items()}

    def __call__(self, out: Rows, span: tuple[int, int], inputs: Mapping[str, Rows]) -> None:
        """Fill the cells of `span`, up to a whole vector, in rows that are no input."""
        if not len(out.index):
            return
        inputs = {**inputs, **self._called(inputs)}
        addresses = {name: inputs[name].addresses() for name in {name for name, _ in self.inputs}}
        table = np.column_stack(
            [*(addresses[name][k] for name, k in self.inputs), *out.addresses()]
        )
        table = np.ascontiguousarray(table, np.int64)
        self.run(table.ctypes.data, len(table), *span)
