"""Errors of F, L2 in v, from 1000 finite-difference samples and the defaults unless stated.

Cases I and II show the worst of seeds 0–4 (0 alone if quick). `field` shows the root mean square
over the seeds and 64 columns, against the empirical CDF of 2¹⁷ exact Sobol' samples (2¹⁴ if
quick). The calibrated CDF is the empirical one under the default estimator's weights.
"""

import numpy as np
import xarray as xr

import gridcl
from references import calibrated_cdf, empirical_cdf, error, field_reference
from report import verdict

PAPER = {"estimator": "nadaraya-watson", "kernel": "box", "bandwidth": 0.01}
# (case, options, x/π or None for the root mean square over all x, target)
LINES = [
    ("case1", {"times": [1, 2], "sampling": "iid"}, [1], 3e-5),
    ("case1", {"times": [1, 2]}, None, 3e-5),
    ("case1", {"times": [20], "nv": 2048}, [1], 6e-4),
    ("case2", {"times": [1, 2], "nx": 640, "nv": 1024}, [0.1, 0.95, 1.05], 2e-4),
    ("case1", {"times": [1], "sampling": "iid", "samples": 10_000, **PAPER}, [1], 4e-4),
]
FIELD_GAINS = {0.5: 3, 1: 1.7, 2: 1.2}


def _line(case, options, places, target, seeds):
    results = [gridcl.solve(case, seed=seed, **options)["F"] for seed in seeds]
    t, x, v = (results[0][name].values for name in "txv")
    settings = ", ".join(f"{name}={value}" for name, value in options.items() if name != "times")
    columns = {f"{p}π": [p * np.pi] for p in places} if places else {"all": x}
    for name, nodes in columns.items():
        truth = gridcl.exact(case, t, nodes, v)["F"]
        worst = np.max([error(F, truth) for F in results], axis=0)
        for time, found in zip(t.tolist(), worst.tolist(), strict=True):
            place = {"case": case, "options": settings, "x": name, "t": time}
            yield place | verdict(found, most=target)


def _field_errors(truth, **options):
    F = gridcl.solve("field", **options)["F"]
    samples = gridcl.sample("field", times=F.t, nx=F.sizes["x"], **options)
    found = {
        "gridcl": F,
        "empirical": empirical_cdf(samples, F.v.values),
        "calibrated": calibrated_cdf("field", samples, F.v.values),
    }
    return xr.Dataset({name: error(estimate, truth) for name, estimate in found.items()})


def _field(sampling, seeds, quick):
    truth, doubt = field_reference(quick)
    errors = xr.concat([_field_errors(truth, sampling=sampling, seed=s) for s in seeds], "seed")
    rms = np.sqrt((errors**2).mean("seed", skipna=False)).assign(reference=doubt)
    for t, target in FIELD_GAINS.items():
        found = {name: float(value) for name, value in rms.sel(t=t).items()}
        gain = found["empirical"] / found["gridcl"]
        yield {
            "sampling": sampling,
            "t": t,
            **{f"{name} error": value for name, value in found.items()},
            "gain over calibrated": found["calibrated"] / found["gridcl"],
            **(verdict(gain, least=target) if sampling == "iid" else {"measured": gain}),
        }


def run(quick, folder):
    seeds = range(1 if quick else 5)
    return {
        "Errors against the exact F": [row for line in LINES for row in _line(*line, seeds)],
        "`field`: the gain over the empirical CDF of the same samples": [
            row for sampling in ("iid", "auto") for row in _field(sampling, seeds, quick)
        ],
    }
