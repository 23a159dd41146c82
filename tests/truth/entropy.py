"""Entropy solutions without viscosity, by characteristics. Each maps (t, x, xi) to u.

x and the variable broadcast against each other. No wave comes back from an outflow end.
"""

import numpy as np

_HALVINGS = 48


def _root(falling, low, high):
    """Where a function that falls between low and high passes zero; or else the nearer end."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = falling(middle) >= 0
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return high


def wrapped(z):
    """z, moved by whole periods into [−π, π)."""
    return (z + np.pi) % (2 * np.pi) - np.pi


def _sine_wave(t, z):
    """Burgers' equation from sin z. Its shock stands at π, so no characteristic crosses π.

    y + t sin y is concave on (0, π), so Newton's method climbs from 0 to the foot y. On the
    shock itself u is 0, its limit as the viscosity vanishes.
    """
    z = wrapped(z)
    foot = np.zeros(np.broadcast(t, z).shape)
    for _ in range(_HALVINGS):
        step = (np.abs(z) - foot - t * np.sin(foot)) / (1 + t * np.cos(foot))
        foot += step
        if np.abs(step).max() < 1e-9:
            break
    return np.where(np.abs(z) < np.pi - 1e-12, np.sign(z) * np.sin(foot), 0.0)


def shock(t, x, a):
    return np.where(x < a + t / 2, 1.0, 0.0)


def ramp(t, x, s):
    """The middle of the ramp moves at 7.5, and at t = 1/9 the rest has fallen into it."""
    beyond = x - (1 + s + 7.5 * t)
    if t >= 1 / 9:
        return np.where(beyond < 0, 12.0, 3.0)
    return np.clip(7.5 - 9 * beyond / (1 - 9 * t), 3, 12)


def sine(t, x, a):
    """At t = 2 the shock of every sample lies on the end of the period, which is a node."""
    return 1 + a * _sine_wave(np.pi * a * t, np.pi * (x - t))


def case1(t, x, xi):
    return xi + _sine_wave(t, x - xi * t)


def green_light(t, x, r):
    """A transonic fan, in which g′(u) = 1 − 2u = x/t."""
    return np.clip((1 - x / t) / 2, 0.2, r)


def mobility(t, x, M):
    """A fan from 1 down to Welge's tangent point √(M/(1 + M)), and there a shock to 0."""

    def speed(u):
        return 2 * M * u * (1 - u) / (u**2 + M * (1 - u) ** 2) ** 2

    front = np.sqrt(M / (1 + M))
    return np.where(x < speed(front) * t, _root(lambda u: speed(u) * t - x, front, 1.0), 0.0)


def discharge(t):
    """What enters the channel of `river-flood`."""
    return 1 + 2 * np.maximum(0, 1 - np.abs(t / 600 - 1))


def river_flood(t, x, K):
    """The discharge q = cu^(5/3) is constant on characteristics, of speed (5/3) c^0.6 q^0.4.

    They first cross at x = 1250 c^0.6 ≥ 2416, beyond the channel's end, so only one reaches x.
    """
    c = 0.1 * K
    start = _root(lambda s: (t - s) * c**0.6 * discharge(s) ** 0.4 / 0.6 - x, t - 1200.0, t)
    return (discharge(start) / c) ** 0.6
