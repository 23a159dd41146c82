"""The formulas of a system: one for each unknown, or for each pair of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridcl._problem.formula import Formula
from gridcl._typing import Array


class _Stack(Formula):
    """A formula whose values have a first axis, along which its `parts` are stacked."""

    def __init__(self, parts: Sequence[Formula], label: str) -> None:
        self.parts, self.label, self.text = tuple(parts), label, None
        self.variables = self.parts[0].variables
        self.names = frozenset[str]().union(*(part.names for part in self.parts))

    def __call__(self, /, **arrays: Any) -> Array:
        return np.array([part(**arrays) for part in self.parts])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.parts == getattr(other, "parts", None)

    def __hash__(self) -> int:
        return hash(self.parts)

    def __repr__(self) -> str:
        return str(self)


class PerUnknown(_Stack, Mapping[str, Formula]):
    """A formula for each of some unknowns, by name and in their order."""

    def __init__(self, formulas: Mapping[str, Formula], label: str) -> None:
        super().__init__(list(formulas.values()), label)
        self._formulas = dict(formulas)

    def __getitem__(self, unknown: str) -> Formula:
        return self._formulas[unknown]

    def __iter__(self) -> Iterator[str]:
        return iter(self._formulas)

    def __len__(self) -> int:
        return len(self._formulas)

    def derivative(self, variable: str) -> "PerUnknown":
        return PerUnknown({name: f.derivative(variable) for name, f in self.items()}, self.label)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PerUnknown) and list(self.items()) == list(other.items())

    def __hash__(self) -> int:
        return hash(self.parts)

    def __str__(self) -> str:
        return str({name: str(formula) for name, formula in self.items()})


class Matrix(_Stack):
    """A square matrix of formulas."""

    def __init__(self, rows: Sequence[Sequence[Formula]], label: str) -> None:
        super().__init__([_Stack(row, label) for row in rows], label)
        self.rows = tuple(map(tuple, rows))

    def __str__(self) -> str:
        return str([[str(entry) for entry in row] for row in self.rows])
