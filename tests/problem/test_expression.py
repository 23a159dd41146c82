import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcl import GridclError
from gridcl._problem.expression import MAX_DEPTH, MAX_LENGTH, constant, parse
from gridcl._problem.tree import FUNCTIONS, OPERATORS, evaluate, to_text

quick = settings(derandomize=True, deadline=None, max_examples=200)


def value(text, **values):
    return evaluate(parse(text, list(values)), {k: np.float64(v) for k, v in values.items()})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x - x/4", 6.25),
        ("-x^2", -9),
        ("2*x^2 + 1", 19),
        ("2^x^2", 512),
        ("x**-1", 1 / 3),
        ("+x − 2×x²", -15),
        ("007 + .5 + 1.e1\n + 1E-1", 17.6),
        ("1 < x <= 3", 1),
        ("1 < x < 2", 0),
        ("(x > 1) + (x != 2) - (x == 3)", 1),
        ("x > 1 and not x > 2", 0),
        ("x < 1 or x >= 3", 1),
        ("5 if x > 4 else 6 if x > 2 else 7", 6),
        ("where(x < 0, log(-x), 2)", 2),
        ("min(x, 5, 2) + max(x, 1)", 5),
        ("mod(-x, 2) + floor(-x/2) + sign(-x) + abs(-x)", 1),
        ("step(x) + heaviside(-x) + step(x - 3)", 1.5),
        ("sech(x)", 1 / math.cosh(3)),
        ("arcsin(1/x) + arccos(1/x) + arctan(x)", math.pi / 2 + math.atan(3)),
        ("pi + π + e", 2 * math.pi + math.e),
        ("x^1000", math.inf),
    ],
)
def test_value(text, expected):
    assert value(text, x=3) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() & vars(math).keys()))
def test_functions_agree_with_the_math_module(name):
    assert value(f"{name}(x)", x=0.3) == pytest.approx(getattr(math, name)(0.3), rel=1e-14)


@pytest.mark.parametrize("name", ["E", "S", "N", "gamma", "lambda", "None", "ξ", "µ", "e", "pi"])
def test_any_name_can_be_a_variable(name):
    assert value(f"2*{name} + 1e1", **{name: 4}) == 18


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", 'Write "2*x"'),
        ("2 sin(x)", 'Write "2*sin"'),
        ("x(x + 1)", 'Write "x*(...)"'),
        ("xii", 'uses "xii", which is not defined. Did you mean "xi"?'),
        ("Sin(x)", 'Did you mean "sin"?'),
        ("sin", "as a value"),
        ("sin(x, 1)", "takes 1"),
        ("(x + 1", "brackets"),
        ("0,5", "Decimals take a point"),
        (" ", "empty"),
        ("1/0", "not finite"),
        ("1e999", "too large"),
        ("9**9**9**9", "limit is ±1000"),
        ("x" + "+1" * MAX_LENGTH, f"limit is {MAX_LENGTH}"),
        ("-" * 3000 + "x", "nests"),
        ("(" * 1000 + "x" + ")" * 1000, "nests"),
        ("x" + "<x" * 1500, "nests"),
        ("(0<" * 40 + "x" + "<1)" * 40, "parts"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(GridclError, match=re.escape(message)):
        parse(text, ["x", "xi"])


def test_nesting_is_allowed_up_to_the_limit():
    assert value("x" + "+x" * MAX_DEPTH, x=1) == MAX_DEPTH + 1
    with pytest.raises(GridclError, match="nests"):
        value("x" + "+x" * (MAX_DEPTH + 1), x=1)


@pytest.mark.parametrize(
    "text",
    [
        "open('marker', 'w')",
        "__import__('os').mkdir('marker')",
        "(lambda: open('marker', 'w'))()",
        "x.tofile('marker')",
        "x.__class__",
        "[x for x in (1,)]",
        "(x := 1)",
        "print(x)",
        "sin(*x)",
    ],
)
def test_python_code_is_refused_and_not_run(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GridclError):
        value(text, x=1)
    assert not list(tmp_path.iterdir())
    assert not capsys.readouterr().out


@pytest.mark.parametrize("bad", [True, None, [1], "nan", math.inf, 10**400, "x"], ids=type)
def test_a_constant_is_a_finite_number(bad):
    with pytest.raises(GridclError, match=r"^width "):
        constant(bad, "width")


WORDS = [
    *OPERATORS,
    *FUNCTIONS,
    *[
        "x",
        "(",
        ")",
        "(",
        ")",
        ",",
        "^",
        ".",
        "0",
        "2.5",
        "1e308",
        "if",
        "else",
        "not",
        "lambda",
        "in",
        "'",
        "#",
    ],
]


@quick
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=8).map(" ".join))
def test_any_text_gives_a_value_or_a_clear_error(text):
    with contextlib.suppress(GridclError):
        assert value(text, x=0.5).dtype == np.float64


def grow(parts):
    return (
        st.tuples(st.sampled_from(list(OPERATORS)), parts, parts)
        | st.tuples(st.sampled_from(["sin", "log", "abs", "exp"]), parts)
        | st.tuples(st.just("where"), parts, parts, parts)
    )


@quick
@given(st.recursive(st.just("x") | st.floats(-9, 9), grow, max_leaves=10))
def test_a_tree_survives_being_written_and_read(tree):
    with contextlib.suppress(GridclError):
        expected = evaluate(tree, {"x": np.float64(0.7)})
        np.testing.assert_allclose(value(to_text(tree), x=0.7), expected, rtol=1e-12)
