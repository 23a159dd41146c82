"""A problem with its options, and the meshes and stages that follow from them."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridcl._cluster.session import Session
from gridcl._drift.frame import Following, following_axis
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Grid, Space
from gridcl._mesh.v_mesh import SCORES, padded_range, v_axis
from gridcl._options import Options
from gridcl._problem.casefile import problem_to_dict
from gridcl._problem.data import is_forced, laws_of, noise_at, probe_points, space_of
from gridcl._problem.initial_cdf import ENSEMBLE, end_marginals, initial_cdf, initial_marginals
from gridcl._problem.inviscid import values_reached
from gridcl._problem.problem import Problem
from gridcl._problem.survey import Survey, survey
from gridcl._samples.draw import Draw, draw_samples
from gridcl._samples.finite_difference import FiniteDifference
from gridcl._samples.pace import Pace
from gridcl._samples.protocol import Ensemble, Source
from gridcl._stages import as_estimator, as_scheme, as_source
from gridcl._typing import Array

_PROBES = 256
_INITIAL_SAMPLES = 32  # that G is counted in for each that is solved, if a tolerance allows fewer
_NARROW = 0.4  # of the range of all values, which the widest distribution spans
_LEAST_DEVIATION = 0.01  # of the typical initial one, for a mesh that follows
_THIN = 256  # cells that the samples need, beyond which a usual mesh of F does not resolve layers


@dataclass(frozen=True, eq=False)
class Plan:
    """Each part is worked out when it is first needed."""

    problem: Problem
    options: Options
    part: tuple[int, int] = (0, 1)  # it uses part k of n of the samples
    given_v: Axis | None = None
    begun: tuple[float, ...] = ()  # the levels that a resumed run has used
    loaded: int = 0  # how many of them F has read
    finished: tuple[float, ...] = ()  # the times whose snapshots it has made
    session: Session | None = None  # the cluster that solves the samples
    plain: bool = False  # F keeps to the mesh of the result and the speed g′(v)
    checked: bool = True  # whether snapshots are compared with the samples
    paces: dict[Survey, Pace] = field(default_factory=dict)  # shared by the variants of a plan
    tuned: dict[str, Any] | None = None  # what was chosen to meet a tolerance

    @classmethod
    def of(cls, problem: Any, options: dict[str, Any]) -> "Plan":
        from gridcl._choice import choose_plan  # which builds on this class

        return choose_plan(problem, options)

    def with_options(self, **changes: Any) -> "Plan":
        return replace(self, options=replace(self.options, **changes))

    def with_exact_drift(self) -> "Plan":
        return self.with_options(estimator="exact", bandwidth=None, kernel=None)

    def transport_only(self) -> "Plan":
        return replace(self.with_options(correct=False), checked=False)

    def at_last_time(self) -> "Plan":
        return self.with_options(times=self.options.times[-1:])

    def with_part(self, k: int, count: int) -> "Plan":
        """The same run with the k-th of `count` parts of its samples."""
        return replace(self, part=(k, count))

    def resized(self, factor: float, nested: bool = False) -> "Plan":
        """The same run with about `factor` times the nodes on every axis.

        If `nested`, an open axis of an odd size keeps some of its own nodes.
        """

        def scaled(name: str, size: int) -> int:  # even, if need be, so the middle stays a node
            if nested and name != "nv" and self.problem.boundary != "periodic" and size % 2:
                return max(round((size - 1) * factor) + 1, 4)
            exact = abs(size * factor - round(size * factor)) < 1e-6
            return max(round(size * factor) if exact else 2 * round(size * factor / 2), 4)

        sizes = {name: getattr(self.options, name) for name in ("nx", "ny", "nv")}
        return self.with_options(
            **{name: scaled(name, size) for name, size in sizes.items() if size}
        )

    @property
    def uses_samples(self) -> bool:
        closed = self.options.estimator in ("exact", "none") or self.problem.viscosity == 0
        return self.options.drift is None and not closed

    @property
    def is_checked(self) -> bool:
        """One random sample says nothing of its own error, unless G is that sample's too."""
        random = (laws_of(self.problem) or self.problem.noise) and not self.counts_G
        return self.checked and self.uses_samples and (len(self.draw) > 1 or not random)

    @property
    def is_independent(self) -> bool:
        """Whether the samples err as independent ones do."""
        return self.options.sampling in ("iid", "lhs") or self.problem.noise is not None

    @property
    def counts_G(self) -> bool:
        """Whether G is counted in the samples."""
        return False

    def halves(self) -> list[Array]:
        """The rows of two parts of the draw, each as evenly spread as the whole."""
        return self.draw.halves()

    @property
    def has_quantiles(self) -> bool:
        """Whether more is known of the distribution than F at the nodes of v."""
        return self.is_checked and bool(self.options.correct or self.following)

    @property
    def times_left(self) -> tuple[float, ...]:
        return tuple(t for t in self.options.times if t not in self.finished)

    @functools.cached_property
    def _adaptable(self) -> bool:
        """Whether the stages can work with another speed and another quantity than u."""
        options, estimator = self.options, as_estimator(self.options, spread=1.0)
        scale_free = getattr(estimator, "scale_free", False)
        stages = scale_free and getattr(as_scheme(options.scheme), "takes_shift", False)
        return stages and self.uses_samples and options.points == 1 and not self.plain

    @functools.cached_property
    def following(self) -> Following | None:
        """How the mesh follows the distribution, if it does."""
        kind, spans = self.options.v_mesh, np.ptp(self.quantiles, axis=1)
        possible = self._adaptable and self.problem.noise is None and self.survey.spread > 0
        if kind == "following" and not (possible or self.plain):
            raise GridclError(
                'v_mesh "following" needs samples, random initial data, one point, no noise, and '
                'a scheme and an estimator of gridcl\'s own with no bandwidth. Use "auto".'
            )
        # Where the data jump, so do μ and σ, and the frame would move infinitely fast.
        narrow = spans.max() < _NARROW * np.ptp(self.quantiles) and not self.survey.rough
        if not possible or not (kind == "following" or (kind == "auto" and narrow)):
            return None
        return Following(self.problem, self.x, self.v.bounds, _LEAST_DEVIATION * self.survey.spread)

    @property
    def fitted(self) -> bool:
        """Whether the speed is fitted to the samples."""
        return self._adaptable and self.survey.fronts > _THIN

    @functools.cached_property
    def axis(self) -> Axis:
        """The last axis of F, as it is transported."""
        return following_axis(len(self.v)) if self.following else self.v

    @functools.cached_property
    def survey(self) -> Survey:
        return survey(self.problem)

    @property
    def spread(self) -> float:
        """The typical standard deviation of u0, or a tenth of the range if u0 is certain."""
        return self.survey.spread or float(np.ptp(self.v.bounds)) / 10

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of nodes on each axis of space."""
        nx, ny = self.options.nx, self.options.ny
        return (nx,) if self.problem.y is None else (nx, ny or nx)

    @functools.cached_property
    def x(self) -> Space:
        return space_of(self.problem, self.sizes)

    @functools.cached_property
    def columns(self) -> Space:
        """All the axes of F but the last."""
        return self.x if self.options.points == 1 else Grid((*self.x.axes, self.v, *self.x.axes))

    @property
    def start(self) -> float:
        """The time of the initial data."""
        return 0.0

    def initial_cdf(self, v: Array) -> Array:
        size = ENSEMBLE
        if self.options.tolerance is not None and self.uses_samples:
            size = min(size, _INITIAL_SAMPLES * 2 ** (self.options.samples - 1).bit_length())
        return initial_cdf(self.problem, self.x.nodes, v, size=size)

    def initial_quantiles(self) -> Array:
        """The quantiles (probes, SCORES) of u0, which shape the v-mesh."""
        points = probe_points(self.problem, _PROBES)
        return initial_marginals(self.problem, points).quantiles(SCORES)

    @functools.cached_property
    def quantiles(self) -> Array:
        return self.initial_quantiles()

    def initial_at(self, v: Array) -> Array:
        """F at the start at values (nx, nv), with the laws of any Dirichlet values at its ends."""
        G = self.initial_cdf(v)
        for column, law in end_marginals(self.problem).items():
            G[column] = law.cdf(np.broadcast_to(v, G.shape)[column])[0]
        return G

    @functools.cached_property
    def G(self) -> Array:
        """F at the start, on the mesh of the result."""
        problem, x, v = self.problem, self.x.nodes, self.v.nodes
        if self.options.points == 2:
            return initial_marginals(problem, x).joint_cdf(v).reshape(-1, len(v))
        bulk = self.quantiles[:, 1:-1]
        if problem.noise is not None and np.diff(bulk).min() <= 1e-3 * np.ptp(bulk):
            # Diffusion will spread a step from where it is within its cell.
            within = v + self.v.widths * (np.arange(16)[:, None] - 7.5) / 16
            return np.mean([self.initial_at(shifted) for shifted in within], axis=0)
        return self.initial_at(v)

    @functools.cached_property
    def v(self) -> Axis:
        """Without forcing, the values that the data take bound those of u for all time."""
        if self.given_v is not None:
            return self.given_v
        problem, options, quantiles = self.problem, self.options, self.quantiles
        points, span = probe_points(problem, _PROBES), options.times[-1] - self.start
        if problem.noise is not None:
            middle = np.median(quantiles, axis=1, keepdims=True)
            wander = np.abs(noise_at(problem, points)).max() * math.sqrt(span) * SCORES
            quantiles = middle + np.sign(SCORES) * np.hypot(quantiles - middle, wander)
        reached = quantiles
        if problem.source is not None and options.v_range is None:
            reached = values_reached(problem, points, quantiles.T, span, self.survey.step)
        if ends := [law.quantiles(SCORES) for law in end_marginals(problem).values()]:
            quantiles = np.vstack([ends[0], ends[0], quantiles, ends[1], ends[1]])
        values = np.append(quantiles, reached)
        bounds = options.v_range or padded_range(values.min(), values.max())
        return v_axis(quantiles, bounds, options.v_mesh, options.nv)

    @functools.cached_property
    def whole_draw(self) -> Draw:
        options = self.options
        return draw_samples(self.problem, options.samples, options.sampling, options.seed)

    @property
    def draw(self) -> Draw:
        return self.whole_draw.part(*self.part)

    @property
    def source(self) -> Source:
        source = as_source(self.options.source)
        if self.tuned and "resolution" in self.tuned:
            return FiniteDifference(resolution=self.tuned["resolution"])
        return source

    def ensemble(self) -> Ensemble:
        """The samples, at the start."""
        return self.source.start(self.problem, self.draw)

    def levels(self) -> Array:
        """The times of the drift table."""
        scales = self.survey
        if self.fitted and not is_forced(self.problem):  # the drift no longer shows the layers
            scales = replace(scales, step=scales.step * max(scales.fronts / _THIN, 1))
        pace = self.paces.setdefault(self.survey, Pace(self.problem, self.survey))
        return scales.levels(
            self.options.times[-1], self.options.nx, pace if self.uses_samples else None
        )

    def record(self, **chosen: Any) -> dict[str, Any]:
        """All that a file needs to say how it was made."""
        return {
            "name": self.problem.name,
            "problem": problem_to_dict(self.problem),
            "options": self.options.to_dict(),
            "chosen": chosen | ({"tolerance": self.tuned} if self.tuned else {}),
        }
