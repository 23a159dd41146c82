"""Periodic initial data as Fourier series, which integrate, differentiate and shift exactly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gridcl_cases.errors import NoExactSolution

Initial = Callable[[np.ndarray], np.ndarray]

MESH_SIZES = (128, 256, 512, 1024, 2048, 4096, 8192)
ROUNDING = 1e-14  # modes below this fraction of max|u0| are noise
ACCEPTABLE = 1e-9  # what the finest mesh may leave unresolved
# Points on none of the meshes, as fractions of the period: they expose aliasing.
PROBES = np.arange(1, 17) * (np.sqrt(5) - 1) / 2 % 1


@dataclass(frozen=True)
class Series:
    """N functions mean + w(y) of period `length`, with w(y) = Re Σ modes[:, j] exp(i k_j y)."""

    mean: np.ndarray
    modes: np.ndarray
    length: float

    @property
    def k(self) -> np.ndarray:
        return 2 * np.pi / self.length * np.arange(1, self.modes.shape[1] + 1)

    def rows(self, index: np.ndarray) -> "Series":
        return Series(self.mean[index], self.modes[index], self.length)

    def carried(self, t: float) -> "Series":
        """Each function moved at its own mean speed: w(y − mean·t)."""
        distance = self.mean * t % self.length
        return replace(self, modes=self.modes * np.exp(-1j * np.outer(distance, self.k)))

    def derivatives(self) -> np.ndarray:
        """The modes of ∫w, w, w′ and w″, stacked."""
        ik = 1j * self.k
        return np.stack([self.modes * ik**order for order in (-1, 0, 1, 2)])


def on_mesh(modes: np.ndarray, size: int) -> np.ndarray:
    """Sum the modes at `size` evenly spaced points; `size` exceeds twice their number."""
    spectrum = np.zeros((*modes.shape[:-1], size // 2 + 1), complex)
    spectrum[..., 1 : modes.shape[-1] + 1] = modes / 2
    return fft.irfft(spectrum, size, norm="forward")


def at_points(modes: np.ndarray, k: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Sum the modes at any points y."""
    phase = np.outer(k, y)
    basis = np.concatenate([np.cos(phase), -np.sin(phase)])
    return np.concatenate([modes.real, modes.imag], axis=-1) @ basis


def sample(initial: Initial, y: np.ndarray) -> np.ndarray:
    """u0 at the points y, checked."""
    values = np.asarray(initial(y), dtype=float)
    if values.ndim != 2 or values.shape[1] != y.size or not values.size:
        raise NoExactSolution(
            f"the initial data must have shape (samples, {y.size}) at {y.size} points, "
            f"not {values.shape}."
        )
    if not np.isfinite(values).all():
        where = y[~np.isfinite(values).all(axis=0)][0]
        raise NoExactSolution(f"the initial data are not finite at x = {where:g}.")
    return values


def expand(initial: Initial, domain: tuple[float, float]) -> Series:
    """The shortest series in y = x − domain[0] that gives u0 to rounding error."""
    lo, length = domain[0], domain[1] - domain[0]
    probed = sample(initial, lo + length * PROBES)
    for size in MESH_SIZES:
        values = sample(initial, lo + length * np.arange(size) / size)
        scale = np.abs(values).max()
        spectrum = fft.rfft(values, norm="forward")
        envelope = np.abs(spectrum[:, 1:-1]).max(axis=0)
        tolerance = scale * (ACCEPTABLE if size == MESH_SIZES[-1] else ROUNDING)
        if envelope[3 * size // 8 :].max() > tolerance:
            continue
        count = 1 + np.flatnonzero(envelope > ROUNDING * scale).max(initial=0)
        series = Series(spectrum[:, 0].real, 2 * spectrum[:, 1 : count + 1], length)
        fitted = series.mean[:, None] + at_points(series.modes, series.k, length * PROBES)
        if np.abs(fitted - probed).max() <= size * tolerance:
            return series
    raise NoExactSolution(
        f"{MESH_SIZES[-1]} points do not resolve the initial data on [{lo:g}, {domain[1]:g}): "
        "they have a jump or a kink, perhaps where the two ends meet. The Cole–Hopf solution "
        "needs smooth periodic data; round the corners off, for example with tanh."
    )
