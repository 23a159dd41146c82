import numpy as np
import pytest

import gridcl
from support import burgers


@pytest.fixture(scope="session")
def waves():
    """Two variables, so that the samples scatter, on the period [0, 1)."""
    laws = {name: {"distribution": "norm", "scale": 0.1} for name in "ab"}
    return burgers("(0.3 + a)*sin(2*pi*x) + b*cos(2*pi*x)", 0.03, (0, 1), random=laws)


@pytest.fixture(scope="session")
def fine(waves):
    """u(sample, t, x) = (200, 25, 64), with t from 0 to 0.48."""
    times = np.linspace(0, 0.48, 25)
    options = {"samples": 200, "sampling": "iid", "source": "fd"}
    return gridcl.sample(waves, times=times, nx=64, **options)["u"].drop_attrs()
