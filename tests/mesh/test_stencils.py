import math
from fractions import Fraction

import pytest

from gridcl._mesh.stencils import stencil


@pytest.mark.parametrize("derivative", [1, 2, 3])
@pytest.mark.parametrize("offsets", [range(-2, 3), range(-6, 7), range(13), range(-11, 2)])
def test_polynomials_are_differentiated_to_rounding(derivative, offsets):
    weights = list(map(Fraction, stencil(derivative, offsets)))
    for power in range(len(offsets)):
        terms = [weight * offset**power for weight, offset in zip(weights, offsets, strict=True)]
        exact = math.factorial(derivative) * (power == derivative)
        assert abs(sum(terms) - exact) <= sum(map(abs, terms)) / 2**53


def test_a_line_through_two_nodes_has_no_second_derivative():
    assert stencil(2, range(2)).tolist() == [0, 0]
