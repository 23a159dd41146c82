"""The problem Fₜ + v Fₓ − a v Fᵥ = 0 with a = 1/2, up to t = 1, which has a closed form."""

import numpy as np
from scipy.special import ndtr

RATE = 0.5
END = 1.0
V_MAX = 3.5


def nodes(nx, nv):
    """x as a column and v as a row."""
    return np.arange(nx)[:, None] * 2 * np.pi / nx, np.linspace(-V_MAX, V_MAX, nv)[None, :]


def spacing(nx, nv):
    return 2 * np.pi / nx, 2 * V_MAX / (nv - 1)


def initial(x, v):
    return ndtr((v - np.sin(x)) / 0.5)


def error(F):
    """The error of F(END, x, v): L2 in v, root mean square over x."""
    x, v = nodes(*F.shape)
    v0 = v * np.exp(RATE * END)
    difference = F - initial(x - (v0 - v) / RATE, v0)
    return float(np.sqrt(np.trapezoid(difference**2, v).mean()))
