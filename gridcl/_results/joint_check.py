"""The samples check a joint distribution, by the evidence and the rule of a single one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._results.check import Comparison, Verdict, figures_of
from gridcl._results.evidence import POINTS_COUNTED, Chance, Curve, Gather
from gridcl._results.joint import marginal_of
from gridcl._results.transported import outside_probability
from gridcl._samples.agenda import Reading
from gridcl._samples.empirical import Counter
from gridcl._samples.summation import Members, Pass
from gridcl._typing import Array


class JointEvidence(NamedTuple):
    """F and its noise are (columns, v1, …, vK). The rest is as in `Evidence`."""

    F: Array
    noise: Array
    mean: Array
    covariance: Array
    chance: Chance | None
    blur: float


@dataclass(frozen=True, eq=False)
class JointWitness:
    """Reads components on the mesh x, from a team made by `witness_team`."""

    x: Space
    values: Sequence[Axis]
    team: int
    gathered: int
    curve: Curve | None

    def __call__(self, t: float) -> Reading:
        counter = Counter(self.values)
        if self.curve is None:
            sums = yield Pass(_CountThrice(counter), self.x, self.team)
            whole, first, second = map(counter.law, sums)
            noise = (first.F - second.F) / 2
        else:
            versions = self.curve.versions((yield Pass(Gather(self.gathered), self.x, self.team)))
            points = (self.curve.equally_likely(*version) for version in versions)
            whole, first, second = (
                counter.law(counter.add(q, np.ones(q.shape[1]), None)) for q in points
            )
            # Counting points of the curve rounds F, and the halves may round it alike.
            rounded = ((whole.F > 0) & (whole.F < 1)) / (12 * POINTS_COUNTED**2)
            noise = np.sqrt(np.abs((first.F - whole.F) * (second.F - whole.F)) + rounded)
        return whole._asdict() | {"noise": noise}


@dataclass(frozen=True, eq=False)
class _CountThrice:
    """All the samples, and each half."""

    counter: Counter

    def add(self, batch: Members, sums: Array | None) -> Array:
        if sums is None:
            return np.array([self.counter.add(batch.u, w, None) for w in batch.roles[:, :3].T])
        for weights, into in zip(batch.roles[:, :3].T, sums, strict=True):
            self.counter.add(batch.u, weights, into)
        return sums


def check_joint(
    F: Array, said: JointEvidence, shape: tuple[int, ...], values: Sequence[Axis], correct: bool
) -> Verdict:
    """Compare the transported F (columns, v1, …), whose columns have this shape, and correct it.

    Distances are root mean squares over the nodes, since the components need not share a unit.
    """
    weights = np.array(1 / F[0].size)
    moved, target, noise = (each.reshape(len(F), -1) for each in (F, said.F, said.noise))
    comparison = Comparison.of((moved, target, noise), weights, shape, said.chance, said.blur)
    shares = correct * comparison.shares
    marginals = (marginal_of(said.F, len(values), k) for k in range(len(values)))
    return Verdict(
        F=(moved + shares[:, None] * (target - moved)).reshape(F.shape),
        mean=said.mean,
        variance=said.covariance,
        quantiles=np.empty((len(F), 0)),
        joint=None,
        figures=figures_of(comparison, shares**2 * comparison.distance),
        shares=shares,
        comparison=comparison,
        remaining=(1 - shares) ** 2 * comparison.distance,
        joined=not said.chance,
        outside=max(map(outside_probability, marginals)),
    )
