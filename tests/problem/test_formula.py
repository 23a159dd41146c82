import contextlib
import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcl import GridclError
from gridcl._problem.formula import Formula
from gridcl._problem.tree import FUNCTIONS, OPERATORS

U = np.array([-0.9, -0.3, 0.2, 0.8])


@pytest.mark.parametrize("source", [2, "2", "2 + 0*x", lambda: 2, lambda x: 2 + 0 * x])
def test_result_has_the_shape_of_all_the_arrays(source):
    result = Formula(source, ["x", "xi"])(x=np.arange(3), xi=np.ones((2, 1)), t=0)
    np.testing.assert_array_equal(result, np.full((2, 3), 2.0), strict=True)


def test_result_is_a_new_array():
    assert not np.shares_memory(Formula("u", ["u"])(u=U), U)


@pytest.mark.parametrize(
    "function",
    [
        lambda xi, x: x - xi,
        lambda x, /, *, xi: x - xi,
        lambda x, xi, gain=1: gain * (x - xi),
        lambda **values: values["x"] - values["xi"],
    ],
)
def test_callables_are_called_by_parameter_name(function):
    formula = Formula(function, ["x", "xi"])
    assert formula(x=5, xi=2) == 3
    assert (formula.names, formula.text) == ({"x", "xi"}, None)


@pytest.mark.parametrize("function", [np.sin, lambda w: np.sin(w), np.vectorize(math.sin)])
def test_a_function_of_one_variable_may_call_it_anything(function):
    np.testing.assert_allclose(Formula(function, ["u"])(u=U), np.sin(U))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda x, eta: x, '"eta", which is not defined'),
        (Formula("u", ["u"]), '"u", which is not defined'),
        (np.add, "name its parameters"),
        (lambda x: math.sin(x), "numpy functions"),
        (lambda x: 1j * x, "real numbers"),
        (lambda x: x[:2], "element by element"),
        ("xi", "needs a value for xi"),
        (None, "must be a number"),
    ],
)
def test_errors_name_the_cause(source, message):
    with pytest.raises(GridclError, match=message):
        Formula(source, ["x", "xi"])(x=U)


SMOOTH = [
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "sech",
    "asin",
    "acos",
    "atan",
    "exp",
    "log",
    "sqrt",
    "erf",
]


@pytest.mark.parametrize(
    "text",
    [f"{name}((1 + u**2)/4)" for name in SMOOTH]
    + ["u**2/(u**2 + (1 - u)**2/2)", "(2 + u)**u - 3**u"],
)
def test_derivatives_agree_with_sympy_on_the_whole_expression(text):
    formula, truth = Formula(text, ["u"]), sympy.sympify(text)
    for _ in range(2):
        formula, truth = formula.derivative("u"), truth.diff("u")
        expected = [float(truth.subs("u", u)) for u in U]
        np.testing.assert_allclose(formula(u=U), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("u*abs(u)", 2 * abs(U), 2 * np.sign(U)),
        ("max(u, 0)^2", 2 * U * (U > 0), 2 * (U > 0)),
        ("min(u, u^2)", np.where(U < 0, 1, 2 * U), 2 * (U > 0)),
        ("u^3 if u > 0 else -u", np.where(U > 0, 3 * U**2, -1), 6 * U * (U > 0)),
        ("u*step(u) + floor(u) + (u > 0)", U > 0, 0),
        ("mod(3*u, 1) + mod(1, u + 1.35)", 3 - np.floor(1 / (U + 1.35)), 0),
    ],
)
def test_derivatives_of_piecewise_expressions(text, first, second):
    slope = Formula(text, ["u"]).derivative("u")
    np.testing.assert_allclose(slope(u=U), first)
    np.testing.assert_allclose(slope.derivative("u")(u=U), second)


def test_derivatives_of_a_power_are_finite_at_zero_and_drop_the_variable():
    slope = Formula("u^2/2", ["u"]).derivative("u")
    assert slope(u=0) == 0
    assert slope.derivative("u").names == set()
    assert slope.derivative("u").derivative("u")(u=0) == 0


def test_derivatives_of_a_callable():
    u = np.linspace(-50, 50, 101)
    slope = Formula(np.sin, ["u"]).derivative("u")
    np.testing.assert_allclose(slope(u=u), np.cos(u), rtol=0, atol=1e-11)
    np.testing.assert_allclose(slope.derivative("u")(u=u), -np.sin(u), rtol=0, atol=1e-8)
    mixed = Formula(lambda x, a: np.sin(a * x), ["x", "a"]).derivative("x").derivative("a")
    assert mixed(x=1, a=2) == pytest.approx(np.cos(2) - 2 * np.sin(2), abs=1e-8)


def test_a_derivative_that_would_grow_without_bound_is_refused():
    formula = Formula("tanh(" * 90 + "u" + ")" * 90, ["u"])
    with pytest.raises(GridclError, match="too involved"):
        formula.derivative("u").derivative("u")


def test_expressions_pickle_and_compare_by_text():
    formula = Formula("lambda*tanh(u)", ["u", "lambda"])
    for original in (formula, formula.derivative("u")):
        restored = pickle.loads(pickle.dumps(original))
        assert restored == original == Formula(original.text, ["u", "lambda"])
        assert restored(u=0.3, **{"lambda": 2}) == original(u=0.3, **{"lambda": 2})
    assert formula != formula.derivative("u")
    assert Formula(np.sin, ["u"]) != Formula(np.cos, ["u"])


def grow(parts):
    unary = sorted(FUNCTIONS.keys() - {"mod", "min", "max", "where"})
    return (
        st.builds("({} {} {})".format, parts, st.sampled_from(list(OPERATORS)), parts)
        | st.builds("{}({})".format, st.sampled_from(unary), parts)
        | st.builds("{}({}, {})".format, st.sampled_from(["mod", "min", "max"]), parts, parts)
        | st.builds("where({}, {}, {})".format, parts, parts, parts)
    )


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.recursive(st.sampled_from(["u", "u", "0", "-2", "0.5", "1e300"]), grow, max_leaves=12))
def test_any_expression_has_derivatives_or_a_clear_error(text):
    with contextlib.suppress(GridclError):
        assert Formula(text, ["u"]).derivative("u").derivative("u")(u=U).shape == U.shape
