import re

import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl import GridclError, GridclWarning
from gridcl._problem.numbers import read_times
from oversized import CALLS, CASE, FILES, NORMAL
from support import burgers

TINY_RUN = {"nx": 16, "nv": 64, "samples": 16, "times": 0.1}


def load(folder, text):
    (folder / "case.toml").write_text(text, encoding="latin-1")
    return gridcl.load_case(folder / "case.toml")


@pytest.mark.parametrize("name", FILES)
def test_a_file_past_a_limit_is_refused(name, tmp_path):
    text, message = FILES[name]
    with pytest.raises(GridclError, match=re.escape(message)):
        load(tmp_path, text)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_past_a_limit_is_refused(name):
    call, message = CALLS[name]
    with pytest.raises(GridclError, match=re.escape(message)):
        call()


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_and_brackets_in_strings_and_comments_do_not_count(quotes, tmp_path):
    marks = "a." * 20 + "[{" * 20
    problem = load(tmp_path, f"# it's {marks}\n{CASE}{NORMAL}[units]\nx = {quotes}{marks}{quotes}")
    assert problem.units["x"] == marks


def test_decimals_do_not_count_as_keys(tmp_path):
    problem = load(tmp_path, f"random.xi.data = [{'0.5,1.5,' * 60_000}]\n{CASE}")
    assert problem.random["xi"].masses.tolist() == [0.5, 0.5]


def test_the_most_times_are_allowed():
    assert len(read_times("0:1e5:1")) == len(read_times(range(100_001))) == 100_001


@pytest.mark.parametrize("size", [1e69, 1e-69])
def test_data_near_the_limits_of_size_give_the_right_moments(size):
    problem = burgers("xi", flux="u", random={"xi": stats.norm(size, size)})
    found = gridcl.moments(gridcl.solve(problem, **TINY_RUN))
    assert np.allclose(found["mean"] / size, 1, atol=0.01)
    assert np.allclose(found["std"] / size, 1, atol=0.01)
    assert np.allclose(found["kurtosis"], 3, atol=0.1)


def test_extreme_numbers_that_do_no_harm_are_allowed():
    problem = burgers(
        "sin(x) + xi + 1e-300",
        flux="min(u, 1e300)",
        viscosity=1e-300,
        boundary=["dirichlet", "outflow"],
        left=1e-300,
        random={"xi": stats.truncnorm(0, 1e300)},
    )
    mean = gridcl.solve(problem, **TINY_RUN | {"times": 0})["mean"][0, 1:]
    assert np.allclose(mean, np.sin(mean.x) + np.sqrt(2 / np.pi), atol=0.02)
    assert burgers("sin(x) + 1e-300").initial(x=0.0) == 1e-300


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.gamma(np.inf), "scipy finds no quantiles of gamma: a = inf"),
        (stats.uniform(1e18, 1), "too narrow for double precision"),
    ],
)
def test_a_law_that_double_precision_cannot_hold_is_refused(law, message):
    with pytest.raises(GridclError, match=message):
        burgers(random={"xi": law})


CUT_NORMAL = """
equation = { flux = "u", viscosity = 0.01 }
domain.x = [0, "2*pi"]
initial.u = "a"
random.a = { distribution = "truncnorm", a = 50, b = 150, loc = 100, scale = 25 }
"""


def test_a_normal_law_cut_at_values_keeps_scipys_meaning_and_warns_once(tmp_path):
    with pytest.warns(GridclWarning, match="between 1350 and 3850.*a = -2 and b = 2") as caught:
        result = gridcl.solve(load(tmp_path, CUT_NORMAL), **TINY_RUN)
    assert len(caught) == 1
    assert np.allclose(result["mean"], 1350.5, atol=0.02)
    mended = load(tmp_path, CUT_NORMAL.replace("a = 50, b = 150", "a = -2, b = 2"))
    assert mended.random["a"].support() == (50, 150)


@pytest.mark.parametrize(
    ("law", "meant"),
    [
        (stats.truncnorm(0.5, 1.5, 1, 0.25), "a = -2 and b = 2"),
        (stats.truncnorm(0, 1, 0.5, 0.1), "a = -5 and b = 5"),
        (stats.truncnorm(-np.inf, -1, -2, 0.5), "a = -inf and b = 2"),
        (stats.truncnorm(110, 150, 100, 10), "a = 1 and b = 5"),
        (stats.truncweibull_min(2, 5, 15, scale=10), "a = 0.5 and b = 1.5"),
    ],
)
def test_cuts_that_look_like_values_warn(law, meant):
    with pytest.warns(GridclWarning, match=meant):
        burgers(random={"xi": law})


@pytest.mark.parametrize(
    "law",
    [
        stats.truncnorm(-2, 2),
        stats.truncnorm(-2, 2, 1, 0.1),
        stats.truncnorm(-2, 2, 100, 25),
        stats.truncnorm(0, np.inf),
        stats.truncnorm(0, np.inf, 5, 2),
        stats.truncnorm(0, 3, 1, 0.5),
        stats.truncnorm(1, 3, 100, 25),
        stats.truncnorm(6, 8),
        stats.truncweibull_min(2, 0.5, 1.5, scale=10),
    ],
)
def test_sound_cuts_do_not_warn(law, recwarn):
    burgers(random={"xi": law})
    assert not recwarn.list
