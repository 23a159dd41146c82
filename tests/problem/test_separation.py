import numpy as np
import pytest

import gridcl
from gridcl._problem.separation import Separation
from gridcl._problem.tree import evaluate


def _tree(source):
    given = {
        "initial": "a",
        "random": {"a": {"distribution": "uniform"}},
        "x": (0, 1),
        "viscosity": 1,
    }
    return gridcl.Problem(**given, source=source).source.tree


@pytest.mark.parametrize(
    "source",
    [
        "-a*u + 3*cos(t)*(abs(x - 0.5) < 0.1)",
        "(sin(x) - u)/(1 + t)",
        "-(u - a)*(x + t)/exp(a*x)",
        "a*x if t < 0.5 and x > 0.3 else -u",
        "1/(1 + x) + 1/(1 + t)",
        "a + where(x < 0.5 and t < 2, 1, exp(100*(0.5 - x)))",
    ],
)
def test_the_terms_add_up_to_the_formula(source):
    values = dict(zip("xtua", np.random.default_rng(0).random((4, 200)), strict=True))
    terms = Separation({"x"}, {"a"})(tree := _tree(source))
    total = sum(
        evaluate(factor, {k: values[k] for k in "tua"})
        * evaluate(shape, {k: values[k] for k in "xa"})
        for shape, factor in terms
    )
    np.testing.assert_allclose(total, evaluate(tree, values), atol=1e-14)


@pytest.mark.parametrize("source", ["sin(x - t)", "1/(x + u)"])
def test_other_formulas_are_not_separated(source):
    assert Separation({"x"}, {"a"})(_tree(source)) is None


def test_a_tiny_shape_counts_beside_a_huge_factor():
    problem = gridcl.Problem(
        flux="u",
        initial="0",
        source="a*exp(-400 + sin(x)^2)*exp(400 + t)/exp(sin(x)^2)",
        random={"a": {"distribution": "uniform"}},
        x=(0, "2*pi"),
        viscosity=0,
    )
    result = gridcl.solve(problem, times=1, nx=16, samples=16, source=gridcl.FiniteVolume(32))
    np.testing.assert_allclose(result["mean"], (np.e - 1) / 2, rtol=1e-3)
