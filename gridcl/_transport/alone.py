"""The last stage alone: transport F through a given drift."""

from typing import Any

import numpy as np
import xarray as xr

from gridcl._drift.stored import as_table, coordinate
from gridcl._drift.table import Window
from gridcl._errors import GridclError, look_up
from gridcl._mesh.axis import Axis
from gridcl._problem.formula import Formula, FormulaLike
from gridcl._problem.numbers import read_times
from gridcl._transport.march import March
from gridcl._transport.names import as_scheme
from gridcl._transport.schemes.protocol import Scheme
from gridcl._transport.sweeps import Line
from gridcl._typing import PathLike
from gridcl_solvers.boundary import CODES


def transport(
    F0: xr.DataArray,
    speed: FormulaLike,
    drift: xr.DataArray | xr.Dataset | PathLike,
    times: Any,
    scheme: str | Scheme = "semi-lagrangian",
    boundary: str = "periodic",
) -> xr.DataArray:
    """Solve Fₜ + speed(v)·Fₓ + drift(t, x, v)·Fᵥ = 0 from t = 0, and return the raw F(t, x, v).

    - `F0`: over (x, v). x is equally spaced, and if periodic it leaves out the repeated end.
      v may be stretched, but smoothly. Beyond the ends in v, F has zero gradient.
    - `speed`: a function of v, or an expression in v.
    - `drift`: over (x, v) or (t, x, v), on any mesh, or the path of a saved table.
    - `scheme`: "semi-lagrangian", "upwind", "muscl", "weno5", or an object.
    - `boundary`: in x. "periodic"; "outflow", zero gradient; or "dirichlet", where the first and
      last column keep their values.
    """
    look_up("boundary", boundary, CODES)
    x, v = _axes(F0, boundary == "periodic")
    if F0.dims != ("x", "v") or len(F0.coords) > 2:
        F0 = F0.reset_coords(drop=True).transpose("x", "v")
    values = F0.values
    speeds = Formula(speed, ["v"], "speed")(v=v.nodes)
    for name, given in (("F0", values), ("speed", speeds)):
        if not np.isfinite(given).all():
            place = v.nodes[np.argwhere(~np.isfinite(given))[0, -1]]
            raise GridclError(f"{name} is not finite at v = {place:g}.")
    times = read_times(times)
    line = Line(as_scheme(scheme), speeds / x.spacing, boundary, len(x))
    march = March(values, Window(as_table(drift, {"x": x, "v": v}), x, v), line)
    F = np.array([march.F.copy() for t in march.through(times) if t in times])
    found = F0.expand_dims(t=list(times)).copy(deep=False, data=F)  # shares the indexes
    found.name, found.attrs, found.encoding = "F", {}, {}
    return found


def _axes(F0: xr.DataArray, periodic: bool) -> tuple[Axis, Axis]:
    if not isinstance(F0, xr.DataArray) or set(F0.dims) != {"x", "v"} or min(F0.shape) < 4:
        raise GridclError("F0 must be a DataArray over (x, v), with at least 4 points on each.")
    x, v = coordinate(F0, "x", "F0"), Axis(coordinate(F0, "v", "F0"))
    spacing = (x[-1] - x[0]) / (len(x) - 1)
    if np.abs(np.diff(x) / spacing - 1).max() > 1e-3:
        raise GridclError("The x of F0 must be equally spaced. Interpolate it to such a mesh.")
    if np.abs(np.diff(np.log(np.diff(v.nodes)), 2)).max() > 0.5:
        raise GridclError("The spacing in v of F0 must vary smoothly. Interpolate it.")
    return Axis(x, len(x) * spacing if periodic else None), v
