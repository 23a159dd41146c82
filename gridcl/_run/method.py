"""How a plan is solved: every decision, with its reason."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from gridcl._drift.protocol import Estimator
from gridcl._samples.solver import Traits
from gridcl._transport.schemes.protocol import Scheme
from gridcl._typing import Array

Estimate = Literal["transport", "samples"]
Drift = Literal["estimated", "given", "exact", "zero", "traced"]
SampleEstimate = Literal["curve", "count", "enumeration"]


class Decision(NamedTuple):
    """In words."""

    choice: str
    reason: str


class Start(NamedTuple):
    """A time after that of the data, and how F is then found from the samples."""

    time: float
    estimate: SampleEstimate


@dataclass(frozen=True, eq=False)
class Method:
    """`choose` makes it, and the stages follow it.

    estimate: what gives F.
    drift: where m comes from. "traced" needs none: the data are traced along their characteristics.
    solver: what solves the samples, if any are used.
    sample_estimate: how F is found from the samples alone, if it is.
    corrected: whether that estimate moves the transported F where it rejects it.
    long_tails: whether rare values may set the moments. These then include what lies beyond the
        v-range, and are those of the sample estimate.
    has_m: whether the result holds the drift.
    calibrated: whether the estimator's weights are calibrated to the laws.
    following: whether F is transported as a function of (u − μ)/σ.
    fitted: whether the speed is fitted to the samples, in place of g′(v).
    frame_speed: at which the mesh of F moves along each axis.
    table_sizes: the most nodes on each axis of space at which the drift is estimated.
    G_samples: in how many samples of the data G is counted, if it has no closed form.
    paced: whether the levels move apart as the solutions settle.
    levels: the times of the drift table. With no transport, those at which the samples stop.
    decisions: all this in words, for the record.
    sharp: whether a transport was asked for although F has kinks, jumps or thin layers.
    level_sets: whether the fitted speed is that of the samples' level sets.
    start: where the transport starts, unless that is from G.
    surrogate: whether one through the counted samples gives a further estimate.
    outer_samples: how many rare ones are solved for it alone.
    """

    estimate: Estimate
    drift: Drift
    solver: Traits | None
    sample_estimate: SampleEstimate | None
    corrected: bool
    long_tails: bool
    has_m: bool
    scheme: Scheme
    estimator: Estimator | None
    calibrated: bool
    following: bool
    fitted: bool
    frame_speed: tuple[float, ...]
    table_sizes: tuple[int, ...]
    G_samples: int
    paced: bool
    levels: Array
    decisions: Mapping[str, Decision]
    sharp: bool = False
    level_sets: bool = False
    start: Start | None = None
    surrogate: bool = False
    outer_samples: int = 0

    @property
    def transports(self) -> bool:
        return self.estimate == "transport"

    @property
    def uses_samples(self) -> bool:
        return self.drift == "estimated"

    @property
    def captures_shocks(self) -> bool:
        return self.solver is not None and self.solver.captures_shocks

    @property
    def has_quantiles(self) -> bool:
        """Whether more is known of the distribution than F at the nodes of v."""
        return self.sample_estimate is not None and (self.corrected or self.following)

    @property
    def signature(self) -> list[Any]:
        """What gives the state of a run its meaning. Only a method that shares it can go on."""
        return [self.estimate, self.drift, self.following, self.fitted, any(self.frame_speed)]

    def transport_only(self) -> "Method":
        """Nothing but the transport: no check, and no drift for the result."""
        return replace(self, sample_estimate=None, corrected=False, has_m=False, surrogate=False)

    def record(self) -> dict[str, Any]:
        """As JSON holds it."""
        decisions = {name: decision._asdict() for name, decision in self.decisions.items()}
        found = {"method": self.estimate} | ({"solver": self.solver.name} if self.solver else {})
        return found | ({"speed": "fitted"} if self.fitted else {}) | {"decisions": decisions}
