"""A plan whose samples are stored."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from gridcl._errors import GridclError, warn
from gridcl._mesh.axis import Axis
from gridcl._mesh.v_mesh import SCORES
from gridcl._options import Options
from gridcl._plan import Plan
from gridcl._problem.data import space_axis, wave_speeds
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, survey
from gridcl._sample_files.checks import check_initial, check_samples
from gridcl._sample_files.ensemble import TIMES_PER_STENCIL, viscosity_of
from gridcl._sample_files.understanding import Understanding, understand
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import empirical_cdf
from gridcl._samples.protocol import Source
from gridcl._stages import is_stored
from gridcl._typing import Array

_PROBE_COLUMNS, _PROBE_ROWS = 256, 4096
_CHECKED_ROWS, _CHECKED_VALUES = 48, 2**21
_MOST_DIVISIONS = 16
_SPLIT_COLUMNS = 11


@dataclass(frozen=True, eq=False)
class StoredPlan(Plan):
    """Its variants share one opened source, and what has been measured of it."""

    found: Understanding = field(kw_only=True)
    measured: dict[str, Any] = field(kw_only=True, default_factory=dict)

    @property
    def start(self) -> float:
        return float(self.found.samples.times[0])

    @property
    def is_independent(self) -> bool:
        return self.found.account["sampling"] not in ("auto", "sobol") or bool(self.problem.noise)

    @property
    def counts_G(self) -> bool:
        return self.found.counted

    def halves(self) -> list[Array]:
        """Without ξ, the file may be sorted or quasi-random. The split that suits it shows."""
        draw = self.draw
        if draw.xi.size or len(draw) < 4:
            return draw.halves()
        x, u = space_axis(self.problem, _SPLIT_COLUMNS), np.empty((_SPLIT_COLUMNS, len(draw)))
        for rows, values, _ in self.ensemble().blocks(self.options.times[-1], x):
            u[:, rows] = values

        def apart(halves: list[Array]) -> float:
            means = (np.average(u[:, rows], 1, draw.weights[rows]) for rows in halves)
            return float(np.linalg.norm(np.subtract(*means)))

        order = np.argsort(draw.keys)
        return min([order[::2], order[1::2]], np.array_split(order, 2), key=apart)

    @functools.cached_property
    def whole_draw(self) -> Draw:
        """Evenly spaced samples are thinned evenly, and others at random."""
        every, count = self.found.draw, self.options.samples
        if count > len(every):
            warn(f"There are {len(every)} samples, not {count}. All of them are used.")
            count = len(every)
        random = np.random.default_rng(self.options.seed)
        if every.in_order:
            return every[((np.arange(count) + random.random()) * len(every) / count).astype(int)]
        if every.xi.size and count == len(every):
            return every  # halves of a quasi-random sequence are best taken in its own order
        return every[random.permutation(len(every))[:count]]

    @property
    def source(self) -> Source:
        if is_stored(self.options.source):
            return self.found.samples
        if not self.draw.xi.size:
            raise GridclError("These samples cannot be solved again: their ξ is not known.")
        return super().source

    def initial_cdf(self, v: Array) -> Array:
        if not self.found.counted:
            return super().initial_cdf(v)
        return empirical_cdf(self.ensemble(), self.draw.weights, self.start, self.x, v)

    def initial_quantiles(self) -> Array:
        if not self.found.counted:
            return super().initial_quantiles()
        if "quantiles" not in self.measured:
            self.measured["quantiles"] = self._counted_quantiles()
        return self.measured["quantiles"]

    def _counted_quantiles(self) -> Array:
        """The bulk from some of the samples, and the extremes from all."""
        draw, probes = self.found.draw, space_axis(self.problem, _PROBE_COLUMNS)
        chosen = np.random.default_rng(0).permutation(len(draw)) < _PROBE_ROWS
        kept, weights, extremes = [], [], []
        for rows, u, _ in self.found.samples.start(self.problem, draw).blocks(self.start, probes):
            kept.append(u[:, chosen[rows]])
            weights.append(draw.weights[rows[chosen[rows]]])
            extremes += [u.min(axis=1), u.max(axis=1)]
        levels, weight = ndtr(SCORES[1:-1]), np.concatenate(weights)
        bulk = np.quantile(np.hstack(kept), levels, axis=1, weights=weight, method="inverted_cdf")
        return np.column_stack([np.min(extremes, axis=0), *bulk, np.max(extremes, axis=0)])

    @functools.cached_property
    def survey(self) -> Survey:
        if not self.found.counted:
            return survey(self.problem)
        quantiles = self.initial_quantiles()
        # m is not band-limited as the samples are, so it takes more columns than they have points.
        cells = min(max(2 * len(self.found.samples.x), 64), self.options.nx)
        width = (self.problem.x[1] - self.problem.x[0]) / cells
        speed = np.abs(wave_speeds(self.problem, quantiles[:, 1:-1].ravel())).max()
        deviations = (quantiles[:, -2] - quantiles[:, 1]) / (SCORES[-2] - SCORES[1])
        return Survey(
            sizes=(cells,),
            rough=False,
            spread=float(np.sqrt(np.mean(deviations**2))),
            step=width / speed if speed > 0 else math.inf,
            decay=width**2 / viscosity_of(self.problem, self.found.draw).max(),
        )

    def _times_in_use(self) -> Array:
        """The stored times, to a centred stencil beyond the last one asked for."""
        times = self.found.samples.times
        last = int(np.searchsorted(times, self.options.times[-1])) + TIMES_PER_STENCIL // 2
        return times[: max(last, TIMES_PER_STENCIL)]

    def levels(self) -> Array:
        """The stored times, with more between those that are far apart."""
        times, end = self._times_in_use(), self.options.times[-1]
        step = self.survey.step * min(math.sqrt(Options.nx / self.options.nx), 1)
        counts = np.ceil(np.diff(times) / step - 0.25).clip(1, _MOST_DIVISIONS).astype(int)
        gaps = zip(times, times[1:], counts, strict=False)
        levels = [np.linspace(first, last, count, endpoint=False) for first, last, count in gaps]
        return np.append(np.concatenate(levels), max(times[-1], end))

    def record(self, **chosen: Any) -> dict[str, Any]:
        record = super().record(**chosen)
        record["options"]["samples"] = len(self.whole_draw)
        if self.found.counted:
            for part in ("initial", "random"):
                del record["problem"][part]
        return record | {"understood": self.found.account}

    def check(self) -> None:
        """Refuse what the source cannot give, and warn of what it should not be trusted for."""
        samples, draw, times = self.found.samples, self.found.draw, self._times_in_use()
        for t in self.options.times:
            samples.check_covers(t)
        if self.options.samples > len(draw):
            raise GridclError(
                f"There are {len(draw)} samples in {samples.u.contents.name}, not "
                f"{self.options.samples}. Ask for fewer, or leave out --samples to use all."
            )
        times = times[: max(_CHECKED_VALUES // len(samples.x), TIMES_PER_STENCIL)]
        count = int(np.clip(_CHECKED_VALUES // (len(times) * len(samples.x)), 1, _CHECKED_ROWS))
        shares = (np.arange(count) + 0.5) / count
        typical = draw[np.unique(np.searchsorted(draw.weights.cumsum(), shares * len(draw)))]
        u = samples.u.read(typical.keys.astype(np.int64), range(len(times)))
        check_samples(self.problem, u, times, samples.x, viscosity_of(self.problem, typical))
        if not (self.found.counted or draw.xi.size):
            x = Axis(samples.x.nodes[np.linspace(0, len(samples.x) - 1, 8).astype(int)])
            v = Axis.uniform(self.v.bounds, 512)
            ensemble = samples.start(self.problem, draw)
            counted = empirical_cdf(ensemble, draw.weights, 0.0, x, v.nodes)
            check_initial(initial_cdf(self.problem, x.nodes, v.nodes), counted, draw.weights, v)


def stored_plan(
    case: Problem | None, options: Options, given: dict[str, Any], mesh: dict[str, int]
) -> Plan:
    """The plan for stored samples, whose number and last time are now the defaults."""
    found = understand(case, options)
    run = dict(found.problem.run)
    if case is None:
        run.pop("times", None)
    if given.get("source") is not None:  # the case's count is meant for its own source
        run.pop("samples", None)
    defaults = {"times": found.samples.times[-1], "samples": len(found.draw), **mesh, **run}
    plan = StoredPlan(found.problem, Options.merge(defaults, given), found=found)
    plan.check()
    return plan
