"""Smooth shallow water with four random variables, solved by Fourier series."""

import functools

import numpy as np
from scipy.stats import norm, uniform

import gridcl
from truth.ensemble import Ensemble, at_sobol_points

LAWS = {"normal": norm(scale=3**-0.5), "uniform": uniform(-1, 2)}  # of the same variance
_POINTS, _STEP, _SAMPLES = 64, 0.025, 2**15


def problem(law):
    return gridcl.Problem(
        name=f"shallow-{law}",
        flux={"h": "q", "q": "q^2/h + h^2/2"},
        viscosity=0,
        x=(0, "2*pi"),
        initial={
            "h": "1 + 0.1*a + 0.1*(1 + b)*sin(x) + 0.05*c*cos(2*x)",
            "q": "0.2 + 0.1*d*sin(x)",
        },
        random=dict.fromkeys("abcd", LAWS[law]),
    )


def _depth(case, t, x, xi):
    state = case.initial_values(2 * np.pi * np.arange(_POINTS) / _POINTS, xi)
    k = np.arange(_POINTS // 2 + 1)
    slope = np.fft.irfft(1j * k * (k < k[-1]) * np.fft.rfft(np.eye(_POINTS)))

    def rate(w):
        return -np.array([w[1], w[1] ** 2 / w[0] + w[0] ** 2 / 2]) @ slope

    for _ in range(round(t / _STEP)):
        first = rate(state)
        second = rate(state + _STEP / 2 * first)
        third = rate(state + _STEP / 2 * second)
        state = state + _STEP / 6 * (first + 2 * (second + third) + rate(state + _STEP * third))
    return np.fft.irfft(np.exp(-1j * k * x[:, None]), _POINTS) @ state[0].T


def reference(law, t):
    case = problem(law)
    solve = at_sobol_points(case, functools.partial(_depth, case, t))
    return Ensemble(
        f"{case.name}-{t}", case, t, solve, _SAMPLES, (str(case.initial), _POINTS, _STEP)
    )
