"""u_t + g(u)_x = ε u_xx for many samples, by central differences and Euler's steps.

The step goes with the square of a cell, so the whole error does, and two meshes are extrapolated to
fourth order. An open end has u_x = 0.
"""

import numba
import numpy as np

_DIFFUSION_NUMBER = 0.3
_WITHIN_CELL = 32  # points that give the mean of rough data


def solver(flux, domain, periodic, rough, t):
    """solution(initial, viscosities, x) is u (nx, samples), from initial(x) as (samples, nx)."""
    g = numba.njit(eval(f"lambda u: {flux.replace('^', '**')}", {"sqrt": np.sqrt}))

    @numba.njit(fastmath=True, error_model="numpy")
    def advance(u, viscosities, steps, h):
        padded, fluxes = np.empty(u.shape[1] + 2), np.empty(u.shape[1] + 2)
        for k in range(len(u)):
            row, dt = u[k], t / steps[k]
            spread, carry = viscosities[k] * dt / h**2, dt / (2 * h)
            for _ in range(steps[k]):
                padded[0], padded[-1] = (row[-1], row[0]) if periodic else (row[1], row[-2])
                for i in range(len(row)):
                    padded[i + 1] = row[i]
                for i in range(len(padded)):
                    fluxes[i] = g(padded[i])
                for i in range(len(row)):
                    bend = padded[i] - 2 * padded[i + 1] + padded[i + 2]
                    row[i] += spread * bend - carry * (fluxes[i + 2] - fluxes[i])

    def on_mesh(initial, viscosities, x, k):
        cells = k * (len(x) - (not periodic))
        nodes, h = np.linspace(*domain, cells + (not periodic), not periodic, retstep=True)
        shifts = (np.arange(_WITHIN_CELL) + 0.5) / _WITHIN_CELL - 0.5 if rough else [0.0]
        u = sum(initial(nodes + h * shift) for shift in shifts) / len(shifts)
        steps = k**2 * np.ceil(t * viscosities / _DIFFUSION_NUMBER / (k * h) ** 2).astype(int)
        advance(u := np.ascontiguousarray(u), viscosities, steps, h)
        return u[:, ::k].T

    def solution(initial, viscosities, x):
        coarse, fine = (on_mesh(initial, viscosities, x, k) for k in (1, 2))
        return (4 * fine - coarse) / 3

    return solution
