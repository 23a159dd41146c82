"""Sobol' indices of a function of independent normal scores, by picking and freezing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcl._problem.scores import sobol_scores
from gridcl._results.lines import Function
from gridcl._typing import Array

# So many pairs of points, in blocks, and if they can be with so many values for each group.
_POINTS, _BLOCK, _VALUES = (2**10, 2**14), 2**9, 2**21


class Indices(NamedTuple):
    """shares, errors: (2, columns, groups), of first order and in total. variance: (columns,)."""

    shares: Array
    errors: Array
    variance: Array


def sobol_indices(u: Function, columns: int, groups: Sequence[Array]) -> Indices:
    """Each group is a mask of the scores. The errors are those of too few points.

    With A and B independent, and C as A but with one group from B, the variance that the group
    explains by itself is E[u(B)(u(C) − u(A))], and in all E[(u(C) − u(A))²]/2 (Saltelli and others,
    2010). Both vanish exactly for a group that u does not use.
    """
    count, every = int(np.clip(2 ** int(np.log2(_VALUES / columns)), *_POINTS)), np.arange(columns)
    blocks = np.split(sobol_scores(count, 2 * len(groups[0]), 0), count // _BLOCK)
    parts, moments = np.zeros((2, 2, columns, len(groups))), np.zeros((2, 2, columns))
    centre = u(blocks[0][:, ::2], every).mean(axis=1, keepdims=True)
    for k, block in enumerate(blocks):
        half, A, B = 2 * k // len(blocks), block[:, ::2], block[:, 1::2]
        at_A, at_B = u(A, every) - centre, u(B, every) - centre
        moments[half] += [(at_A**p + at_B**p).sum(axis=1) / count for p in (1, 2)]
        for j, group in enumerate(groups):
            change = u(np.where(group, B, A), every) - centre - at_A
            parts[half, :, :, j] += [
                (a * change).sum(axis=1) * 2 / count for a in (at_B, change / 2)
            ]

    def shares(parts: Array, moments: Array) -> tuple[Array, Array]:
        variance = np.maximum(moments[1] - moments[0] ** 2, 0)
        return parts / np.where(variance > 0, variance, np.inf)[:, None], variance

    whole, variance = shares(parts.mean(axis=0), moments.mean(axis=0))
    total = whole[1].clip(0, 1)
    errors = np.abs(whole - shares(parts[0], moments[0])[0])
    return Indices(np.array([whole[0].clip(0, total), total]), errors, variance)
