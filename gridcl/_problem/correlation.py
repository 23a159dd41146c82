"""Dependence between random variables: the correlations of their normal scores."""

import bisect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridcl._errors import GridclError, suggest
from gridcl._problem.expression import constant
from gridcl._problem.field import GaussianField
from gridcl._typing import Array

Correlation = dict[tuple[str, str], float]  # each pair in the order of declaration; no zeros

_SINGULAR = 1e-12  # an eigenvalue that rounding can explain


def read_correlation(given: object, laws: Mapping[str, Any]) -> Correlation:
    """From a mapping whose keys are "a,b" or ("a", "b")."""
    if not isinstance(given, Mapping):
        raise GridclError('[correlation] must give a number for each pair, as in "a,b" = 0.6.')
    found: Correlation = {}
    for key, value in given.items():
        pair = _pair(key, laws)
        label = f'[correlation] "{",".join(pair)}"'
        if pair in found:
            raise GridclError(f"{label} is given twice. The order does not matter: remove one.")
        found[pair] = constant(value, label)
        if abs(found[pair]) > 1:
            raise GridclError(
                f"{label} is {found[pair]:g}, but a correlation lies between -1 and 1. "
                "Divide a covariance by both standard deviations."
            )
        if abs(found[pair]) > 1 - _SINGULAR:
            raise GridclError(
                f"{label} is {found[pair]:g}, so the matrix is not positive definite: {pair[1]} is "
                f"a function of {pair[0]}. Write it as one in the formulas."
            )
    _check_definite(found, list(laws))
    return {pair: value for pair, value in sorted(found.items()) if value}


def matrix_of(correlation: Correlation, names: Sequence[str]) -> Array:
    """The correlations among these variables."""
    matrix, index = np.eye(len(names)), {name: k for k, name in enumerate(names)}
    for (a, b), value in correlation.items():
        if a in index and b in index:
            matrix[index[a], index[b]] = matrix[index[b], index[a]] = value
    return matrix


def _pair(key: object, laws: Mapping[str, Any]) -> tuple[str, str]:
    parts = key.split(",") if isinstance(key, str) else key
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise GridclError(f'[correlation] "{key}" must name two variables, as in "a,b" = 0.6.')
    names = [str(part).strip() for part in parts]
    label = f'[correlation] "{",".join(names)}"'
    for name in names:
        if name not in laws:
            advice = suggest(name, laws) if laws else f"Add [random.{name}]."
            raise GridclError(f'{label} names "{name}", which is not a random variable. {advice}')
        if isinstance(laws[name], GaussianField):
            raise GridclError(
                f'{label} names the field "{name}". Only single variables can be correlated: '
                "add a multiple of a variable to the field in the formula."
            )
    if names[0] == names[1]:
        raise GridclError(f"{label} names one variable twice. That correlation is 1: remove it.")
    first, second = sorted(names, key=list(laws).index)
    return first, second


def _check_definite(correlation: Correlation, names: list[str]) -> None:
    """Refuse the first variables whose correlations contradict each other."""
    paired = {name for pair in correlation for name in pair}
    names = [name for name in names if name in paired]
    matrix = matrix_of(correlation, names)

    def least(count: int) -> float:
        return np.linalg.eigvalsh(matrix[:count, :count])[0]

    if names and least(len(names)) < _SINGULAR:
        # The least eigenvalue never rises as variables are added.
        count = bisect.bisect(range(len(names)), False, 1, key=lambda k: least(k) < _SINGULAR)
        raise GridclError(
            f"[correlation] is not positive definite: the matrix of {', '.join(names[:count])} "
            f"has the eigenvalue {least(count):.2g}, so no variables have these correlations. "
            "Weaken them, or add the pairs that are left out, which count as 0."
        )
