"""A linear wave with four normal variables: u and u_x are jointly normal everywhere."""

import numpy as np
from scipy.special import ndtr
from scipy.stats import multivariate_normal, norm

import gridcl

PROBLEM = gridcl.Problem(
    flux="u",
    viscosity=0.1,
    x=(0, "2*pi"),
    initial="sin(x) + a*cos(x) + b*sin(x) + c + d*sin(2*x)/2",
    random=dict.fromkeys("abcd", norm(scale=0.4)),
)


def terms(t, x):
    """u and u_x, each as (x, 5): the mean, then the part of each standard normal score."""
    s, e = np.asarray(x, float) - t, np.exp(-0.1 * t)
    sin, cos, sizes = e * np.sin(s), e * np.cos(s), np.array([1, 0.4, 0.4, 0.4, 0.4])
    u = [sin, cos, sin, np.ones_like(s), e**4 * np.sin(2 * s) / 2]
    u_x = [cos, -sin, cos, np.zeros_like(s), e**4 * np.cos(2 * s)]
    return sizes * np.transpose(u), sizes * np.transpose(u_x)


def single(rows, v):
    """F (x, v) of one of those."""
    return ndtr((v - rows[:, :1]) / np.linalg.norm(rows[:, 1:], axis=1, keepdims=True))


def joint(first, second, v1, v2):
    """F (v1, v2) of two rows of them, by Gauss's rule in the correlation."""
    sizes = np.linalg.norm([first[1:], second[1:]], axis=1)
    rho = first[1:] @ second[1:] / sizes.prod()
    z = np.stack(np.meshgrid(v1 - first[0], v2 - second[0], indexing="ij"), -1) / sizes
    points, weights = np.polynomial.legendre.leggauss(24)
    densities = [multivariate_normal(cov=[[1, r], [r, 1]]).pdf(z) for r in rho * (points + 1) / 2]
    return ndtr(z).prod(-1) + rho / 2 * np.tensordot(weights, densities, 1)
