"""F, the density and the drift over (x, v), and the mean within its quantile bands."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._plots.scales import Scales, has_probability
from gridcl._results.distribution import Distribution
from gridcl._results.snapshot import mean_and_deviation, rearranged
from gridcl._typing import Array

_NEGATIVE = "#00e5ff"
_BANDS = {0.98: "#d3e3f1", 0.8: "#9fc4e2", 0.5: "#5f9fd0"}


def _frame(ax: Axes, fields: xr.Dataset, scales: Scales) -> Axis:
    """Label the plane (x, v), and return its x."""
    if fields.sizes["x"] < 2:
        raise GridclError('This picture needs more than one x. At one x, use the kind "slices".')
    x = Axis(fields["x"].values)
    ax.set(xlabel="x", ylabel="v", xlim=x.bounds, ylim=scales.v)
    return x


def _paint(
    ax: Axes, fields: xr.Dataset, scales: Scales, values: Array, label: str, **colours: Any
) -> None:
    x, v = _frame(ax, fields, scales), Axis(fields["v"].values)
    ax.set_ylim(max(scales.v[0], v.edges[0]), min(scales.v[1], v.edges[-1]))
    paint(ax, x, v, values, label, **colours)


def paint(ax: Axes, across: Axis, up: Axis, values: Array, label: str, **colours: Any) -> None:
    """Colour a cell round each node. An arrow on the colour bar marks values beyond it."""
    under, over = values.min() < colours["vmin"] - 1e-9, values.max() > colours["vmax"] + 1e-9
    extend = ("neither", "min", "max", "both")[bool(under) + 2 * bool(over)]
    mesh = ax.pcolormesh(across.edges, up.edges, values.T, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, pad=0.02)


def density_style(pdf: Array, highest: float, label: str) -> dict[str, Any]:
    """Negative values, beyond a thousandth of the scale, get a colour from outside the map."""
    negative = pdf < -1e-3 * highest
    return {
        "values": np.where(negative, pdf, np.maximum(pdf, 0)),
        "label": label + (" (cyan: negative)" if negative.any() else ""),
        "cmap": colormaps["magma"].with_extremes(under=_NEGATIVE),
        "vmin": 0,
        "vmax": highest,
    }


def draw_cdf(ax: Axes, fields: xr.Dataset, scales: Scales) -> None:
    _paint(ax, fields, scales, fields["F"].values, "F = P(u ≤ v)", cmap="viridis", vmin=0, vmax=1)


def draw_pdf(ax: Axes, fields: xr.Dataset, scales: Scales) -> None:
    _paint(ax, fields, scales, **density_style(fields["pdf"].values, scales.pdf, "density ∂F/∂v"))


def draw_drift(ax: Axes, fields: xr.Dataset, scales: Scales) -> None:
    """m is a mean given u = v, so it is left blank where u is never v."""
    m = np.ma.masked_where(~has_probability(fields["F"].values), fields["m"].values)
    label = f"drift m = E[ε {'Δu' if 'y' in fields.coords else 'uₓₓ'} | u = v]"
    _paint(ax, fields, scales, m, label, cmap="coolwarm", vmin=-scales.m, vmax=scales.m)


def draw_bands(ax: Axes, fields: xr.Dataset, scales: Scales) -> None:
    x, v, F = _frame(ax, fields, scales).nodes, Axis(fields["v"].values), fields["F"].values
    distribution = Distribution(rearranged(F), v)
    for share, colour in _BANDS.items():
        low, high = distribution.quantiles(np.array([1 - share, 1 + share]) / 2).T
        ax.fill_between(x, low, high, color=colour, linewidth=0, label=f"central {share:.0%}")
    ax.plot(x, mean_and_deviation(F, v)[0], color="#0b2545", label="mean")
    bottom, top = scales.v
    ax.set(ylabel="u", ylim=(bottom, top + 0.12 * (top - bottom)))  # with room for the legend
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)
