"""Several variables with the defaults: errors, tails, densities and intervals.

The truth is 2¹⁸ exact samples at 16 places, or a closed form. A gain is the error of counting as
many exact Sobol' samples over that of gridcl, each a root mean square over three seeds (one if
quick). Tails are the estimate over the truth, at its worst over the places, the seeds and both
tails. Densities are compared in L1, as means over cells, and averaged over the places.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import gaussian_filter1d

import gridcl
from report import verdict

sys.path.append(str(Path(__file__).parents[1]))  # the tests share the references
from holding import TAILS, held
from truth.few import VISCOUS, Few
from truth.ordinary import Ordinary
from truth.reference import count, distance, sobol
from truth.several import Jump

RARE = [1e-4, 1e-6]
GENERATED = range(9000, 9100)
_BANDWIDTHS = 1, 2, 3, 4, 6, 8, 12, 16, 24  # in cells


def _rms(rows):
    return np.sqrt(np.mean(np.square(rows), axis=0)).tolist()


def _columns(few, samples, seed):
    return few.columns(gridcl.solve(few.problem, times=few.time, samples=samples, seed=seed))


def _errors(few, samples, seed):
    """Of gridcl, of counting, and of counting scipy's cubic interpolant if the samples are few."""
    found = _columns(few, samples, seed)
    x, v, xi = found["x"].values, found["v"].values, sobol(few.problem, 1024, seed)[:samples]
    truth, u = count(few.ranked(x), v), few.solution(x, xi)
    rivals = [u]
    if samples == 32:
        rivals.append(RBFInterpolator(xi, u.T, kernel="cubic")(sobol(few.problem, 2**15, 9)).T)
    return [distance(F, truth, v) for F in (found["F"].values, *(count(a, v) for a in rivals))]


def _gains(seeds):
    rows = []
    for name in VISCOUS:
        few, row = Few(name), {"problem": name}
        for samples in 1000, 64:
            error, counting = _rms([_errors(few, samples, seed) for seed in seeds])
            row |= {f"error, {samples}": error, f"gain, {samples}": counting / error}
        rows.append(row)
    means = {k: float(stats.gmean([row[k] for row in rows])) for k in rows[0] if "gain" in k}
    jump, row = Jump(), {"problem": "jump"}
    for samples in 1000, 64:
        results = {seed: gridcl.solve("jump", samples=samples, seed=seed) for seed in seeds}
        pairs = [(jump.error(r), jump.counting_error(r, k, samples)) for k, r in results.items()]
        error, counting = _rms(pairs)
        row |= {f"error, {samples}": error, f"gain, {samples}": counting / error}
    return [*rows, {"problem": "geometric mean"} | means, row]


def _density_errors(few, seed):
    """Of gridcl, and of a kernel estimate with the best bandwidth at each place."""
    found = _columns(few, 1000, seed)
    x, v = found["x"].values, found["v"].values
    edges = np.concatenate([v[:1], (v[1:] + v[:-1]) / 2, v[-1:]])
    truth = np.diff(count(few.ranked(x), edges))
    own = np.diff(count(few.solution(x, sobol(few.problem, 1024, seed)[:1000]), edges))
    kernels = [np.abs(gaussian_filter1d(own, width) - truth).sum(axis=1) for width in _BANDWIDTHS]
    error = np.abs(found["pdf"].values * np.diff(edges) - truth).sum(axis=1)
    return error.mean(), np.min(kernels, axis=0).mean()


def _by_time(name, times, seeds):
    for t in times:
        few = Few(name, t)
        error, counting = _rms([_errors(few, 1000, seed) for seed in seeds])
        density, kernel = _rms([_density_errors(few, seed) for seed in seeds])
        row = {"problem": name, "t": t, "error": error, "counting": counting}
        yield row | {"density": density, "kernel estimate": kernel}


def _ratios(found, quantiles):
    """For the quantiles (2, x, RARE) below and above which u has those probabilities."""
    for k in range(found.sizes["x"]):
        yield gridcl.probe(found.isel(x=k), v=quantiles[0, k])["F"].values.ravel() / RARE
        yield gridcl.exceedance(found.isel(x=k), quantiles[1, k]).values.ravel() / RARE


def _closed_form(source, initial, viscosity, names, quantile, seed):
    laws = dict.fromkeys(names, stats.norm())
    given = {"flux": "u", "x": (0, "2*pi"), "random": laws, "viscosity": viscosity}
    result = gridcl.solve(
        gridcl.Problem(source=source, initial=initial, **given), times=1, seed=seed
    )
    found, z = result.isel(t=0, x=slice(3, None, 16)), np.outer([1, -1], stats.norm.ppf(RARE))
    return _ratios(found, quantile(found["x"].values[:, None], z[:, None]))


def _tails(seeds):
    def summed(x, z):
        return np.exp(-0.1) * np.sin(x - 1) + np.sqrt(2) * z

    def decayed(x, z):
        return np.exp(-1 + 0.2 * np.hypot(1, 2 * np.sin(0.5)) * z) + 0 * x

    def of_waves(t, seed):
        found = _columns(few := Few("three-normal", t), 1000, seed)
        return _ratios(found, few.far_quantiles(found["x"].values, RARE))

    decay = "-(1 + 0.2*a + 0.2*b*cos(x) + 0.2*c*sin(x))*u"
    cases = {
        "tail": lambda seed: _closed_form("a + b", "sin(x)", 0.1, "ab", summed, seed),
        "decay": lambda seed: _closed_form(decay, "1", 0, "abc", decayed, seed),
        "three-normal, t = 0.5": lambda seed: of_waves(0.5, seed),
        "three-normal, t = 1.5": lambda seed: of_waves(1.5, seed),
    }
    for name, ratios in cases.items():
        found = np.array([each for seed in seeds for each in ratios(seed)])
        ends = zip(RARE, found.min(axis=0), found.max(axis=0), strict=True)
        yield {"problem": name} | {f"{p:g}": f"{low:.2f} to {high:.2f}" for p, low, high in ends}


def _intervals(seeds):
    found = {seed: held(seed, 2**18) for seed in seeds}
    F, quantiles, _ = np.concatenate(list(found.values()), axis=1).mean(axis=1)
    smooth = [each.widths for k, each in found.items() if Ordinary(k).family == "manufactured"]
    for k, tail in enumerate(TAILS.tolist()):
        row = {"probability": tail, "F held": F[k], "quantile held": quantiles[k]}
        yield row | {"width over binomial, smooth": np.concatenate(smooth)[:, k].mean()}


def run(quick, folder):
    warnings.simplefilter("ignore", gridcl.GridclWarning)  # of tails that are barely resolved
    seeds = range(1 if quick else 3)
    own, _, cubic = _rms([_errors(Few("three-normal"), 32, seed) for seed in seeds])
    return {
        "Two or three variables": _gains(seeds),
        "three-normal from 32 samples, over scipy's cubic": [verdict(own / cubic, most=1)],
        "By time": [
            *_by_time("field", [0.5, 1, 2], seeds),
            *_by_time("three-normal", [0.5, 1.5], seeds),
        ],
        "Tails": list(_tails(seeds)),
        "95% intervals": list(_intervals(GENERATED[: 7 if quick else None])),
    }
