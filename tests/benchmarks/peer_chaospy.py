"""Polynomial chaos with Chaospy, from samples of gridcl's own solver.

Chaospy makes the nodes and the basis. The coefficients for all the columns are then one product or
one least-squares fit in numpy, which is far quicker than its own polynomials with so many outputs.
"""

import warnings

import numpy as np

import gridcl
import harness  # noqa: F401 (it puts `truth` on the path)
from gridcl._problem.data import space_of
from gridcl._samples.draw import Draw
from peer_counting import solver, tally
from truth.cache import cached

_AT_A_TIME = 4096


def _law(problem):
    import chaospy

    def own(law):
        if law.dist.name == "norm":
            return chaospy.Normal(law.mean(), law.std())
        assert law.dist.name == "uniform"
        return chaospy.Uniform(*law.support())

    return chaospy.J(*map(own, problem.random.values()))


def _solved(problem, t, nx, cells, xi):
    draw, u = (
        Draw(xi, np.ones(len(xi)), np.arange(len(xi), dtype=np.uint64)),
        np.empty((nx, len(xi))),
    )
    with warnings.catch_warnings(action="ignore", category=gridcl.GridclWarning):  # of few cells
        ensemble = solver(problem, cells).start(problem, draw)
        for rows, values, _ in ensemble.blocks(t, space_of(problem, [nx])):
            u[:, rows] = values
    return u


def basis(problem, degree):
    """Orthonormal polynomials: a row for each monomial, with its exponents and coefficients."""
    import chaospy

    def generate():
        expansion = chaospy.generate_expansion(degree, law, normed=True)
        return np.hstack([expansion.exponents, expansion.coefficients])

    law = _law(problem)
    table = cached("chaospy", (repr(law), degree), generate)
    return table[:, : len(law)].astype(int), np.array(table[:, len(law) :])


def _monomials(exponents, xi):
    powers = np.polynomial.polynomial.polyvander(xi, exponents.max()).transpose(0, 2, 1).copy()
    values = np.ones((len(exponents), xi.shape[1]))
    for row, own in zip(values, exponents, strict=True):
        for k in np.flatnonzero(own):
            row *= powers[k, own[k]]
    return values


def chaos(problem, t, nx, v, cells, degree, points, samples=None):
    """F (x, v), counted in so many `points` of the expansion.

    With one variable it is projected by Gauss's rule; with several, fitted to Sobol' `samples`.
    """
    import chaospy

    law, (exponents, polynomials) = _law(problem), basis(problem, degree)
    if len(law) == 1:
        nodes, weights = chaospy.generate_quadrature(degree, law, rule="gaussian")
        xi = law.inv((np.arange(points)[None] + 0.5) / points)
    else:
        nodes, xi = (law.sample(count, rule="sobol") for count in (samples, points))
    values, u = (
        polynomials.T @ _monomials(exponents, nodes),
        _solved(problem, t, nx, cells, nodes.T),
    )
    if len(law) == 1:
        coefficients = (values * weights) @ u.T
    else:
        coefficients = np.linalg.solve(values @ values.T, values @ u.T)
    in_monomials = (polynomials @ coefficients).T
    blocks = np.array_split(xi, max(points // _AT_A_TIME, 1), axis=1)
    return sum(tally(in_monomials @ _monomials(exponents, block), v) for block in blocks) / points
