import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gridcl import GridclError
from gridcl._problem.casefile import load_case, problem_from_dict, problem_to_dict, shipped_cases
from gridcl._problem.problem import Problem

CASE = """\
[equation]
flux = "u^3/3"
viscosity = "0.05"
[domain]
x = [-1, "pi"]
[initial]
u = "lambda*sin(x) + ξ"
[random.lambda]
distribution = "Gaussian"
scale = "0.5"
[random."ξ"]
distribution = "uniform"
[run]
times = ["1", 2]
"""
EXPECTED = Problem(
    flux="u^3/3",
    viscosity=0.05,
    x=(-1, np.pi),
    initial="lambda*sin(x) + ξ",
    random={"lambda": stats.norm(0, 0.5), "ξ": stats.uniform()},
    run={"times": [1, 2]},
)
quick = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cases") / "mine.toml"


@pytest.mark.parametrize(
    ("name", "law", "u"),
    [
        ("case1", stats.norm(0, 0.5), np.sin(1) + 2),
        ("case2", stats.gamma(2.8, 0, 0.18), 2 * np.sin(1)),
    ],
)
def test_the_papers_cases(name, law, u):
    problem = load_case(name)
    assert (problem.name, problem.viscosity, problem.x) == (name, 0.1, (0, 2 * np.pi))
    assert problem.random["xi"].stats("mvs") == law.stats("mvs")
    assert problem.initial_values([1], [[2]]) == pytest.approx(u)


@pytest.mark.parametrize("name", shipped_cases())
def test_shipped_cases_survive_json(name):
    problem = load_case(name)
    assert problem_from_dict(json.loads(json.dumps(problem_to_dict(problem)))) == problem


def test_the_documented_example_loads(path):
    page = (Path(__file__).parents[2] / "docs" / "case-files.md").read_text(encoding="utf-8")
    path.write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    assert load_case(path).name == "mine"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(path, encoding, mark, newline):
    path.write_bytes((mark + CASE.replace("\n", newline)).encode(encoding))
    assert load_case(path) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[equation]", "[equaton]", 'Unknown table [equaton]. Did you mean "equation"?'),
        ("viscosity", "viscocity", '[equation] has the unknown key "viscocity". Did you mean'),
        ("[equation]", "", "It belongs in [equation]."),
        ('viscosity = "0.05"', "", "[equation] viscosity is missing"),
        ('"0.05"', '"0,05"', "Decimals take a point"),
        ('"pi"', "2*pi", "line 5"),
        ("[equation]", "format = 2\n[equation]", "format 2; gridcl reads format 1"),
        ("[random.lambda]", "[random]", "as in [random.xi]"),
        ('"0.5"', "-1", "[random.lambda] scale must be positive"),
        ('["1", 2]', "2020-01-01", "[run] times must be a number"),
        ('["1", 2]', "[" * 2000 + "]" * 2000, "nest too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file_and_the_place(path, old, new, message):
    path.write_text(CASE.replace(old, new), encoding="utf-8")
    with pytest.raises(GridclError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        load_case(path)


def test_files_that_cannot_be_read(path):
    with pytest.raises(GridclError, match=r'^Case1: No such file.*Did you mean "case1"'):
        load_case("Case1")
    with pytest.raises(GridclError, match="Cannot read"):
        load_case(path.parent)
    path.write_bytes('#\nname = "café"'.encode("cp1252"))
    with pytest.raises(GridclError, match="Line 2 is not UTF-8"):
        load_case(path)


def test_a_callable_is_stored_by_name_and_cannot_be_rebuilt():
    data = problem_to_dict(Problem(flux=np.sin, viscosity=1, x=(0, 1), initial=0))
    assert data["equation"]["flux"] == {"callable": "sin"}
    with pytest.raises(GridclError, match=r'\[equation\] flux was the Python object "sin"'):
        problem_from_dict(data)


def check_result_or_clear_error(path, content):
    path.write_bytes(content)
    try:
        problem = load_case(path)
    except GridclError as error:
        message = str(error)
    else:
        stored = json.dumps(problem_to_dict(problem), allow_nan=False)
        assert problem_from_dict(json.loads(stored)) == problem
        return
    assert message.startswith(f"{path}: ")


@quick
@given(st.integers(0, len(CASE)), st.integers(0, 30), st.binary(max_size=4))
def test_damaged_files_give_a_problem_or_a_clear_error(path, start, length, patch):
    content = CASE.encode()
    check_result_or_clear_error(path, content[:start] + patch + content[start + length :])


VALUES = st.recursive(
    st.sampled_from(["true", "nan", "-inf", "1979-05-27", '"x"', '"beta"', '"1/3"', "9" * 400])
    | (st.floats() | st.integers()).map(str)
    | st.text(max_size=5).map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | inner.map("{{a = {}}}".format)
    ),
    max_leaves=4,
)


@quick
@given(st.sampled_from([line for line in CASE.splitlines() if "=" in line]), VALUES)
def test_any_value_gives_a_problem_or_a_clear_error(path, line, value):
    text = CASE.replace(line, f"{line.split('=')[0]}= {value}")
    check_result_or_clear_error(path, text.encode())
