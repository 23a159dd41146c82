import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridcl_solvers

KERNEL = """
from gridcl_solvers.helper import value
from gridcl_solvers.jit import serial

@serial
def answer():
    return value()
"""
PROGRAM = """
from numba.core import event
from gridcl_solvers.probe import answer
with event.install_recorder("numba:compile") as compiled:
    print(answer(), "compiled" if compiled.buffer else "loaded")
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel whose helper is in another file."""
    copy, ignored = tmp_path / "gridcl_solvers", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gridcl_solvers.__file__).parent, copy, ignore=ignored)
    (copy / "probe.py").write_text(KERNEL)
    return copy


def run(package, value, **variables):
    """What the kernel says in a new process, once its helper has been made to return this value."""
    helper = f"from gridcl_solvers.jit import kernel\n@kernel\ndef value(): return {value}\n"
    (package / "helper.py").write_text(helper)
    home = package.parent / "home"
    own = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    own |= {"HOME": home, "XDG_CACHE_HOME": home / "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    own |= {"PYTHONPATH": package.parent, **variables}
    environment = {name: str(text) for name, text in own.items()}
    command = [sys.executable, "-P", "-c", PROGRAM]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.strip()


def test_a_change_to_a_helper_in_another_file_is_compiled(package):
    said = [run(package, value) for value in (1, 1, 2)]
    assert said == ["1 compiled", "1 loaded", "2 compiled"]


@pytest.mark.skipif(os.name == "nt", reason="the user's cache folder cannot be moved")
@pytest.mark.parametrize("place", ["gridcl_solvers", "named", "home"])
def test_only_the_latest_versions_stay_in_the_cache(package, place):
    folder = package.parent / place
    variables = {"NUMBA_CACHE_DIR": folder} if place == "named" else {}
    if place == "home":
        (package / "__pycache__").touch()  # unlike a read-only folder, this stops root too
    run(package, 1, **variables)
    (first,) = folder.rglob("*.nbi")
    (foreign := first.with_name("other.kernel-1.py311.nbi")).touch()
    for value in 2, 3, 4:
        run(package, value, **variables)
    assert (first.exists(), foreign.exists()) == (False, True)
    assert [len(list(folder.rglob(f"probe.*.{kind}"))) for kind in ("nbi", "nbc")] == [3, 3]


@pytest.mark.skipif(os.name == "nt", reason="the user's cache folder cannot be moved")
def test_where_nothing_is_writable_each_process_compiles(package):
    (package / "__pycache__").touch(), (package.parent / "home").touch()
    assert [run(package, 1), run(package, 1)] == ["1 compiled"] * 2
