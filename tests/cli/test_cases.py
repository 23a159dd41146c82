from pathlib import Path

import gridcl
from gridcl._problem.casefile import shipped_cases
from support import python


def test_every_case_is_listed_with_a_whole_sentence(cli):
    done = cli("cases")
    assert (done.status, done.err) == (0, "")
    lines = done.out.splitlines()
    assert [line.split()[0] for line in lines] == shipped_cases()
    assert all(line.endswith(".") and len(line) <= 100 and "#" not in line for line in lines)


def test_a_printed_case_is_the_same_problem(cli):
    Path("mine.toml").write_text(cli("cases", "water-flood").out, encoding="utf-8")
    assert gridcl.load_case("mine.toml") == gridcl.load_case("water-flood")


def test_an_unknown_case_gets_a_suggestion(cli):
    done = cli("cases", "jumb")
    assert (done.status, done.out) == (1, "")
    assert 'Unknown case "jumb". Did you mean "jump"?' in done.err


def test_cases_imports_nothing_numerical():
    code = """
import sys
from gridcl._cli import app
app(["cases"], standalone_mode=False), app(["cases", "jump"], standalone_mode=False)
print({"numpy", "scipy", "xarray", "numba"} & set(sys.modules))
"""
    assert python(code).split()[-1] == "set()"
