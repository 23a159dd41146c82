"""No more effort for a transport than the check against the samples will leave of it.

The levels of the drift are close enough for an error near 1e-7, which counted samples are far from:
so they move apart, and half the nodes may do. And transport never regains what its mesh misses: a
jump or a shock in x, or a kink or an atom in v. Where that exceeds the error of the samples, the
check will overrule F on any mesh: so a coarse one is used.
"""

from dataclasses import replace

import numpy as np

from gridcl._problem.data import ends_vary_in_time, laws_of
from gridcl._results.transported import Transported
from gridcl._run import stages
from gridcl._run.plan import Plan
from gridcl._run.settings import OPTIONS
from gridcl._typing import Array

# The error of the samples over the width √∫F(1 − F) dv is about N to these powers.
_COUNTED, _JOINED = -0.75, -2.0
_LEVEL_ERROR = 1.5e-4  # of the width: what the usual levels add, with a wide margin
_WIDEST_STRIDE, _WIDEST_IF_COARSE = 2.5, 3.5
_IF_MEASURED = 1.4  # that margin is not needed where an estimate shows what the levels cost
# Counting that is better than this takes longer than any transport, and needs its whole mesh.
_MANY = 2e-3
_COLUMNS = 16  # in which G is looked at, in all
_G_SAMPLES = 2**13
_OVERRULED = 0.5  # of the samples' squared error, which lies in columns that the mesh cannot hold
_UNNOTICED = 0.1  # of the samples' error
_COARSER, _FEWEST = 4, 16  # times, and the nodes that any axis keeps


def is_joined(plan: Plan) -> bool:
    """Whether the samples lie along one variable, and so converge much faster than by counting."""
    return len(laws_of(plan.problem)) <= 1 and plan.problem.noise is None


def _is_counted(plan: Plan) -> bool:
    return not (plan.draw.exhaustive or is_joined(plan))


def _sample_error(plan: Plan) -> float:
    """What to expect of the samples alone, over the width of the distribution."""
    if not _is_counted(plan):
        return max(plan.options.samples**_JOINED, stages.BLUR)
    independent = plan.supply.is_independent(plan.options.sampling)
    return float(len(plan.draw) ** (-0.5 if independent else _COUNTED))


def _missed(plan: Plan) -> tuple[Array, Array]:
    """In a few columns, the squares of what interpolation misses of G and of its width."""
    each = max(round(_COLUMNS ** (1 / len(plan.sizes))), 4)
    few = plan.with_options(**{f"n{dim}": each for dim in plan.layout.axes})
    few, axis = replace(few, given_v=plan.v), plan.axis
    found = Transported(stages.initial_at(few, plan.v.nodes, _G_SAMPLES), plan.v)
    for _ in range(2 if plan.following else 0):  # close in on a narrow distribution
        mean, variance = (each[:, None] for each in found.moments())
        scale = np.sqrt(variance + plan.following.least**2)  # type: ignore[union-attr]
        G = stages.initial_at(few, mean + scale * axis.nodes, _G_SAMPLES)
        found = Transported(G, axis, origin=mean, scale=scale)
    faces = found.origin + found.scale * axis.edges[1:-1]
    G, cells = stages.initial_at(few, faces, _G_SAMPLES), found.scale * np.diff(axis.nodes)
    return ((found.at(faces) - G) ** 2 * cells).sum(axis=1), (G * (1 - G) * cells).sum(axis=1)


def _is_overruled(plan: Plan) -> bool:
    if _is_counted(plan):
        later = plan.problem.noise or ends_vary_in_time(plan.law)  # of which G says nothing
        if later or _sample_error(plan) < _MANY:
            return False
    if plan.survey.rough or plan.captures_shocks:
        return True
    missed, width = _missed(plan)
    lost = missed > (2 * _sample_error(plan)) ** 2 * width
    return bool(lost.any() and width[lost].sum() >= _OVERRULED * width.sum())


def _half_will_do(plan: Plan) -> bool:
    """Whether every second node of a mesh that nobody chose holds F far better than the samples."""
    if plan.options.given & {"nx", "nv"} or plan.options.error_estimate or plan.layout.is_joint:
        return False
    if plan.following or plan.fitted or plan.survey.rough or max(plan.survey.sizes) > plan.sizes[0]:
        return False
    missed, width = _missed(plan.nested(2))
    return bool(missed.sum() < (_UNNOTICED * _sample_error(plan)) ** 2 * width.sum())


def economical(plan: Plan) -> Plan:
    """The plan, with the mesh and the levels of its transport that are worth having."""
    options = plan.options
    usual = all(options[name] == OPTIONS[name].default for name in ("scheme", "estimator"))
    if not (usual and options.correct and plan.is_checked) or plan.supply.account:
        return plan
    coarser = min(_COARSER, min(*plan.sizes, options.nv) // _FEWEST)
    if coarser > 1 and not plan.layout.is_joint and _is_overruled(plan):
        plan = replace(plan, given_v=plan.v, overruled=True)
        return replace(plan, coarser=coarser // 2 * 2, stride=coarser**0.5)
    # In a splitting the levels are also its steps, whose error is of second order.
    if not _is_counted(plan) or plan.equation.is_forced or len(plan.sizes) > 1:
        return plan
    if plan.observed:  # the whole rate of a quantity is in its drift, and the levels just hold it
        return plan
    stride = np.clip((_sample_error(plan) / _LEVEL_ERROR) ** 0.25, 1, _WIDEST_STRIDE)  # for cubics
    if stride > 1:  # and in proportion to the nodes, where usual levels go with their root
        coarse = max(plan.layout.usual_mesh["nx"] / options.nx, 1)
        stride = min(stride * coarse**0.5, _WIDEST_IF_COARSE)
        stride *= _IF_MEASURED if options.tolerance else 1
    return replace(plan, given_v=plan.v, stride=float(stride), coarser=1 + _half_will_do(plan))
