"""A supply of samples with the options, and the meshes and the method that follow from them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._drift.frame import Following, following_axis
from gridcl._drift.names import as_estimator
from gridcl._drift.protocol import Estimator, ScaleFree
from gridcl._errors import GridclError
from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._mesh.layout import Layout
from gridcl._mesh.v_mesh import padded_range
from gridcl._problem.casefile import problem_to_dict
from gridcl._problem.data import ends_vary_in_time, laws_of, space_of
from gridcl._problem.equation import Equation, equation_of
from gridcl._problem.problem import Problem, is_periodic
from gridcl._problem.survey import Survey
from gridcl._problem.system import is_system
from gridcl._problem.values import value_axis
from gridcl._run.levels import THIN, levels_of
from gridcl._run.settings import Settings
from gridcl._samples.cole_hopf import ColeHopf
from gridcl._samples.draw import Draw
from gridcl._samples.empirical import Counted
from gridcl._samples.observed.supply import Observed
from gridcl._samples.protocol import Ensemble, Source
from gridcl._samples.solved.choice import MeshSolver
from gridcl._samples.solved.finite_volume import FiniteVolume
from gridcl._samples.supply import Supply
from gridcl._samples.systems.solver import SystemSolver
from gridcl._transport.names import as_scheme, takes_shift
from gridcl._typing import Array

_NARROW = 0.4  # of the range of all values, which the widest distribution spans
_LEAST_DEVIATION = 0.01  # of the typical initial one, for a mesh that follows


@dataclass(frozen=True, eq=False)
class Plan:
    """Each part is worked out when it is first needed."""

    supply: Supply
    options: Settings
    layout: Layout
    part: tuple[int, int] = (0, 1)  # it uses part k of n of the samples
    given_v: Axis | None = None
    given_levels: Array | None = None
    plain: bool = False  # F keeps to the mesh of the result and the speed g′(v)
    checked: bool = True  # whether snapshots are compared with the samples
    begun: tuple[float, ...] = ()  # the levels that a resumed run has read
    finished: tuple[float, ...] = ()  # the times whose snapshots it has made
    tuned: dict[str, Any] | None = None  # what was chosen to meet a tolerance
    coarser: int = 1  # how many times coarser F is transported than the result holds it
    overruled: bool = False  # whether that is because the samples will replace it
    stride: float = 1.0  # how many times further apart than usual the levels are

    # Variants

    def with_options(self, **changes: Any) -> "Plan":
        return replace(self, options=self.options.changed(**changes))

    def solved_by(self, source: Source) -> "Plan":
        return replace(self, supply=self.supply.solved_by(source))

    def supplied_by(self, supply: Supply) -> "Plan":
        """The same quantities of other samples."""
        if seen := self.observed:
            supply = Observed.of(supply, seen.quantities, seen.places, seen.scouting.end)
        return replace(self, supply=supply)

    def with_exact_drift(self) -> "Plan":
        return self.with_options(estimator="exact", bandwidth=None, kernel=None)

    def transport_only(self) -> "Plan":
        return replace(self.with_options(correct=False), checked=False)

    def resized(self, factor: float, nested: bool = False) -> "Plan":
        """The same run with about `factor` times the nodes on every axis.

        If `nested`, an open axis of an odd size keeps some of its own nodes.
        """

        def scaled(name: str, size: int) -> int:  # even, if need be, so the middle stays a node
            if (
                nested
                and name != "nv"
                and not is_periodic(self.problem, self.layout.axes.index(name[1]))
                and size % 2
            ):
                return max(round((size - 1) * factor) + 1, 4)
            exact = abs(size * factor - round(size * factor)) < 1e-6
            return max(round(size * factor) if exact else 2 * round(size * factor / 2), 4)

        sizes = {f"n{dim}": self.options[f"n{dim}"] for dim in (*self.layout.axes, "v")}
        return self.with_options(**{name: scaled(name, n) for name, n in sizes.items() if n})

    def nested(self, k: int) -> "Plan":
        """The same run on every k-th node, so that a step in F need not be interpolated."""
        # A copy is contiguous, as nodes from a checkpoint are, so the same kernels serve both.
        return replace(self.resized(1 / k, nested=True), given_v=Axis(self.v.nodes[::k].copy()))

    @functools.cached_property
    def marching(self) -> "Plan":
        """The plan of the drift table and the transport."""
        return self if self.coarser == 1 else replace(self.nested(self.coarser), coarser=1)

    # The problem and its samples

    @property
    def problem(self) -> Problem:
        return self.supply.problem

    @property
    def observed(self) -> Observed | None:
        """The supply, unless F is simply of the u of a scalar law."""
        return self.supply if isinstance(self.supply, Observed) else None

    @property
    def law(self) -> Problem:
        """The problem whose terms and ends the equation for F has."""
        return self.observed.law if self.observed else self.problem

    @functools.cached_property
    def equation(self) -> Equation:
        return equation_of(self.law).defined_on(self.v.nodes)

    @functools.cached_property
    def survey(self) -> Survey:
        return self.supply.scales(self.options.nx)

    @property
    def uses_samples(self) -> bool:
        if self.options.drift is not None or self.options.estimator in ("exact", "none"):
            return False
        return self.supply.needs_samples(self.options.times[-1])

    @property
    def captures_shocks(self) -> bool:
        source = self.supply.source
        rough_system = (
            isinstance(source, SystemSolver) and self.supply.scales(self.options.nx).rough
        )
        return self.uses_samples and (isinstance(source, FiniteVolume) or rough_system)

    @functools.cached_property
    def draw(self) -> Draw:
        options = self.options
        return self.supply.draw(options.samples, options.sampling, options.seed).part(*self.part)

    @property
    def usual_source(self) -> Source:
        """The supply's, or a coarser one if a tolerance has left only a few samples to that."""
        source, coarse = self.supply.source, (self.tuned or {}).get("coarse_resolution")
        return (
            replace(source, resolution=coarse)
            if coarse and isinstance(source, MeshSolver)
            else source
        )

    def sampler(self, source: Source | None = None) -> Source:
        """The source of most of the samples, or another, as one of the plan's quantities."""
        source = source or self.usual_source
        return self.observed.observing(source) if self.observed else source

    def ensemble(self) -> Ensemble:
        """The samples of those, at the start."""
        return self.sampler().start(self.problem, self.draw)

    @property
    def is_carried(self) -> bool:
        """Whether F comes from carrying the data along their characteristics."""
        return self.observed is not None and not self.uses_samples

    @functools.cached_property
    def without_samples(self) -> Callable[[float], Counted]:
        """The law of the components: at the start or, if the data are carried, at any time."""
        assert self.observed is not None
        law = self.observed.without_samples
        return functools.lru_cache(1)(
            lambda t: law(t, self.read_on, self.values, lambda: self.draw)
        )

    # The meshes

    @property
    def times_left(self) -> tuple[float, ...]:
        return tuple(t for t in self.options.times if t not in self.finished)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of nodes on each axis of space."""
        return tuple(self.options[f"n{dim}"] or self.options.nx for dim in self.layout.axes)

    @property
    def nodes(self) -> float:
        return self.layout.nodes(self.sizes, self.options.nv)

    @functools.cached_property
    def x(self) -> Space:
        return space_of(self.problem, self.sizes)

    @functools.cached_property
    def read_on(self) -> Space:
        """Where the samples are read: x, but for an axis that counts several components."""
        observed = self.observed
        return observed.observing(observed.source).mesh_for(self.x) if observed else self.x

    @functools.cached_property
    def _ranges(self) -> Array:
        """The bounds of each quantity's axis, in a joint law."""
        assert self.observed is not None
        if given := self.options.v_range:
            return np.broadcast_to(np.reshape(given, (-1, 2)), (len(self.layout.quantities), 2))
        return np.array([padded_range(*each) for each in self.observed.ranges])

    @functools.cached_property
    def values(self) -> tuple[Axis, ...]:
        """The axis of each component. The last is v; the others lie in their ranges as it does."""
        if self.layout.components == 1:
            return (self.v,)
        low, high = self._ranges[-1]
        share = (self.v.nodes - low) / (high - low)
        others = [Axis(first + (last - first) * share) for first, last in self._ranges[:-1]]
        return (*others, self.v) * max(len(self.layout.at), 1)

    @functools.cached_property
    def v(self) -> Axis:
        """The axis of the result; of several, the last."""
        if self.layout.components > 1:
            return self.given_v or Axis.uniform(self._ranges[-1], self.options.nv)
        options, supply, end = self.options, self.supply, self.options.times[-1]
        reached, span = functools.partial(supply.extremes, end), end - supply.start
        bounds = options.v_range
        if supply.measures_range and not (bounds or self.given_v):
            bounds = padded_range(*reached(supply.quantiles))
        wanted = bounds, options.v_mesh, options.nv
        return self.given_v or value_axis(self.law, supply.quantiles, reached, span, *wanted)

    @functools.cached_property
    def axis(self) -> Axis:
        """The last axis of F, as it is transported."""
        return following_axis(len(self.v)) if self.following else self.v

    @functools.cached_property
    def columns(self) -> Space:
        return self.layout.columns(self.x, *self.values)

    def levels(self) -> Array:
        """The times of the drift table."""
        return levels_of(self)

    # The method

    def estimator(self, spread: float) -> Estimator | None:
        """Given the typical standard deviation of u0."""
        options = self.options
        usual = spread * options.samples**-0.2
        return as_estimator(
            options.estimator, usual, bandwidth=options.bandwidth, kernel=options.kernel
        )

    @functools.cached_property
    def _adaptable(self) -> bool:
        """Whether the stages can work with another speed and another quantity than u."""
        estimator = self.estimator(spread=1.0)
        stages = isinstance(estimator, ScaleFree) and estimator.scale_free
        stages = stages and takes_shift(as_scheme(self.options.scheme))
        return stages and self.uses_samples and not (self.layout.is_joint or self.plain)

    @functools.cached_property
    def following(self) -> Following | None:
        """How the mesh follows the distribution, if it does."""
        kind, quantiles = self.options.v_mesh, self.supply.quantiles
        possible = self._adaptable and self.survey.spread > 0
        possible = possible and self.problem.noise is None and not ends_vary_in_time(self.law)
        if kind == "following" and not (possible or self.plain):
            raise GridclError(
                'v_mesh "following" needs samples, random initial data, one point, no noise, ends '
                "that do not vary in time, and a scheme and an estimator of gridcl's own with no "
                'bandwidth. Use "auto".'
            )
        narrow = np.ptp(quantiles, axis=1).max() < _NARROW * np.ptp(quantiles)
        # Where the data jump, so do μ and σ, and the frame would move infinitely fast.
        jumps = self.survey.rough or self.captures_shocks
        wanted = kind == "following" or (kind == "auto" and narrow and not jumps)
        if not (possible and wanted):
            return None
        return Following(
            self.equation, self.x, self.v.bounds, _LEAST_DEVIATION * self.survey.spread
        )

    @property
    def fitted(self) -> bool:
        """Whether the speed is fitted to the samples."""
        thin = self.captures_shocks or self.survey.fronts > THIN
        unknown = self.supply.fits_speed or not self.equation.has_plain_flux
        return self._adaptable and (thin or unknown)

    @property
    def carried(self) -> tuple[float, ...]:
        """The speed at which the mesh of F moves along each axis, with a fast mean flow."""
        options, anywhere = self.options, isinstance(self.supply.source, MeshSolver | ColeHopf)
        fixed = self.plain or self.layout.is_joint or bool(self.observed)
        fixed = fixed or options.drift is not None
        fixed = fixed or not takes_shift(as_scheme(options.scheme))
        if fixed or options.estimator == "exact" or (self.uses_samples and not anywhere):
            return (0.0,) * len(self.sizes)
        return self.survey.carried

    @property
    def is_paced(self) -> bool:
        """Whether the levels move apart as the solutions settle."""
        unsettled = self.captures_shocks or self.supply.account or is_system(self.problem)
        return self.uses_samples and not unsettled

    @property
    def is_random(self) -> bool:
        """Whether there is randomness that G does not already share with the samples."""
        return bool(laws_of(self.problem) or self.problem.noise) and not self.supply.counts_G

    @property
    def is_checked(self) -> bool:
        """One random sample says nothing of its own error."""
        return self.checked and self.uses_samples and (len(self.draw) > 1 or not self.is_random)

    @property
    def has_quantiles(self) -> bool:
        """Whether more is known of the distribution than F at the nodes of v."""
        single = self.is_checked and self.layout.components == 1
        return single and bool(self.options.correct or self.following)

    def record(self, **chosen: Any) -> dict[str, Any]:
        """All that a file needs to say how it was made."""
        problem, options = problem_to_dict(self.problem), self.options.to_dict()
        if self.supply.counts_G:
            del problem["initial"], problem["random"]
        chosen |= {"tolerance": self.tuned} if self.tuned else {}
        record = {
            "name": self.problem.name,
            "problem": problem,
            "options": options,
            "chosen": chosen,
        }
        return record | ({"understood": self.supply.account} if self.supply.account else {})
