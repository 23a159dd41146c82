import os
import subprocess
import sys
import zipfile

import gridcl
from support import ROOT, python


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(gridcl, name).__doc__ for name in gridcl.__all__)


def test_the_wheel_runs_beside_modules_called_solvers_and_cases(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for name in ("solvers.py", "cases.py"):
        (tmp_path / name).write_text("raise SystemExit('the user\\'s own module was imported')")
    program = """
import gridcl, gridcl_cases, gridcl_solvers
result = gridcl.solve("case1", times=0.05, nx=16, nv=64, samples=8)
print(gridcl.__file__, gridcl_cases.__file__, gridcl_solvers.__file__, sep="\\n")"""
    # With the JIT off, this also shows that the kernels run as plain Python.
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site"), "NUMBA_DISABLE_JIT": "1"}
    paths = python(program, cwd=tmp_path, env=environment).splitlines()
    assert [path.startswith(str(tmp_path / "site")) for path in paths] == [True] * 3
