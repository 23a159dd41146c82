"""How often the confidence intervals of ordinary problems hold the truth."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import gridcl
from truth.ordinary import Ordinary

TAILS = np.array([0.5, 0.1, 1e-2, 1e-3, 1e-4])
LEVELS = np.concatenate([TAILS, 1 - TAILS])
SAMPLES = 32, 100, 316, 1000
_COLUMNS = 6


class Held(NamedTuple):
    """Each is (cases, TAILS), over the places and both tails. `widths` are over binomial ones."""

    F: np.ndarray
    quantiles: np.ndarray
    widths: np.ndarray


def _binomial_width(p, count):
    high = stats.beta.ppf(0.975, count * p + 1, count * (1 - p))
    return high - stats.beta.ppf(0.025, count * p, count * (1 - p) + 1)


def _meets(low, high, twice, rounding):
    truth, doubt = twice.mean(axis=0), np.ptp(twice, axis=0) + rounding
    return (low <= truth + doubt) & (truth - doubt <= high)


def held(seed, size=2**19, **options):
    """At nodes where u is uncertain. The truth is counted twice, to know how well it is known."""
    made, count = Ordinary(seed), SAMPLES[seed % len(SAMPLES)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gridcl.GridclWarning)
        result = gridcl.solve(made.problem, samples=count, seed=seed, **options).isel(t=-1)
    uncertain = np.flatnonzero(result["std"].values >= 1e-3 * result["std"].values.max())
    nodes = np.random.default_rng(seed).choice(uncertain, _COLUMNS)
    both = [np.sort(made.samples(result["x"].values[nodes], size, k)) for k in (1, 2)]
    found = []
    for node, *rows in zip(nodes, *both, strict=True):
        values = np.array([row[(LEVELS * size).astype(int)] for row in rows])
        F = np.array([row.searchsorted(values[0], "right") / size for row in rows])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gridcl.GridclWarning)
            band = gridcl.probe(result.isel(x=node), v=values[0], confidence=0.95).squeeze()
            ends = gridcl.quantiles(result.isel(x=node), LEVELS, confidence=0.95).squeeze()
        low, high = band["F_low"].values, band["F_high"].values
        ranks = (LEVELS * size).astype(int)
        step = (rows[0][ranks + 1] - rows[0][ranks - 1]) / 2
        found.append(
            [
                _meets(low, high, F, 1 / size),
                _meets(ends["low"].values, ends["high"].values, values, step),
                (high - low) / _binomial_width(LEVELS, count),
            ]
        )
    return Held(*np.swapaxes(found, 0, 1).reshape(3, -1, len(TAILS)))
