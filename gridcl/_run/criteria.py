"""What is measured of a problem for the choice of method, and the thresholds it is held to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridcl._drift.frame import following_axis, least_deviation
from gridcl._mesh.layout import Layout
from gridcl._mesh.v_mesh import SCORES
from gridcl._problem.analysis import analysis
from gridcl._problem.data import space_of
from gridcl._problem.fineness import fineness_of
from gridcl._problem.problem import intervals
from gridcl._results.transported import Transported
from gridcl._run.plan import Plan
from gridcl._samples.empirical import gathered
from gridcl._samples.pilot import PILOT, pilot_samples
from gridcl._typing import Array


@dataclass(frozen=True)
class Thresholds:
    """A transport never regains what its mesh misses of G. So G is interpolated on the usual axis
    of v, and what is missed is compared with the error that a thousand samples have by themselves.
    Errors are shares of the width √∫F(1 − F) dv.

    missed_if_joined: the error that a column may have, where a curve joins the samples.
    missed_if_counted: the same where they are counted.
    atom: a rise of G within one cell that counts as one. No transport can spread it.
    lost_share: the transport is skipped if columns with either hold this much of the squared width.
    columns, trial_samples: in how many columns G is tried, and how many samples it is counted in.
    narrow: the mesh follows distributions whose widest spans less than this share of all values.
    G_per_sample: under a tolerance, G is counted in so many samples for each that is solved.
    widening: a narrow G is nearly a step if the widest distribution grows so many times wider.
    thin: a fixed mesh sees F as a jump if the samples' level sets scatter over less than this share
        of the domain, which is two cells of the usual mesh.
    steep, steep_samples: there is a front if one of so many samples has a second difference over
        this share of all their values. A sine wave on 256 nodes has a thirtieth of it.
    later_start: the share of the time to the first snapshot that a later start leaves out.
    cheap: the cells times steps of samples that take about as long as the rest of a small run.
    stiff: a source that changes u altogether so many times leaves the transport too many levels.
    """

    missed_if_joined: float = 2e-5
    missed_if_counted: float = 1e-2
    atom: float = 0.1
    lost_share: float = 0.5
    columns: int = 16
    trial_samples: int = 2**13
    narrow: float = 0.4
    G_per_sample: int = 32
    widening: float = 8.0
    thin: float = 1 / 128
    steep: float = 0.01
    steep_samples: int = 8
    later_start: float = 0.2
    cheap: float = 1e8
    stiff: float = 50.0


THRESHOLDS = Thresholds()


def holds_G(plan: Plan, following: bool, counted: bool) -> bool:
    """It does not depend on the sizes that were asked for, so it is the same in a whole study."""
    options = plan.options

    def measure() -> bool:
        each = max(round(THRESHOLDS.columns ** (1 / len(plan.sizes))), 4)
        sizes = {f"n{dim}": each for dim in plan.layout.axes} | {"nv": Layout().usual_mesh["nv"]}
        few, size = replace(plan.with_options(**sizes), given_values=None), THRESHOLDS.trial_samples
        found = Transported(few.initial_cdf(few.v.nodes, size), few.v)
        for _ in range(2 if following else 0):  # close in on a narrow distribution
            mean, variance = (each[:, None] for each in found.moments())
            scale = np.sqrt(variance + least_deviation(plan.spread, len(few.v)) ** 2)
            axis = following_axis(len(few.v))
            G = few.initial_cdf(mean + scale * axis.nodes, size)
            found = Transported(G, axis, origin=mean, scale=scale)
        faces = found.origin + found.scale * found.axis.edges[1:-1]
        G, cells = few.initial_cdf(faces, size), found.scale * np.diff(found.axis.nodes)
        missed, width = (np.sum(a * cells, axis=1) for a in ((found.at(faces) - G) ** 2, G - G**2))
        allowed = THRESHOLDS.missed_if_counted if counted else THRESHOLDS.missed_if_joined
        lost = (missed > allowed**2 * width) | (np.diff(G).max(axis=1) > THRESHOLDS.atom)
        return not (lost.any() and width[lost].sum() >= THRESHOLDS.lost_share * width.sum())

    key = "holds G", plan.layout, plan.end, options.v_range, options.v_mesh, following, counted
    return plan.supply.once(key, measure)


def is_stiff(plan: Plan) -> bool:
    """Whether a source acts many times over, in the run and while a wave crosses the domain."""
    scales = plan.survey
    if plan.problem.source is None or plan.problem.noise or scales.horizon is None:
        return False
    return THRESHOLDS.stiff * scales.horizon < min(plan.end, scales.crossing)


def has_narrow_pulse(plan: Plan) -> bool:
    """In the initial data or an inflow, and by the first time not spread over a cell of F."""
    if plan.supply.counts_G:
        return False
    found, scales = analysis(plan.problem), plan.survey
    lengths = np.ptp(intervals(plan.problem), axis=1)
    spread = math.sqrt(scales.least_viscosity * min(plan.options.times))
    entering = found.along("t", (0.0, plan.end), ("left", "right"), plan.end) if plan.end else None
    return any(
        spread < length / size / 2
        and (
            found.in_space(k, ("initial",)).is_finer_than(length / size)
            or (k == 0 and entering is not None and entering.is_finer_than(scales.crossing / size))
        )
        for k, (length, size) in enumerate(zip(lengths, plan.sizes, strict=True))
    )


def _last_quantiles(plan: Plan) -> Array:
    """Of the pilot samples at the end, as (columns, SCORES)."""
    key = "last quantiles", plan.end
    return plan.supply.once(key, lambda: replace(plan.pilot, for_range=True).last_quantiles)


def _last_moments(plan: Plan) -> tuple[Array, Array]:
    """The mean and the deviation in each column, which the two middle quantiles give."""
    k = len(SCORES) // 2
    below, above = _last_quantiles(plan)[:, k - 1 : k + 1].T
    return (below + above) / 2, (above - below) / (SCORES[k] - SCORES[k - 1])


def last_spread(plan: Plan) -> float:
    """The typical standard deviation of the pilot samples at the end."""
    return float(np.sqrt(np.mean(_last_moments(plan)[1] ** 2)))


def ends_thin(plan: Plan) -> bool:
    """Whether in one dimension the pilot samples end with nearly the same fronts or fans.

    Their level sets scatter over σ/|μ_x|. The median of that over the variation of μ decides.
    """
    if not (plan.is_random and last_spread(plan)):
        return False
    mean, deviation = _last_moments(plan)
    rise = np.abs(np.diff(mean))
    thin = (deviation[1:] + deviation[:-1]) / 2 < THRESHOLDS.thin * len(mean) * rise
    return bool(rise[thin].sum() > rise[~thin].sum())


def steepens(plan: Plan) -> bool:
    """Whether a pilot sample has a shock or a thin layer at some time. Viscosity 0 need not."""

    def measure() -> bool:
        problem, draw = plan.problem, pilot_samples(plan.problem, THRESHOLDS.steep_samples)
        x = space_of(problem, [fineness_of(problem).probes] * len(plan.sizes))
        solutions = plan.pilot.observing.start(problem, draw)
        for t in np.linspace(plan.supply.start, plan.end, PILOT.looks + 1):
            u = gathered(solutions, len(draw), t, x)
            grid, most = u.reshape(*x.shape, -1), THRESHOLDS.steep * np.ptp(u)
            if any(np.abs(np.diff(grid, 2, axis=k)).max() > most for k in range(len(x.shape))):
                return True
        return False

    return plan.supply.once(("steepens", plan.end), measure)


def widens_greatly(plan: Plan) -> bool:
    """Whether by the end the pilot samples have a wide distribution, and far wider than G."""
    return widest_share(_last_quantiles(plan)) > max(
        THRESHOLDS.narrow, THRESHOLDS.widening * widest_share(plan.quantiles)
    )


def widest_share(quantiles: Array) -> float:
    """The share of all the values that the widest distribution spans."""
    return float(np.ptp(quantiles, axis=1).max() / (np.ptp(quantiles) or math.inf))
