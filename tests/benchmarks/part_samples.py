"""Error against the number of samples, and against seconds, at t = 1 on 256 × 512.

Every method has the same samples, and its time includes solving them, warm, on all threads.
Errors are the root mean square over 64 columns and two seeds (one if quick); times are the best
of those runs. Collocation takes the better of a cubic and a quintic spline in ξ.
"""

import functools
import itertools
import warnings

import numpy as np

import gridcl
import report
from harness import timed
from part_accuracy import PAPER
from references import collocation, empirical_cdf, error, field_reference

MESH = {"times": [1], "nx": 256}
CASES = {"case1": "Case I", "field": "field"}
SAMPLINGS = {"auto": {"marker": "o"}, "iid": {"marker": "s", "ls": "--", "mfc": "none"}}
METHODS = ["gridcl", "box, h = 0.01", "empirical CDF", "spline collocation"]


def _methods(case, v):
    """For each name, its variants: functions from the options to F."""

    def solved(**options):
        return gridcl.solve(case, **options)["F"]

    def counted(**options):
        return empirical_cdf(gridcl.sample(case, **options), v)

    def fitted(degree, **options):
        return collocation(case, gridcl.sample(case, **options), v, degree)

    variants = [[solved], [functools.partial(solved, **PAPER)], [counted]]
    if case == "case1":
        variants.append([functools.partial(fitted, degree) for degree in (3, 5)])
    return dict(zip(METHODS, variants, strict=False))


def _score(method, truth, seeds, **options):
    runs = [timed(functools.partial(method, seed=seed, **MESH, **options)) for seed in seeds]
    rms = np.sqrt(np.mean([error(F, truth) ** 2 for _, F in runs]))
    return {"error": float(rms), "seconds": min(seconds for seconds, _ in runs)}


def _rows(case, quick):
    mesh = gridcl.solve(case, **MESH)
    if case == "field":
        truth, _ = field_reference(quick)
    else:
        truth = gridcl.exact(case, mesh.t, mesh.x[::4], mesh.v)["F"]
    counts, seeds = ([16, 128, 1024], [0]) if quick else ([16, 64, 256, 1024, 4096], range(2))
    for name, variants in _methods(case, mesh.v.values).items():
        variants[0](samples=16, **MESH)  # to warm up
        for sampling, count in itertools.product(SAMPLINGS, counts):
            options = {"sampling": sampling, "samples": count}
            scores = [_score(variant, truth, seeds, **options) for variant in variants]
            yield {"case": case, "method": name, **options, **min(scores, key=lambda s: s["error"])}


def _plot(rows, path):
    figure, panels = report.panels(len(CASES), 2)
    for pair, (case, title) in zip(panels, CASES.items(), strict=True):
        for axes, against in zip(pair, ("samples", "seconds"), strict=True):
            for (k, method), sampling in itertools.product(enumerate(METHODS), SAMPLINGS):
                line = report.where(rows, case=case, method=method, sampling=sampling)
                style = {"color": f"C{k}", "label": f"{method} ({sampling})", **SAMPLINGS[sampling]}
                report.curve(axes, line, against, **style)
            axes.set_title(f"{title}, t = 1")
    report.save(figure, path)


def run(quick, folder):
    with warnings.catch_warnings():
        # Too few samples are warned of, and here their error is the very thing measured.
        warnings.simplefilter("ignore", gridcl.GridclWarning)
        rows = [row for case in CASES for row in _rows(case, quick)]
    _plot(rows, folder / "samples.png")
    return {"All runs": rows}
