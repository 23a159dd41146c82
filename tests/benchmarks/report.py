"""Tables and pictures."""

import itertools

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator


def _text(value):
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.3g}" if abs(value) >= 1e-3 else f"{value:.2e}"


def table(rows):
    """Markdown, from dictionaries. A missing entry is left blank."""
    names = list(dict.fromkeys(itertools.chain(*rows)))
    lines = [names, ["---"] * len(names), *([row.get(name) for name in names] for row in rows)]
    return "\n".join(f"| {' | '.join(map(_text, line))} |" for line in lines)


def verdict(measured, least=None, most=None):
    """The columns that set a figure beside its target."""
    if least is not None:
        return {"measured": measured, "target": f"≥ {least:g}", "met": _word(measured >= least)}
    return {"measured": measured, "target": f"≤ {most:g}", "met": _word(measured <= most)}


def _word(met):
    return "yes" if met else "NO"


def where(rows, **wanted):
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def panels(down, across, share=True):
    figure = Figure(figsize=(4.8 * across, 3.6 * down + 0.6), layout="constrained")
    return figure, figure.subplots(down, across, squeeze=False, sharey="row" if share else False)


def curve(axes, rows, against, **style):
    """Error against one column, on logarithmic axes."""
    axes.loglog([row[against] for row in rows], [row["error"] for row in rows], ms=4, **style)
    axes.set(xlabel=against, ylabel="error of F (L2 in v, rms over x)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(True, alpha=0.3)


def save(figure, path):
    """Write the picture, with the legend of its first panel below it."""
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=min(4, len(figure.axes) * 2))
    figure.savefig(path, dpi=130)
