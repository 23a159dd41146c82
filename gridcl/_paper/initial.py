"""The initial distribution off any mesh: G at scattered points, and its level curves."""

import numpy as np
from scipy.special import ndtr

from gridcl._mesh.axis import Axis
from gridcl._problem.initial_cdf import _Sampled, initial_cdf, initial_marginals
from gridcl._problem.problem import Problem
from gridcl._problem.scores import TAIL
from gridcl._typing import Array

_BLOCK = 32
_COUNTED_MESH = (256, 2048)


def is_counted(problem: Problem) -> bool:
    """Whether G has no formula, and comes from counting in a large sample of u0."""
    probes = Axis.uniform(problem.x, 61, periodic=True).nodes
    return problem.cdf is None and isinstance(initial_marginals(problem, probes), _Sampled)


def initial_cdf_at(problem: Problem, X: Array, V: Array) -> Array:
    """G at the pairs (X, V). Only a counted G, which is slow, is ever interpolated."""
    nx, nv = _COUNTED_MESH
    if len(X) > nx and np.ptp(V) > 0 and is_counted(problem):
        x, v = Axis.uniform(problem.x, nx, periodic=True), Axis.uniform((V.min(), V.max()), nv)
        in_x, in_v = x.interpolation(X, 4), v.interpolation(V, 2)
        on_mesh = initial_cdf(problem, x.nodes, v.nodes)
        near = on_mesh[in_x.indices[:, :, None], in_v.indices[:, None, :]]
        return np.einsum("pij,pi,pj->p", near, in_x.weights, in_v.weights).clip(0, 1)
    G = np.empty(len(X))
    # initial_cdf works on a mesh with rising v, of which the pairs are the diagonal.
    for block in np.array_split(np.argsort(V), -(-len(V) // _BLOCK)):
        G[block] = initial_cdf(problem, X[block], V[block]).diagonal()
    return G


def level_curves(problem: Problem, x: Array, scores: Array) -> Array:
    """The quantiles Q (nx, k) of u0: G(x, Q) = Φ(score)."""
    marginals = initial_marginals(problem, x)
    if not isinstance(marginals, _Sampled):
        return marginals.quantiles(scores)
    ends = initial_marginals(problem, x[:: -(-len(x) // 128)]).quantiles(np.array([-TAIL, TAIL]))
    margin = 0.05 * np.ptp(ends)
    v = np.linspace(ends.min() - margin, ends.max() + margin, 8192)
    levels = ndtr(scores)
    if problem.cdf is None:
        return np.array([np.interp(levels, G, v) for G in marginals.cdf(v)])
    low, high = (np.full((len(x), len(scores)), end) for end in v[[0, -1]])
    for _ in range(56):
        middle = (low + high) / 2
        below = problem.cdf(x=x[:, None], v=middle) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high
