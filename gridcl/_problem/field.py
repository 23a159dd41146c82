"""A Gaussian random field with mean zero, as a sum of modes with standard normal coefficients."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridcl._errors import GridclError, suggest, warn
from gridcl._mesh.axis import Axis
from gridcl._problem.expression import constant
from gridcl._problem.formula import Formula
from gridcl._typing import Array

_POINTS = 1024
_MOST_MODES = 128
_LEFT_OUT = 1e-10  # of the variance, unless the modes run out first
_WORTH_A_WARNING = 1e-2
_SKEW = 1e-7  # of the largest covariance: the asymmetry that rounding can explain


@dataclass(frozen=True)
class GaussianField:
    """`covariance` is a formula in two places x1 and x2, or in their distance r.

    On a periodic domain r is the chord of the circle, which keeps the usual covariances valid.
    """

    covariance: Formula
    modes: int | None = None

    @classmethod
    def from_table(cls, table: Mapping[str, Any], label: str) -> "GaussianField":
        known = ("covariance", "modes")
        for key in table:
            if key not in known:
                raise GridclError(f'{label} is a field, and has no "{key}". {suggest(key, known)}')
        modes = constant(table.get("modes", 1), f"{label} modes")
        if modes not in range(1, _POINTS // 4 + 1):
            raise GridclError(f"{label} modes must be a whole number from 1 to {_POINTS // 4}.")
        covariance = Formula(table["covariance"], ["r", "x1", "x2"], f"{label} covariance")
        return cls(covariance, int(modes) if "modes" in table else None)

    def to_table(self) -> dict[str, Any]:
        if self.covariance.text is None:
            return {"callable": str(self.covariance)}
        return {"covariance": self.covariance.text} | ({"modes": self.modes} if self.modes else {})

    def size(self, domain: tuple[float, float], periodic: bool) -> int:
        """The number of modes."""
        return _expansion(self, domain, periodic)[1].shape[1]

    def shapes(self, domain: tuple[float, float], periodic: bool, x: Array) -> Array:
        """The modes (nx, size) at the points x, each scaled by its standard deviation."""
        axis, modes = _expansion(self, domain, periodic)
        return axis.interpolation(x, 8)(modes, axis=0)


@functools.lru_cache(maxsize=16)
def _expansion(field: GaussianField, domain: tuple[float, float], periodic: bool) -> Any:
    """The Karhunen–Loève expansion: an axis, and the leading modes on it."""
    axis, label = Axis.uniform(domain, _POINTS, periodic), field.covariance.label
    x1, x2 = axis.nodes[:, None], axis.nodes
    r = np.abs(x1 - x2)
    if axis.period:
        r = axis.period / np.pi * np.sin(np.pi * r / axis.period)
    matrix = field.covariance(r=r, x1=x1, x2=x2)
    if (
        not np.isfinite(matrix).all()
        or np.abs(matrix - matrix.T).max() > _SKEW * np.abs(matrix).max()
    ):
        raise GridclError(f"{label} must be finite, and the same when x1 and x2 change places.")
    variances, vectors = (found[..., ::-1] for found in np.linalg.eigh(matrix))
    if not variances[0] > 0 or variances[-1] < -1e-6 * variances[0]:
        raise GridclError(
            f"{label} is not positive definite on this domain, so no field has it. "
            'Try one such as "0.1*exp(-r^2/0.5)".'
        )
    variances = variances.clip(0)
    left_out = 1 - np.cumsum(variances) / variances.sum()
    count = field.modes or min(int(np.argmax(left_out < _LEFT_OUT)) + 1, _MOST_MODES)
    if field.modes is None and left_out[count - 1] > _WORTH_A_WARNING:
        warn(
            f"{label}: the first {count} modes leave out {left_out[count - 1]:.1%} of the "
            "variance. Give `modes` to choose how many are kept."
        )
    # Eigenvectors are arbitrary in sign, and in direction where modes have equal variance. A fixed
    # rotation within each such group makes one seed give one field on every machine.
    probes = np.random.default_rng(0).standard_normal((_POINTS, 8))
    breaks = np.flatnonzero(-np.diff(variances[: count + 1]) > 1e-6 * variances[:count]) + 1
    for group in np.split(np.arange(count + 1), breaks):
        if 0 < len(group) <= probes.shape[1]:
            left, _, right = np.linalg.svd(vectors[:, group].T @ probes[:, : len(group)])
            vectors[:, group] = vectors[:, group] @ left @ right
    return axis, np.ascontiguousarray(vectors[:, :count] * np.sqrt(variances[:count]))
