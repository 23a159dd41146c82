"""Exact solutions of systems: Stoker's dam break, Riemann problems of a gas, and linear sound.

Each takes t, x and values of the random variable, which broadcast, and gives the unknowns by name.

    reference("sod", "velocity").error(gridcl.solve("sod", of=QUANTITIES["velocity"]))
"""

import functools

import numpy as np

import gridcl
from truth.sharp import Sharp

GRAVITY, GAMMA = 9.81, 1.4
QUANTITIES = {"velocity": "q/rho", "pressure": "0.4*(E - q^2/(2*rho))"}


def _root(falling, low, high):
    for _ in range(60):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return middle


def stoker(t, x, deep, shallow=1.0):
    """Water at rest, deep for x < 0."""

    def behind_bore(h):
        return (h - shallow) * np.sqrt(GRAVITY * (h + shallow) / (2 * h * shallow))

    c = np.sqrt(GRAVITY * deep)
    h = _root(lambda h: 2 * (c - np.sqrt(GRAVITY * h)) - behind_bore(h), shallow, deep)
    u, ray = behind_bore(h), x / t
    regions = [ray <= -c, ray < u - np.sqrt(GRAVITY * h), ray < h * u / (h - shallow)]
    depth = np.select(regions, [deep, (2 * c - ray) ** 2 / (9 * GRAVITY), h], shallow)
    return {"h": depth, "q": depth * np.select(regions, [0.0, 2 * (c + ray) / 3, u], 0.0)}


def _gain(p, side):
    """The velocity that is gained across the wave from a state (ρ, u, p) to the pressure p."""
    rho, _, own = side
    if p > own:
        return (p - own) / np.sqrt(rho * ((GAMMA + 1) * p + (GAMMA - 1) * own) / 2)
    return 2 * np.sqrt(GAMMA * own / rho) / (GAMMA - 1) * ((p / own) ** (0.5 - 0.5 / GAMMA) - 1)


def _left_of_contact(ray, side, u_star, p_star):
    (rho, u, p), g = side, GAMMA
    c, ratio = np.sqrt(g * p / rho), p_star / p
    if ratio > 1:
        passed = ray > u - c * np.sqrt(((g + 1) * ratio + g - 1) / (2 * g))
        dense = rho * ((g + 1) * ratio + g - 1) / ((g - 1) * ratio + g + 1)
        return [np.where(passed, a, b) for a, b in zip((dense, u_star, p_star), side, strict=True)]
    sound = np.clip((2 + (g - 1) * (u - ray) / c) / (g + 1), ratio ** (0.5 - 0.5 / g), 1)
    return (
        rho * sound ** (2 / (g - 1)),
        u + 2 * c * (1 - sound) / (g - 1),
        p * sound ** (2 * g / (g - 1)),
    )


@functools.cache
def _star(left, right):
    p = _root(lambda p: left[1] - right[1] - _gain(p, left) - _gain(p, right), 0.0, 1e4)
    return left[1] - _gain(p, left), p


def gas(t, x, place, left=(1.0, 0.0, 1.0), right=(0.125, 0.0, 0.1)):
    """Two states (ρ, u, p) that meet at a place. By default they are Sod's."""
    (u_star, p_star), ray = _star(left, right), (x - place) / t
    a = _left_of_contact(ray, left, u_star, p_star)
    b = _left_of_contact(-ray, (right[0], -right[1], right[2]), -u_star, p_star)
    rho, u, p = (np.where(ray < u_star, a[k], sign * b[k]) for k, sign in enumerate((1, -1, 1)))
    E = p / (GAMMA - 1) + rho * u**2 / 2
    return {"rho": rho, "q": rho * u, "E": E, "velocity": u, "pressure": p}


ACOUSTICS = gridcl.Problem(
    name="acoustics",
    flux={"p": "4*u", "u": "p"},
    viscosity=0,
    x=(0, "2*pi"),
    initial={"p": "sin(x) + xi*(1 + 0.5*cos(x))", "u": "0.3*cos(2*x)"},
    random={"xi": {"distribution": "norm", "scale": 0.3}},
    run={"times": [1.0]},
)


def sound(t, x, xi):
    """Of ACOUSTICS: p ± 2u moves at the speed ±2."""
    right, left = (
        np.sin(y) + xi * (1 + 0.5 * np.cos(y)) + sign * 0.6 * np.cos(2 * y)
        for sign, y in ((1, x - 2 * t), (-1, x + 2 * t))
    )
    return {"p": (right + left) / 2, "u": (right - left) / 4}


SOLUTIONS = {"dam-break": stoker, "sod": gas, "acoustics": sound}


@functools.cache
def reference(name, of):
    """The exact F of an unknown, or of the velocity or the pressure of a gas, at the last time."""
    problem = ACOUSTICS if name == "acoustics" else gridcl.load_case(name)
    return Sharp(name, problem, lambda t, x, xi: SOLUTIONS[name](t, x, xi)[of])
