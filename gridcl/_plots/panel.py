"""One kind of picture of a result, on scales that hold for all its times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.axes import Axes


@dataclass(frozen=True)
class View:
    """What the user chose to see. None leaves the choice to the picture."""

    x: Any = None
    y: Any = None
    orders: Any = None


@dataclass(frozen=True)
class Panel:
    """`draw` takes one snapshot. `place` says where it looks, if the axes do not."""

    draw: Callable[[Axes, xr.Dataset], None]
    place: str = ""
