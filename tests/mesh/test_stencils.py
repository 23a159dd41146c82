import findiff
import numpy as np
import pytest

from gridcl._mesh.stencils import stencil


@pytest.mark.parametrize("derivative", [1, 2, 3])
@pytest.mark.parametrize("offsets", [range(-2, 3), range(-6, 7), range(9), range(-11, 2)])
def test_the_weights_are_those_of_findiff(derivative, offsets):
    expected = findiff.coefficients(derivative, offsets=list(offsets), analytic_inv=True)
    np.testing.assert_allclose(stencil(derivative, offsets), expected["coefficients"], 1e-14, 1e-15)
