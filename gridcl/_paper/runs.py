"""The paper's settings, and the solves that its figures share."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gridcl._errors import warnings_held
from gridcl._problem.exact import exact as exact_solution
from gridcl._results.norms import norms
from gridcl._run.sample import sample
from gridcl._run.solve import solve

BANDWIDTH = 0.01
DEFAULT_SAMPLES = 1000
# Where and when the paper looks at each case.
PLACES = {"case1": math.pi, "case2": 0.95 * math.pi}
TIMES = {"case1": (1, 2, 10, 20), "case2": (1, 2)}


@dataclass(frozen=True)
class Effort:
    """
    nx: a multiple of 40, so that both of the `PLACES` are nodes.
    counts: the numbers of samples, rising.
    points: how many points an exact curve has.
    step: the Euler step of characteristics that stand for exact ones.
    """

    nx: int
    nv: int
    counts: tuple[int, ...]
    bandwidths: tuple[float, ...]
    points: int
    step: float

    def among(self, *counts: int) -> list[int]:
        """Those of the paper's numbers of samples that are to be solved."""
        return [count for count in counts if count in self.counts]


FULL = Effort(
    nx=240,
    nv=2048,
    counts=(10, 100, 1000, 10_000, 50_000),
    bandwidths=(0.003, 0.01, 0.03, 0.1, 0.3, 1),
    points=1601,
    step=0.001,
)
QUICK = Effort(
    nx=80, nv=384, counts=(10, 100, 1000), bandwidths=(0.01, 0.1, 1), points=301, step=0.01
)


def paper_options(count: int, bandwidth: float = BANDWIDTH) -> dict[str, Any]:
    """The options of `solve` for the paper's estimator."""
    window = {"kernel": "box", "bandwidth": bandwidth}
    return {"samples": count, "sampling": "iid", "estimator": "nadaraya-watson", **window}


class Runs:
    """Slices over (t, v) at the paper's place and times. Each is solved once."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        # Cached per instance, so that the results go when it does.
        self.paper: Callable[[str, int], xr.Dataset] = functools.cache(self._paper)
        self.default: Callable[[str], xr.Dataset] = functools.cache(self._default)
        self.exact: Callable[[str], xr.Dataset] = functools.cache(self._exact)
        self._values = functools.cache(self._sample)

    def solve(self, case: str, **options: Any) -> xr.Dataset:
        """F as transported. Few samples make it far from monotone, which the figures show."""
        options = {"times": TIMES[case], "nx": self.effort.nx, "nv": self.effort.nv, **options}
        with warnings_held():
            result = solve(case, **{"raw": True, **options})
        return _at_place(result, case)

    def error(self, case: str, F: xr.DataArray) -> float:
        """The L2 error in v of a slice at one of the times."""
        return norms(F - self.exact(case)["F"].sel(t=F["t"])).l2

    def empirical(self, case: str, count: int, t: float) -> xr.DataArray:
        """The empirical CDF of the samples of `paper(case, count)`."""
        u = np.sort(self._values(case).sel(t=t).values[:count])
        F = self.exact(case)["F"].sel(t=t)
        return F.copy(data=np.searchsorted(u, F["v"].values, side="right") / count)

    def _paper(self, case: str, count: int) -> xr.Dataset:
        return self.solve(case, **paper_options(count))

    def _default(self, case: str) -> xr.Dataset:
        return self.solve(case, samples=DEFAULT_SAMPLES, raw=False)

    def _exact(self, case: str) -> xr.Dataset:
        v = self.solve(case, times=0, estimator="none")["v"]
        return _at_place(exact_solution(case, TIMES[case], PLACES[case], v), case)

    def _sample(self, case: str) -> xr.DataArray:
        """A smaller iid draw is the start of a larger one, so the largest serves for all."""
        most = self.effort.counts[-1]
        solved = sample(case, times=TIMES[case], nx=40, samples=most, sampling="iid")
        return _at_place(solved, case)["u"]


def _at_place(data: xr.Dataset, case: str) -> xr.Dataset:
    """A copy, so that the whole field can be freed."""
    return data.sel(x=PLACES[case], method="nearest", tolerance=1e-9).copy(deep=True)
