from pathlib import Path

import numpy as np
import pytest

import gridcl
from support import ROOT, SMALL, python

FLAGS = ("--nx", 48, "--nv", 128, "--samples", 100, "--times", 0.3)


def test_run_writes_what_solve_returns_and_sums_it_up(cli):
    done = cli("run", "case1", "-o", "out.nc", "--plot", "out.png", "--v-range", "-4,4", *FLAGS)
    assert (done.status, done.err) == (0, "")
    assert "48 × 128" in done.out
    assert gridcl.load("out.nc").F.equals(gridcl.solve("case1", v_range=(-4, 4), **SMALL).F)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_sample_writes_the_samples_of_the_same_seed(cli):
    assert (
        cli(
            "sample", "case1", "-o", "s.nc", "--samples", 9, "--seed", 7, "--sampling", "iid"
        ).status
        == 0
    )
    found = gridcl.load("s.nc")
    assert found.u.dims == ("sample", "t", "x")
    assert {0, 1, 2} < set(found.t.values)
    xi = 0.5 * np.random.default_rng(7).standard_normal(9)
    np.testing.assert_allclose(found.u[:, 0], np.sin(found.x.values) + xi[:, None], atol=1e-14)


def test_warnings_are_plain_lines(cli):
    done = cli("run", "case1", "-o", "out.nc", "--v-range", "-1,1", *FLAGS)
    assert done.status == 0
    assert done.err.startswith("Warning: At t = 0.3, a probability of")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("case3", "-o", "out.nc"), "Did you mean"),
        (("case1", "-o", "no/out.nc"), "there is no folder"),
        (("case1", "-o", "."), "not a regular file"),
        (("case1", "-o", "out.nc", "--plot", "no/p.png"), "there is no folder"),
        (("case1", "-o", "p.png", "--plot", "p.png"), "would replace the result"),
        (("case1", "--times", "0:1"), "START:STOP:STEP"),
        ((ROOT / "tests/formats/1/samples.nc",), "goes to --source"),
        (("case1", "-o", "out.nc", "--times", "soon"), "times"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(cli, arguments, message):
    done = cli("run", *arguments)
    assert done.status == 1
    assert message in done.err
    assert done.err.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["run", "sample", "converge"])
def test_no_output_replaces_the_case_file(cli, command):
    Path("mine.toml").write_bytes(case := (ROOT / "cases/gridcl_cases/case1.toml").read_bytes())
    assert "would replace the case file" in cli(command, "mine.toml", "-o", "mine.toml").err
    assert Path("mine.toml").read_bytes() == case
    assert 'Did you mean "mine.toml"' in cli(command, "mine", "-o", "out").err


def test_help_imports_nothing_heavy():
    program = """
import sys
from gridcl._cli import app
app(["--help"], standalone_mode=False), app(["run", "--help"], standalone_mode=False)
print({"numba", "sympy", "matplotlib", "numpy"} & set(sys.modules))"""
    assert python(program).splitlines()[-1] == "set()"


def test_version(cli):
    assert cli("--version").out == f"gridcl {gridcl.__version__}\n"
    assert f"\nversion: {gridcl.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_run_uses_the_kernels_compiled_ahead_and_imports_nothing_it_does_not_need():
    program = f"""
import sys
from gridcl_solvers import jit

kernels, serial = [], jit.serial
jit.serial = lambda function: kernels.append(serial(function)) or kernels[-1]
import gridcl
from gridcl_solvers.ahead import rehearse

rehearse()
ahead = [kernel for kernel in kernels if kernel.signatures]
gridcl.solve("case1", **{SMALL})
print([len(kernel.signatures) for kernel in ahead], "matplotlib" in sys.modules)"""
    assert python(program).strip() == "[1, 1, 1, 1] False"


def test_a_second_process_compiles_nothing():
    gridcl.solve("case1", **SMALL)
    program = f"""
import gridcl
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    gridcl.solve("case1", **{SMALL})
print(len(compiled.buffer))"""
    assert python(program).strip() == "0"


def test_samples_in_two_dimensions(cli):
    done = cli("sample", "plane", "-o", "s.nc", "--samples", 4, "--nx", 8, "--times", 0.01)
    assert done.status == 0
    assert "4 samples at 1 times and 8 × 8 points" in done.out
