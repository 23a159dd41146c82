"""Each stage of a plan, made from just those parts of it that the stage needs."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridcl._drift.conditional import Conditional
from gridcl._drift.estimation import Estimation, Ledger
from gridcl._drift.frame import Frame
from gridcl._drift.protocol import Calibrated
from gridcl._drift.stored import as_table
from gridcl._drift.table import Table, Window
from gridcl._errors import GridclError, warn
from gridcl._mesh.grid import Resampler, Space, moved
from gridcl._problem.data import ends_vary_in_time, held_nodes, laws_of, space_of
from gridcl._problem.end_laws import end_laws
from gridcl._problem.exact import exact_fields
from gridcl._problem.initial_cdf import ENSEMBLE
from gridcl._problem.problem import ends_of
from gridcl._results.evidence import Chance, Evidence, Witness, witness_team
from gridcl._results.joint_check import JointEvidence, JointWitness
from gridcl._results.transported import Transported
from gridcl._run import joint_stages
from gridcl._run.plan import Plan
from gridcl._run.two_levels import finer
from gridcl._samples.agenda import Agenda, Reader
from gridcl._samples.calibration import Calibration, exact_weights
from gridcl._samples.solved.choice import MeshSolver
from gridcl._samples.solved.finite_difference import FiniteDifference
from gridcl._samples.summation import Recipe, Summation, Sums
from gridcl._transport.march import March
from gridcl._transport.names import as_scheme
from gridcl._transport.sweeps import Line, Stepper, sweeps_for
from gridcl._transport.terms import FromTheData, WithEnds, WithNoise, WithSource
from gridcl._typing import Array

Solver = Callable[[Recipe], Sums]  # of samples: in this process, or on a cluster

_LONG_STEP = 8  # times the step that the plan would choose
_INITIAL_SAMPLES = 32  # that G is counted in for each that is solved, if a tolerance allows fewer
_STEP = 1e-3  # of the range: quantiles this close make a step
_BACK = 10  # nodes from which F is interpolated, from a mesh that has moved
_WITHIN_CELL = 16  # points at which such a step is placed
# The accuracy of the samples. A source and a second axis are split off, at second order.
BLUR, _BLUR_IF_SPLIT = 1e-5, 1e-4


def samples(plan: Plan, solver: Solver = Summation) -> Agenda:
    """None of them is solved yet."""

    def begin(teams: tuple[Array, ...]) -> Sums:
        return solver(Recipe(plan.sampler(), plan.problem, plan.draw, teams, plan.read_on))

    return Agenda(lambda: plan.draw, begin, Calibration(plan.problem))


def drift_table(plan: Plan, samples: Agenda, levels: Array | None = None) -> Table:
    """Nothing of it is computed yet."""
    columns, v = plan.columns, plan.v
    if plan.options.drift is not None:
        return _given_table(plan)
    if plan.uses_samples:
        return _estimated_table(plan, samples, plan.marching.levels() if levels is None else levels)
    if plan.is_carried:
        return Table(np.zeros(1), columns, v, lambda k: np.zeros((len(columns), len(v))))
    times = replace(plan, begun=()).levels()
    if plan.options.estimator == "none" or plan.problem.viscosity == 0:
        split = plan.equation.is_forced or len(columns.axes) > 1  # then the levels set the steps
        zero = np.zeros((len(columns), len(v)))
        return Table(times if split else np.zeros(1), columns, v, lambda k: zero)

    def exact(k: int) -> Array:
        m = exact_fields(plan.problem, times[k], plan.x.nodes, v.nodes).m
        return np.tile(m, (len(columns) // len(m), 1))

    return Table(times, columns, v, exact)


def _estimated_table(whole: Plan, samples: Agenda, times: Array) -> Table:
    plan = whole.marching
    estimator = plan.estimator(plan.survey.spread or float(np.ptp(plan.v.bounds)) / 10)
    assert estimator is not None
    calibrate = isinstance(estimator, Calibrated) and estimator.calibrate
    weights = samples.calibrated(plan.draw) if calibrate else plan.draw.weights
    team, x, columns = samples.enrol(plan.draw, _roles(plan, weights)), plan.x, plan.columns
    if plan.layout.components > 1:
        return joint_stages.estimated_table(plan, samples, times, estimator, team)
    if plan.layout.is_joint:
        estimator = Conditional(estimator)
    else:
        x = columns = _smooth_columns(plan)
    how = Estimation(
        plan.equation, estimator, x, plan.axis, team, plan.following, plan.fitted, plan.carried
    )
    how = replace(how, observed=bool(plan.observed))
    levels = samples.book(how, times[len(plan.begun) :])
    ledger = Ledger(lambda k: levels(times[k]))
    table = Table(times, columns, plan.axis, ledger.level, ledger.describe, shifts=how.shifts)
    table = replace(
        table, totals=ledger.totals, estimated=True, has_variance=plan.equation.has_random_noise
    )
    if how.shifts or any(plan.carried) or plan is not whole:  # the levels are not a result's m
        plain = Estimation(plan.equation, estimator, whole.x, whole.v, team, observed=how.observed)
        find = samples.book(plain, plan.times_left)
        table = replace(table, m=lambda t: find(t)["level"][0])
    if plan.following is not None:
        first = [] if plan.begun else [plan.supply.start]
        frames = samples.book(plan.following.reader(team), [*first, *plan.times_left])
        table = replace(table, frame=functools.lru_cache(2)(lambda t: Frame(**frames(t))))
    return table


def _roles(plan: Plan, weights: Array) -> Array:
    """The weight of each sample, and its ξ if the terms of the equation depend on it."""
    if not plan.equation.is_random:
        return weights
    if plan.draw.xi.shape[1] != len(laws_of(plan.problem)):
        raise GridclError(
            "The equation uses random variables, but the samples do not say which values each one "
            "has. Use a file from `gridcl sample`, or leave out the case."
        )
    return np.column_stack([weights, plan.draw.xi])


def _smooth_columns(plan: Plan) -> Space:
    """Where F is nowhere near a step, m is as smooth in x as the samples are."""
    rough = plan.survey.rough or plan.captures_shocks or not plan.v.is_uniform
    rough = rough or bool(plan.observed)  # a derivative or a formula has finer detail than u
    if plan.following or rough or plan.equation.is_forced or not plan.equation.has_plain_flux:
        return plan.x
    return space_of(plan.problem, np.minimum(plan.survey.sizes, plan.x.shape).tolist())


def _given_table(plan: Plan) -> Table:
    """The stored table. With forcing, its levels also set the steps of the splitting."""
    options = plan.options
    table = as_table(options.drift, plan.layout.mesh(plan.x, plan.v), plan.problem, options.correct)
    if not plan.equation.is_forced and len(plan.columns.axes) == 1:
        return table
    if len(table.times) == 1:
        steady = table.level(0)
        return replace(table, times=plan.levels(), level=lambda k: steady)
    stops = table.times.clip(plan.supply.start, options.times[-1])
    longest, wanted = np.diff(stops).max(), np.diff(replace(plan, begun=()).levels()).max()
    if longest > _LONG_STEP * wanted:
        warn(
            f"The times of the drift are up to {longest:.3g} apart, and the source and the noise "
            f"act in steps that long. Interpolate it to times about {wanted:.2g} apart."
        )
    return table


def initial_F(plan: Plan, drift: Table) -> Array:
    """G on the mesh that F is transported on."""
    v, bulk = plan.axis, plan.supply.quantiles[:, 1:-1]
    if plan.layout.components > 1:
        return plan.without_samples(plan.supply.start).F.reshape(-1, len(v))
    if plan.layout.is_joint:
        return plan.supply.initial_joint(plan.x, v, lambda: plan.draw).reshape(-1, len(v))
    if drift.frame is not None:
        return initial_at(plan, drift.frame(plan.supply.start).values(v.nodes))
    if plan.problem.noise is not None and np.diff(bulk).min() <= _STEP * np.ptp(bulk):
        # Diffusion will spread a step from where it is within its cell.
        shifts = (np.arange(_WITHIN_CELL) + 0.5) / _WITHIN_CELL - 0.5
        return np.mean([initial_at(plan, v.nodes + v.widths * each) for each in shifts], axis=0)
    return initial_at(plan, v.nodes)


def initial_at(plan: Plan, v: Array, size: int = ENSEMBLE) -> Array:
    """G at values (nv,) or (nx, nv), with the laws of any Dirichlet values at its ends."""
    if plan.options.tolerance is not None and plan.uses_samples:
        size = min(size, _INITIAL_SAMPLES * 2 ** (plan.options.samples - 1).bit_length())
    G = plan.supply.initial_cdf(plan.x, v, lambda: plan.draw, size)
    for columns, law in end_laws(plan.law, plan.x, 0.0):
        G[columns] = law.cdf(np.broadcast_to(v, G.shape)[columns])
    return G


def march(plan: Plan, drift: Table, F: Array, time: float) -> March:
    """From this F at this time."""
    stepper: Stepper
    if plan.is_carried:
        stepper = FromTheData(lambda t: plan.without_samples(t).F)
    elif plan.layout.components > 1:
        stepper = joint_stages.stepper(plan)
    else:
        stepper = _stepper(plan, drift)
    return March(F, Window(drift, plan.columns, plan.axis), stepper, time)


def _stepper(plan: Plan, drift: Table) -> Stepper:
    equation, v, scheme = plan.equation.at(plan.x.nodes), plan.axis, as_scheme(plan.options.scheme)
    lines = []
    for k, (axis, ends) in enumerate(zip(plan.x.axes, ends_of(plan.law), strict=True)):
        speeds = np.zeros(len(v)) if plan.following else plan.equation.speed(v.nodes, k)
        speeds, boundary = (speeds - plan.carried[k]) / axis.spacing, ",".join(dict.fromkeys(ends))
        lines.append(Line(scheme, speeds, boundary, len(axis), settled=plan.is_paced))
    stepper = sweeps_for(plan.layout, lines)
    if equation.source is not None and not plan.following:
        stepper = WithSource(stepper, equation, v)
    if equation.noises:
        stepper = WithNoise(stepper, None if drift.has_variance else equation.noise_at() ** 2, v)
    return _with_ends(plan, stepper)


def _with_ends(plan: Plan, stepper: Stepper) -> Stepper:
    given = plan.supply.held_ends(plan.x, plan.v.nodes, lambda: plan.draw)
    if given and not (plan.layout.is_joint or plan.following):
        return WithEnds(stepper, *given)
    held = [columns for _, columns in held_nodes(plan.law, plan.x)]
    if not held or plan.layout.is_joint:
        return stepper

    def laws(t: float) -> Array:
        return np.vstack([law.cdf(plan.v.nodes) for _, law in end_laws(plan.problem, plan.x, t)])

    return WithEnds(
        stepper, np.concatenate(held), laws if ends_vary_in_time(plan.problem) else None
    )


def transported(plan: Plan, drift: Table, march: March) -> Transported:
    """The present F of a march at the nodes of x, and its drift."""
    t, raw = march.time, plan.options.raw
    if plan.layout.is_joint:
        return Transported.of_joint(march.F, plan.v, raw)
    own = plan.marching
    now = moved(own.x, [speed * t for speed in plan.carried])
    F = Resampler(now, plan.x, 2 if plan.overruled else _BACK)(march.F)
    m = None if plan.is_carried else drift.m(t) if drift.m else march.drift()
    found = Transported.of(F, own.axis, raw, m)
    if drift.frame is None:
        return found
    origin, scale = (Resampler(own.x, plan.x, 2)(each[0]) for each in drift.frame(t))
    return replace(found, origin=origin, scale=scale)


def evidence(plan: Plan, samples: Agenda) -> Callable[[float], Any] | None:
    """What the samples alone say at each time, if they are to check F.

    It is `Evidence` or, of several components, `JointEvidence`.
    """
    if not plan.is_checked:
        return None
    problem, draw, laws = plan.problem, plan.draw, laws_of(plan.problem)
    law = laws[0] if draw.xi.shape[1] == len(laws) == 1 and problem.noise is None else None
    exact = exact_weights(problem, draw)
    if exact is not None:
        weights, law = np.column_stack([exact] * 3), None
    else:
        weights, halves = np.zeros((len(draw), 3)), plan.supply.halves(draw, plan.options.times[-1])
        for k, rows in enumerate([np.arange(len(draw)), *halves]):
            own = draw[rows]
            weights[rows, k] = own.weights if law else samples.calibrated(own)
    roles, curve = witness_team(weights, draw.xi.ravel(), law, len(plan.read_on))
    team, gathered = samples.enrol(draw, roles), int(roles[:, -1].max()) + 1
    pairs, several = plan.layout.places > 1, plan.layout.components > 1
    witness: Reader = Witness(
        plan.x, plan.v, team, gathered, curve, pairs, exact is not None, finer(plan, samples)
    )
    if several:
        witness = JointWitness(plan.read_on, plan.values, team, gathered, curve)
    find, kind = samples.book(witness, plan.times_left), JointEvidence if several else Evidence
    independent = plan.supply.is_independent(plan.options.sampling)
    counted = curve is None and exact is None
    chance = Chance.of(draw.weights, independent, gave_G=not plan.is_random) if counted else None
    blur = _BLUR_IF_SPLIT if problem.source or len(plan.sizes) > 1 else BLUR
    return lambda t: kind(chance=chance, blur=blur, **find(t))


def chosen(plan: Plan, drift: Table) -> dict[str, Any]:
    """What the run has decided for itself so far."""
    mesh = "following" if plan.following else "uniform" if plan.v.is_uniform else "stretched"
    found = drift.describe() | {"v_mesh": mesh} | ({"speed": "fitted"} if plan.fitted else {})
    if plan.coarser > 1:
        found["transport_mesh"] = [*plan.marching.sizes, len(plan.marching.axis)]
    if plan.uses_samples and isinstance(plan.supply.source, MeshSolver):
        by_differences = isinstance(plan.supply.source, FiniteDifference)
        found["solver"] = "finite-difference" if by_differences else "finite-volume"
    if (shock := plan.supply.first_shock(plan.options.times[-1])) < math.inf:
        found["shock_time"] = shock
    return found
