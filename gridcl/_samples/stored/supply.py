"""Stored samples, and what they tell a run of its times, its points and its G."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from gridcl._errors import GridclError, warn
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.v_mesh import SCORES
from gridcl._problem.data import space_axis
from gridcl._problem.equation import equation_of
from gridcl._problem.initial_cdf import initial_cdf
from gridcl._problem.problem import Problem
from gridcl._problem.survey import USUAL_NX, Survey
from gridcl._problem.values import PROBES
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import empirical_cdf, empirical_joint
from gridcl._samples.plausibility import check_initial, check_samples
from gridcl._samples.protocol import Ensemble, Source
from gridcl._samples.stored.ensemble import TIMES_PER_STENCIL, viscosity_of
from gridcl._samples.stored.understanding import Understanding
from gridcl._samples.supply import Lazy, Solved
from gridcl._typing import Array

_PROBE_ROWS = 4096
_CHECKED_ROWS, _CHECKED_VALUES = 48, 2**21
_MOST_DIVISIONS = 16
_SPLIT_COLUMNS = 11
_LOOKS = 9  # times at which the range of the samples is found


@dataclass(frozen=True, eq=False)
class Stored:
    """`source` is the stored samples themselves, unless their ξ are solved again."""

    found: Understanding
    source: Source

    @property
    def problem(self) -> Problem:
        return self.found.problem

    @property
    def start(self) -> float:
        return float(self.found.samples.times[0])

    @property
    def counts_G(self) -> bool:
        return self.found.counted

    @property
    def account(self) -> dict[str, Any]:
        return self.found.account

    @functools.cached_property
    def _derived(self) -> Solved:
        """What the problem itself says, if it has a formula for its initial data."""
        return Solved(self.problem, self.source)

    def _ensemble(self, draw: Draw) -> Ensemble:
        return self.found.samples.start(self.problem, draw)

    def solved_by(self, source: Source) -> "Stored":
        if not self.found.draw.xi.size:
            raise GridclError("These samples cannot be solved again: their ξ is not known.")
        return replace(self, source=source)

    def draw(self, count: int, sampling: str, seed: int) -> Draw:
        """Evenly spaced samples are thinned evenly, and others at random."""
        every = self.found.draw
        if count > len(every):
            warn(f"There are {len(every)} samples, not {count}. All of them are used.")
            count = len(every)
        random = np.random.default_rng(seed)
        if every.in_order:
            return every[((np.arange(count) + random.random()) * len(every) / count).astype(int)]
        if every.xi.size and count == len(every):
            return every  # halves of a quasi-random sequence are best taken in its own order
        return every[random.permutation(len(every))[:count]]

    def is_independent(self, sampling: str) -> bool:
        return self.account["sampling"] not in ("auto", "sobol") or bool(self.problem.noise)

    def halves(self, draw: Draw, end: float) -> list[Array]:
        """Without ξ, the file may be sorted or quasi-random. The split that suits it shows."""
        if draw.xi.size or len(draw) < 4:
            return draw.halves()
        x, u = space_axis(self.problem, _SPLIT_COLUMNS), np.empty((_SPLIT_COLUMNS, len(draw)))
        for rows, values, _ in self._ensemble(draw).blocks(end, x):
            u[:, rows] = values

        def apart(halves: list[Array]) -> float:
            means = (np.average(u[:, rows], 1, draw.weights[rows]) for rows in halves)
            return float(np.linalg.norm(np.subtract(*means)))

        order = np.argsort(draw.keys)
        return min([order[::2], order[1::2]], np.array_split(order, 2), key=apart)

    def initial_cdf(self, x: Space, v: Array, draw: Lazy, size: int) -> Array:
        if not self.counts_G:
            return self._derived.initial_cdf(x, v, draw, size)
        return empirical_cdf(self._ensemble(draw()), draw().weights, self.start, x, v)

    def initial_joint(self, x: Space, v: Axis, draw: Lazy) -> Array:
        if not self.counts_G:
            return self._derived.initial_joint(x, v, draw)
        return empirical_joint(self._ensemble(draw()), draw().weights, self.start, x, v.nodes)

    @functools.cached_property
    def quantiles(self) -> Array:
        """If they are counted: the bulk from some of the samples, and the extremes from all."""
        if not self.counts_G:
            return self._derived.quantiles
        draw, probes = self.found.draw, space_axis(self.problem, PROBES)
        chosen = np.random.default_rng(0).permutation(len(draw)) < _PROBE_ROWS
        kept, weights, extremes = [], [], []
        for rows, u, _ in self._ensemble(draw).blocks(self.start, probes):
            kept.append(u[:, chosen[rows]])
            weights.append(draw.weights[rows[chosen[rows]]])
            extremes += [u.min(axis=1), u.max(axis=1)]
        levels, weight = ndtr(SCORES[1:-1]), np.concatenate(weights)
        bulk = np.quantile(np.hstack(kept), levels, axis=1, weights=weight, method="inverted_cdf")
        return np.column_stack([np.min(extremes, axis=0), *bulk, np.max(extremes, axis=0)])

    def needs_samples(self, end: float) -> bool:
        return True

    def first_shock(self, end: float) -> float:
        return math.inf

    def extremes(self, end: float, quantiles: Array) -> Array:
        if not self.counts_G:
            return self._derived.extremes(end, quantiles)
        x, ensemble = space_axis(self.problem, PROBES), self._ensemble(self.found.draw)
        times = np.linspace(self.start, end, _LOOKS)
        found = [(u.min(), u.max()) for t in times for _, u, _ in ensemble.blocks(t, x)]
        return np.array([np.min(found), np.max(found)])

    def scales(self, nx: int) -> Survey:
        if not self.counts_G:
            return self._derived.scales(nx)
        quantiles = self.quantiles
        # m is not band-limited as the samples are, so it takes more columns than they have points.
        cells = min(max(2 * len(self.found.samples.x), 64), nx)
        width = (self.problem.x[1] - self.problem.x[0]) / cells
        speed = np.abs(equation_of(self.problem).speed(quantiles[:, 1:-1].ravel())).max()
        deviations = (quantiles[:, -2] - quantiles[:, 1]) / (SCORES[-2] - SCORES[1])
        return Survey(
            sizes=(cells,),
            rough=False,
            spread=float(np.sqrt(np.mean(deviations**2))),
            step=width / speed if speed > 0 else math.inf,
            decay=width**2 / viscosity_of(self.problem, self.found.draw).max(),
        )

    def _times_in_use(self, end: float) -> Array:
        """The stored times, to a centred stencil beyond the last one asked for."""
        times = self.found.samples.times
        last = int(np.searchsorted(times, end)) + TIMES_PER_STENCIL // 2
        return times[: max(last, TIMES_PER_STENCIL)]

    def levels(self, scales: Survey, end: float, nx: int, paced: bool) -> Array:
        """The stored times, with more between those that are far apart."""
        times = self._times_in_use(end)
        step = scales.step * min(math.sqrt(USUAL_NX / nx), 1)
        counts = np.ceil(np.diff(times) / step - 0.25).clip(1, _MOST_DIVISIONS).astype(int)
        gaps = zip(times, times[1:], counts, strict=False)
        levels = [np.linspace(first, last, count, endpoint=False) for first, last, count in gaps]
        return np.append(np.concatenate(levels), max(times[-1], end))

    def check(
        self, wanted: tuple[float, ...], count: int, bounds: Callable[[], tuple[float, float]]
    ) -> None:
        """Refuse what the source cannot give, and warn of what it should not be trusted for."""
        samples, draw, times = self.found.samples, self.found.draw, self._times_in_use(wanted[-1])
        for t in wanted:
            samples.check_covers(t)
        if count > len(draw):
            raise GridclError(
                f"There are {len(draw)} samples in {samples.u.contents.name}, not "
                f"{count}. Ask for fewer, or leave out --samples to use all."
            )
        times = times[: max(_CHECKED_VALUES // len(samples.x), TIMES_PER_STENCIL)]
        count = int(np.clip(_CHECKED_VALUES // (len(times) * len(samples.x)), 1, _CHECKED_ROWS))
        shares = (np.arange(count) + 0.5) / count
        typical = draw[np.unique(np.searchsorted(draw.weights.cumsum(), shares * len(draw)))]
        u = samples.u.read(typical.keys.astype(np.int64), range(len(times)))
        check_samples(self.problem, u, times, samples.x, viscosity_of(self.problem, typical))
        if not (self.found.counted or draw.xi.size):
            x = Axis(samples.x.nodes[np.linspace(0, len(samples.x) - 1, 8).astype(int)])
            v = Axis.uniform(bounds(), 512)
            ensemble = samples.start(self.problem, draw)
            counted = empirical_cdf(ensemble, draw.weights, 0.0, x, v.nodes)
            check_initial(initial_cdf(self.problem, x.nodes, v.nodes), counted, draw.weights, v)
