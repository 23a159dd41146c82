"""The input of any scheme, checked and laid out for its kernel."""

import numpy as np

from gridcl._errors import GridclError, look_up
from gridcl._transport.schemes.protocol import Flow
from gridcl._typing import Array
from gridcl_solvers import boundary

MIN_NODES = 4


def stack_planes(F: Array, flow: Flow) -> tuple[Array, Array, Array, Array, int]:
    """F, speed, shift, drift and boundary as the kernels take them, which check no index."""
    if F.ndim != 3 or min(F.shape[1:]) < MIN_NODES or not F.size:
        raise GridclError(
            f"F has shape {F.shape}. Give (planes, nx, nv), with nx and nv at least {MIN_NODES}."
        )
    nv = F.shape[2]
    if flow.speed.shape != (nv,) or flow.drift.shape not in ((1, *F.shape), (3, *F.shape)):
        raise GridclError(
            f"The speed has shape {flow.speed.shape} and the drift {flow.drift.shape}. "
            f"For this F give {(nv,)}, and {(1, *F.shape)} or {(3, *F.shape)}."
        )
    F, speed, drift = (np.require(a, float, ["C", "W"]) for a in (F, flow.speed, flow.drift))
    code = look_up("boundary", flow.boundary, boundary.CODES)
    shift = np.empty(0) if flow.shift is None else np.require(flow.shift, float, ["C", "W"])
    stacked = (-1, F.size // nv, nv)
    return F.reshape(-1, nv), speed, shift.reshape(stacked), drift.reshape(stacked), code
