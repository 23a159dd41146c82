"""What F is over. Its meshes, sweeps and sums, and the dimensions of a result, follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Grid, Space


@dataclass(frozen=True)
class Layout:
    """F = P(each of the `quantities` ≤ its v, at each of so many `places`).

    A place ranges over all the `axes` of space.
    """

    axes: tuple[str, ...] = ("x",)
    places: int = 1
    quantities: tuple[str, ...] = ("u",)

    @property
    def values(self) -> int:
        """How many axes of v there are."""
        return self.places * len(self.quantities)

    @property
    def is_joint(self) -> bool:
        return self.values > 1

    @property
    def rank(self) -> int:
        return self.places * len(self.axes) + self.values

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes of F: for each place in turn, those of space and then of v."""
        found: list[str] = []
        for place in range(self.places):
            found += [f"{axis}{place + 1}" if self.places > 1 else axis for axis in self.axes]
            first = place * len(self.quantities) + 1
            values = range(first, first + len(self.quantities))
            found += [f"v{k}" if self.is_joint else "v" for k in values]
        return tuple(found)

    def mesh(self, x: Space, v: Axis) -> dict[str, Axis]:
        """The axes of F, by their names."""
        one_place = (*x.axes, *(v for _ in self.quantities))
        return dict(zip(self.dims, one_place * self.places, strict=True))

    def columns(self, x: Space, v: Axis) -> Space:
        """All the axes of F but the last."""
        return Grid(tuple(self.mesh(x, v).values())[:-1]) if self.is_joint else x

    def nodes(self, sizes: Sequence[int], nv: int) -> float:
        """How many values F has, with these sizes in space."""
        return float(math.prod(sizes)) ** self.places * float(nv) ** self.values

    @property
    def usual_mesh(self) -> dict[str, int]:
        """Sizes that take seconds to solve on: the more axes, the fewer nodes on each."""
        single = {1: (256, 512), 2: (64, 192), 3: (24, 96)}
        nx, nv = (32, 48) if self.is_joint else single[len(self.axes)]
        return {"nx": nx, "nv": nv}
