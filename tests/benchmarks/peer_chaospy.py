"""Polynomial chaos with Chaospy, from samples of gridcl's own solver.

Chaospy makes the nodes and the basis. The coefficients for all the columns are then one product or
one least-squares fit in numpy, which is far quicker than its own polynomials with so many outputs.
"""

import warnings

import numpy as np

import gridcl
from gridcl._problem.data import space_of
from gridcl._samples.draw import Draw
from peer_counting import solver, tally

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


def chaos(problem, t, nx, v, cells, degree, points, samples=None):
    """F (x, v), counted in so many `points` of the expansion.

    With one variable it is projected by Gauss's rule; with several, fitted to Sobol' `samples`.
    """
    import chaospy

    law = _law(problem)
    expansion = chaospy.generate_expansion(degree, law, normed=True)
    if len(law) == 1:
        nodes, weights = chaospy.generate_quadrature(degree, law, rule="gaussian")
        coefficients = _solved(problem, t, nx, cells, nodes.T) @ (expansion(*nodes) * weights).T
        xi = law.inv((np.arange(points)[None] + 0.5) / points)
    else:
        nodes = law.sample(samples, rule="sobol")
        basis, u = expansion(*nodes), _solved(problem, t, nx, cells, nodes.T)
        coefficients = np.linalg.solve(basis @ basis.T, basis @ u.T).T
        xi = law.sample(points, rule="sobol")
    # Its polynomials are sums of monomials, which numpy evaluates sooner than it does.
    in_monomials, F = coefficients @ np.transpose(expansion.coefficients), 0
    for block in np.array_split(xi, max(points // _AT_A_TIME, 1), axis=1):
        powers = np.polynomial.polynomial.polyvander(block, degree).transpose(0, 2, 1).copy()
        monomials = np.ones((len(expansion.exponents), block.shape[1]))
        for row, exponents in zip(monomials, expansion.exponents, strict=True):
            for k in np.flatnonzero(exponents):
                row *= powers[k, exponents[k]]
        F = F + tally(in_monomials @ monomials, v)
    return F / points
