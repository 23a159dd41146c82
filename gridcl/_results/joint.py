"""One time of the joint distribution of several components, each a quantity at a place."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridcl._mesh.axis import Axis
from gridcl._results.naming import SPACE, labels_of
from gridcl._results.transported import mean_and_deviation, outside_probability, rearranged
from gridcl._storage.labels import labelled
from gridcl._typing import Array

# A density of sixth order that holds more negative probability than this is ringing.
_RINGING = 1e-3
_NODES_AT_ONCE = 2**18  # so that the arrays in between stay small
CERTAIN = 1e-6  # of the range: a variance from sums of squares is good to about its square


class Component(NamedTuple):
    """A quantity at one place, or at every place if that is None, and the axis of its values."""

    quantity: str
    place: tuple[float, ...] | None
    axis: Axis


def marginal_of(F: Array, count: int, *kept: int) -> Array:
    """Of F (…, v1, …, v`count`), the distribution of some components: the others at their tops."""
    return F[(..., *(slice(None) if k in kept else -1 for k in range(count)))]


def frechet_bounds(singles: Sequence[Array]) -> tuple[Array, Array]:
    """The least and the greatest F (…, v1, …) that has these marginals, each (…, v)."""
    count = len(singles)
    spread = [np.expand_dims(each, _other_axes(count, k)) for k, each in enumerate(singles)]
    return np.maximum(sum(spread) - (count - 1), 0), functools.reduce(np.minimum, spread)


def made_valid(F: Array, count: int) -> Array:
    """F (…, v1, …, v`count`) within Fréchet's bounds for its marginals, and rising along each axis.

    Sorting along one axis keeps both the bounds and the order along the others.
    """
    singles = [rearranged(marginal_of(F, count, k)) for k in range(count)]
    valid = np.clip(F, *frechet_bounds(singles))
    for axis in range(-count, 0):
        if (np.diff(valid, axis=axis) < 0).any():
            valid.sort(axis=axis)
    return valid


def _other_axes(count: int, k: int) -> tuple[int, ...]:
    return tuple(other - count for other in range(count) if other != k)


def _probability(pdf: Array, axes: Sequence[Axis]) -> Array:
    for axis in reversed(axes):
        pdf = axis.integral(pdf)
    return pdf


def joint_density(F: Array, axes: Sequence[Axis], raw: bool) -> Array:
    """The mixed derivative of F (columns, v1, …), to sixth order.

    That rings where the mesh does not resolve F, as when all the probability lies on a curve. In
    such columns it is each cell's probability over its size.
    """
    pdf = F
    for k, axis in enumerate(axes, 1):
        pdf = axis.derivative()(pdf, k)
    if raw:
        return pdf
    if (rough := _probability(np.minimum(pdf, 0), axes) < -_RINGING).any():
        cells = F[rough]
        for k, axis in enumerate(axes):
            cells = np.gradient(cells, axis=k + 1)
            cells /= np.expand_dims(axis.widths, _other_axes(len(axes), k))
        whole = _probability(cells, axes)
        # Rising along each axis does not rule out a cell of negative probability.
        kept = _probability(np.maximum(cells, 0, out=cells), axes)
        share = np.maximum(whole, 0) / np.where(kept > 0, kept, 1)
        pdf[rough] = cells * share.reshape(-1, *(1,) * len(axes))
    return np.maximum(pdf, 0, out=pdf)


def covariance_from(F: Array, first: Axis, second: Axis) -> Array:
    """Hoeffding: the integral of F(v1, v2) − F(v1) F(v2), for F (…, v1, v2)."""
    return first.integral(second.integral(F - F[..., -1:] * F[..., -1:, :]))


def _moments_from(F: Array, axes: Sequence[Axis]) -> tuple[Array, Array]:
    count = len(axes)
    singles = [mean_and_deviation(marginal_of(F, count, k), v) for k, v in enumerate(axes)]
    mean, std = np.moveaxis(np.array(singles), 0, -1)
    most = std[:, :, None] * std[:, None]
    covariance = most.copy()
    for j, k in itertools.combinations(range(count), 2):
        found = covariance_from(marginal_of(F, count, j, k), axes[j], axes[k])
        covariance[:, j, k] = covariance[:, k, j] = found
    return mean, np.clip(covariance, -most, most)


def correlation_from(covariance: Array, axes: Sequence[Axis]) -> Array:
    """Of the covariance (…, K, K). It is 0 where a component is certain."""
    std = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    std = np.where(std > CERTAIN * np.array([np.ptp(v.bounds) for v in axes]), std, np.inf)
    found = np.clip(covariance / std[..., None] / std[..., None, :], -1, 1)
    return np.where(np.eye(len(axes), dtype=bool), 1.0, found)


def joint_snapshot(
    t: float,
    F: Array,
    components: Sequence[Component],
    space: Mapping[str, Axis],
    raw: bool,
    moments: tuple[Array, Array] | None = None,
    figures: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """One time of a result, from F (columns, v1, …) over the nodes of `space`, which may be empty.

    `moments` are the mean (columns, K) and the covariance (columns, K, K), if they are known
    better than F tells them.
    """
    axes, count = [each.axis for each in components], len(components)
    shown, pdf, defect, outside = np.empty(F.shape), np.empty(F.shape), 0.0, 0.0
    step = max(_NODES_AT_ONCE // F[0].size, 1)
    for some in (slice(first, first + step) for first in range(0, len(F), step)):
        valid = made_valid(F[some], count)
        defect = max(defect, float(np.abs(valid - F[some]).max()))
        outside = max(
            outside, *(outside_probability(marginal_of(valid, count, k)) for k in range(count))
        )
        shown[some] = F[some] if raw else valid
        pdf[some] = joint_density(shown[some], axes, raw)
    mean, covariance = _moments_from(shown, axes) if moments is None else moments
    std = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))

    values, pair = tuple(f"v{k + 1}" for k in range(count)), ("component", "other")
    fields = {
        "F": (values, shown),
        "pdf": (values, pdf),
        "mean": (pair[:1], mean),
        "std": (pair[:1], std),
        "covariance": (pair, covariance),
        "correlation": (pair, correlation_from(covariance, axes)),
    }
    shape = [len(axis) for axis in space.values()]
    data: dict[str, Any] = {
        name: (("t", *space, *dims), field.reshape(1, *shape, *field.shape[1:]))
        for name, (dims, field) in fields.items()
    }
    scalars = {"monotonicity_defect": defect, "outside_probability": outside, **(figures or {})}
    data |= {name: ("t", [float(each)]) for name, each in scalars.items()}
    labels = labels_of([each.quantity for each in components], [each.place for each in components])
    nodes = {dim: axis.nodes for dim, axis in [*space.items(), *zip(values, axes, strict=True)]}
    piece = labelled(xr.Dataset(data, {"t": [t], **nodes, **dict.fromkeys(pair, labels)}))
    return _described(piece, dict(zip(values, components, strict=True)), labels)


def _described(
    piece: xr.Dataset, components: dict[str, Component], labels: list[str]
) -> xr.Dataset:
    events = []
    for (dim, each), label in zip(components.items(), labels, strict=True):
        place = dict(zip(SPACE, map(float, each.place or ()), strict=False))
        piece[dim].attrs.update(long_name=f"value of {label}", quantity=each.quantity, **place)
        events.append(f"{label} ≤ {dim}")
    long_names = {
        "F": f"P({' and '.join(events)})",
        "pdf": "joint probability density",
        "mean": "mean",
        "std": "standard deviation",
        "covariance": "covariance of two components",
        "correlation": "correlation of two components",
        "component": "quantity",
        "other": "second quantity",
    }
    for name, text in long_names.items():
        piece[name].attrs["long_name"] = text
    return piece
