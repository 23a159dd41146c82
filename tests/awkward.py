"""Plain problems with narrow, sudden or stiff terms, and what is known of their solutions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import gridcl
from truth.reference import count, distance

_P = (np.arange(2**16) + 0.5) / 2**16
_Z = stats.norm.ppf(_P)
_CIRCLE = {"x": (0, "2*pi"), "flux": "u"}
_INFLOW = {"boundary": ["dirichlet", "outflow"], "viscosity": 0, "initial": "0"}
_FROM_1_TO_2 = {"a": stats.uniform(1, 1)}


class Awkward(NamedTuple):
    """`error` takes the last snapshot. With a `warning`, that is all that gridcl can do."""

    stated: dict
    options: dict
    error: Callable | None = None
    allowed: float = 0.0
    warning: str | None = None

    def solve(self):
        return gridcl.solve(gridcl.Problem(**self.stated), **self.options).isel(t=-1)


def of_F(solution):
    """Its error, given u at places (nx, 1) and at the quantiles `_P` of the one variable."""

    def error(last):
        u = np.broadcast_to(solution(last.x.values[:, None]), (len(last.x), len(_P)))
        return distance(last["F"].values, count(u, last.v.values), last.v.values)

    return error


def of_moments(x, mean, std):
    """The larger relative error."""
    return lambda last: max(
        abs(last[name].interp(x=x).item() / right - 1)
        for name, right in {"mean": mean, "std": std}.items()
    )


def on_ramp(width):
    """Downstream, u(1 − u) = 0.16 + D."""
    u = 0.5 - np.sqrt(0.09 - 0.04 - 0.02 * _P)
    stated = {"flux": "u*(1 - u)", "viscosity": 0, "x": (-1, 1), "boundary": "outflow"}
    stated |= {"source": f"D/{width} if 0 < x < {width} else 0", "initial": "0.2"}
    stated |= {"random": {"D": stats.uniform(0.04, 0.02)}}
    return Awkward(stated, {"times": 1}, of_moments(0.2, u.mean(), u.std()), 2e-3)


_DEPTH = (100 / 60000 * (0.025 + 0.01 * _P) / np.sqrt(0.001)) ** 0.6  # the flux carries the rain
_DECAY = stats.lognorm(0.2 * np.sqrt(1 + 4 * np.sin(0.5) ** 2), scale=np.exp(-1))

AWKWARD = {
    "advection": Awkward(
        _CIRCLE | {"viscosity": 0, "initial": "a*sin(x)", "random": _FROM_1_TO_2},
        {"times": 1},
        of_F(lambda x: (1 + _P) * np.sin(x - 1)),
        2e-5,
    ),
    "inflow-pulse": Awkward(
        _INFLOW
        | {"flux": "u", "x": (0, 1), "left": "a*exp(-((t - 1)/0.03)^2)", "random": _FROM_1_TO_2},
        {"times": 1.5},
        of_F(lambda x: (1 + _P) * np.exp(-(((0.5 - x) / 0.03) ** 2))),
        2e-5,
    ),
    "later-blow-up": Awkward(
        _CIRCLE
        | {"viscosity": 0.1, "source": "u^2", "initial": "a", "random": {"a": stats.uniform()}},
        {"times": 0.8},
        of_F(lambda x: _P / (1 - 0.8 * _P)),
        1e-4,
    ),
    "pulse-in-time": Awkward(
        _CIRCLE
        | {"viscosity": 0.1, "source": "50*a*(0.43 < t < 0.45)", "initial": "a + sin(x)"}
        | {"random": _FROM_1_TO_2},
        {"times": 1, "tolerance": 1e-3},
        of_F(lambda x: 2 * (1 + _P) + np.exp(-0.1) * np.sin(x - 1)),
        1e-4,
    ),
    **{f"on-ramp of width {width}": on_ramp(width) for width in (0.05, 0.002, 1e-7)},
    "bottom-step": Awkward(
        {
            "flux": {"h": "q", "q": "q^2/h + 9.81*h^2/2"},
            "source": {"q": "-9.81*h*0.5/0.002*(1 - tanh((x - 10)/0.002)^2)"},
            "initial": {"h": "(4*a if x < 10 else 2) - 0.5*(1 + tanh((x - 10)/0.002))", "q": "0"},
            "random": {"a": stats.uniform(0.999, 0.002)},
        }
        | {"viscosity": 0, "x": (0, 20), "boundary": "outflow"},
        {"times": 1},
        warning="it uses h, which is taken as constant within a cell",
    ),
    "stiff-front": Awkward(
        {"flux": "u", "viscosity": 0, "x": (0, 1), "boundary": "outflow"}
        | {"source": "-1000*u*(u - 1)*(u - 0.5)", "initial": "1 if x < s else 0"}
        | {"random": {"s": stats.uniform(0.25, 0.1)}},
        {"times": 0.3},
        warning="The source is stiff",
    ),
    "random-bed": Awkward(
        _INFLOW
        | {"source": "(2 + k)*pi*sin(pi*x)*u if 4.5 < x < 5.5 else 0", "x": (0, 10), "left": "2"}
        | {"random": {"k": stats.uniform(-1, 2)}},
        {"times": 15},
        of_moments(5, 4, 3**-0.5),
        1e-2,
    ),
    "fast-phase": Awkward(
        _CIRCLE | {"viscosity": 0.1, "initial": "sin(x + 400*a)", "random": {"a": stats.uniform()}},
        {"times": 1, "tolerance": 1e-3},
        of_F(lambda x: np.exp(-0.1) * np.sin(x - 1 + 400 * _P)),
        1e-3,
    ),
    "narrow-band": Awkward(
        _CIRCLE
        | {"viscosity": 0.1, "initial": "sin(x) + a + 5*(abs(a - 0.3) < 0.01)"}
        | {"random": {"a": stats.norm()}},
        {"times": 1, "tolerance": 1e-3},
        of_F(lambda x: np.exp(-0.1) * np.sin(x - 1) + _Z + 5 * (abs(_Z - 0.3) < 0.01)),
        1e-3,
    ),
    "rain": Awkward(
        _INFLOW
        | {"flux": "sqrt(0.001)/n*u^(5/3)", "source": "1/60000", "x": (0, 200), "left": "0"}
        | {"random": {"n": stats.uniform(0.025, 0.01)}},
        {"times": 3000},
        of_moments(100, _DEPTH.mean(), _DEPTH.std()),
        2e-3,
    ),
    "decay": Awkward(
        _CIRCLE
        | {"viscosity": 0, "source": "-(1 + 0.2*(k1 + k2*cos(x) + k3*sin(x)))*u", "initial": "1"}
        | {"random": dict.fromkeys(["k1", "k2", "k3"], stats.norm())},
        {"times": 1},
        of_moments(np.pi, _DECAY.mean(), _DECAY.std()),
        5e-3,
    ),
}
