"""Bounds of formulas over intervals, and the features that they show."""

import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl._problem.analysis import analysis
from gridcl._problem.features import features_of, has_fixed_features
from gridcl._problem.formula import Formula
from gridcl._problem.intervals import enclose
from gridcl._problem.tree import FUNCTIONS, OPERATORS, evaluate, is_affine
from support import burgers

OPERANDS = dict.fromkeys(FUNCTIONS, 1) | dict.fromkeys([*OPERATORS, "mod", "min", "max"], 2)
OPERANDS["where"] = 3


def random_tree(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return ["x", "x", "t", float(rng.integers(-3, 4)), rng.normal()][rng.integers(5)]
    operation = str(rng.choice(sorted(OPERANDS)))
    return (operation, *(random_tree(rng, depth - 1) for _ in range(OPERANDS[operation])))


def is_defined(tree, values):
    found = np.isfinite(evaluate(tree, values))
    for operand in tree[1:] if isinstance(tree, tuple) else ():
        found = found & is_defined(operand, values)
    return found


def test_bounds_hold_every_value():
    rng, tried = np.random.default_rng(0), 0
    for _ in range(1500):
        tree, low = random_tree(rng, 3), rng.normal(0, 2, (2, 8))
        high = low + 10 ** rng.uniform(-3, 1, low.shape)
        values = dict(zip("xt", rng.uniform(low, high, (40, 2, 8)).swapaxes(0, 1), strict=True))
        least, most = enclose(tree, {"x": (low[0], high[0]), "t": (low[1], high[1])})
        found, defined = evaluate(tree, values), is_defined(tree, values)
        slack = 1e-12 + 1e-9 * np.where(defined, np.abs(found), 0)
        assert (((least <= found + slack) & (found - slack <= most)) | ~defined).all(), tree
        tried += np.count_nonzero(defined)
    assert tried > 2e5


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(0.01 - (x - 0.5)^2) >= 0",
        "log(abs(x - 0.5) - 0.1) < 0",
        "2*(0.1 - abs(x - 0.5))^0.5 < 1",
        "where(x > 0.2, asin(10*x - 5), 0) < 2",
    ],
)
def test_a_comparison_switches_where_its_side_ceases_to_be_defined(text):
    places = np.array(along_x(text).places)
    assert np.abs(places - [[0.4], [0.6]]).min(axis=1).max() < 1e-11
    tree, x = Formula(text, "x").tree, np.linspace(0.003, 1, 50)
    np.testing.assert_array_equal(enclose(tree, {"x": (x, x)}), [evaluate(tree, {"x": x})] * 2)


def along_x(text):
    return features_of([Formula(text, ("x",), "it").tree], "x", (0.0, 1.0), {})


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-(Z)^2)", np.sqrt(np.pi)),
        ("(abs(Z) < 1)", 2),
        ("max(0, 1 - abs(Z))", 1),
        ("sech(Z)^2", 2),
        ("(tanh(Z + 1) - tanh(Z - 1))", 4),
    ],
)
def test_the_pieces_integrate_a_faint_pulse_of_any_width(pulse, area, width):
    place = np.random.default_rng(len(pulse)).uniform(0.3, 0.7)
    pulse = pulse.replace("Z", f"(x - {place})/{width}")
    edges = along_x(f"sin(7*x) + 1e-6*{pulse}").within(0, 1)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    found = np.diff(edges) @ Formula(pulse, ("x",), "it")(x=x) @ weights / 2
    assert found == pytest.approx(area * width, rel=2e-3)
    assert len(edges) < 500


def test_jumps_and_kinks_are_located():
    found = along_x("floor(3*x + 0.5) + abs(x - 0.25) + x^3")
    assert found.places == pytest.approx([1 / 6, 1 / 4, 1 / 2, 5 / 6], abs=1e-11)


def test_what_is_too_fine_to_follow_is_marked():
    assert along_x("sin(1e9*x)").finest == 0


@pytest.mark.parametrize(
    ("text", "affine", "fixed"),
    [
        ("a*(1 - u)/2 + sin(x)*(t > 1)", True, True),
        ("u if x < a else 2*u", True, False),
        ("u*(1 - u)", False, True),
        ("sin(x - t)/u", False, False),
        ("1 if u > 0 else 0", False, True),
    ],
)
def test_the_form_of_a_source(text, affine, fixed):
    source = Formula(text, ("u", "x", "t", "a"), "it")
    assert is_affine(source.tree, "u") == affine
    assert has_fixed_features(source, ("x", "t")) == fixed


def analysed(source):
    """A problem on the unit interval with a uniform on (1, 2), and its analysis."""
    problem = burgers("0*a", x=(0, 1), flux="u", source=source, random={"a": stats.uniform(1, 1)})
    return problem, analysis(problem)


@pytest.mark.parametrize("name", "xt")
@pytest.mark.parametrize(
    ("pulse", "area"), [("0.5 < Z < 0.5 + a/1000", "a/1000"), ("abs(Z - a/3) < 0.005", "0.01")]
)
def test_the_pieces_integrate_a_random_pulse_in_each_sample(pulse, area, name):
    problem, found = analysed(pulse.replace("Z", name))
    edges = found.along(name, (0.0, 1.0), ("source",), 1.0).within(0, 1)
    a, middles = np.linspace(1, 2, 50)[:, None], (edges[1:] + edges[:-1]) / 2
    sums = problem.source(a=a, **{name: middles}) @ np.diff(edges)
    np.testing.assert_allclose(sums, Formula(area, "a")(a=a[:, 0]), rtol=0.03)


def test_a_pulse_of_random_duration_has_its_moments():
    problem, _ = analysed("1000*(0.5 < t < 0.5 + a/1000)")
    result = gridcl.solve(problem, times=1, nx=16, samples=100)
    np.testing.assert_allclose(result["mean"], 1.5, rtol=2e-3)
    np.testing.assert_allclose(result["std"], 12**-0.5, rtol=5e-3)


def test_a_random_pulse_that_is_too_brief_to_follow_is_marked():
    _problem, found = analysed("abs(t - a/3) < 1e-4")
    assert found.in_time(1.0).finest == 0


@pytest.mark.parametrize("centre", [0.25, 0.3, 0.5])
@pytest.mark.parametrize("spot", ["R < 1", "exp(-R)"])
def test_a_small_spot_is_found_along_both_its_variables(spot, centre):
    _problem, found = analysed(spot.replace("R", f"((x - {centre})^2 + (t - {centre})^2)/1e-6"))
    assert found.in_time(1.0).finest < 2.1e-3
    assert found.in_space(0, ("source",), 1.0).finest < 2.1e-3
