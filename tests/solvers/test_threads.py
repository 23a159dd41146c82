import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gridcl_solvers
from gridcl_solvers.jit import threaded

PROGRAM = """
import os, threading
import numba, numpy as np
from gridcl_solvers.jit import mine, threaded

@threaded
def mark(share, visits, owners):
    for i in mine(share, len(visits)):
        if visits[i] < 0:
            raise ValueError("negative")
        visits[i] += 1
        owners[i] = share[0]

def owners(count):
    visits, found = np.zeros((2, count), int)
    mark(visits, found)
    assert (visits == 1).all()
    return len(set(found))

assert [owners(count) for count in (0, 1, 2, 1001)] == [0, 1, 2, 3]
numba.set_num_threads(2)
assert owners(1001) == 2
try:
    mark(np.array([0, 0, -1]), np.zeros(3, int))
except ValueError as error:
    print(error)

done = []
callers = [threading.Thread(target=lambda: done.append(owners(10**5))) for _ in range(8)]
[caller.start() for caller in callers], [caller.join() for caller in callers]
assert len(done) == 8

if hasattr(os, "fork"):
    if not (child := os.fork()):
        os._exit(owners(1001) - 1)
    assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_each_item_is_done_once_in_threads_and_forks(layer, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setenv("NUMBA_THREADING_LAYER", layer)
    monkeypatch.delenv("NUMBA_DISABLE_JIT", raising=False)
    (tmp_path / "program.py").write_text(PROGRAM)
    ran = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "negative\n"), ran.stderr


def test_a_kernel_without_a_share_is_refused():
    with pytest.raises(TypeError, match="must take `share` first"):
        threaded(lambda values: None)


def test_only_owning_kernels_make_or_receive_arrays():
    """Any other counts no references, and would never free them."""
    functions = [
        node
        for path in Path(gridcl_solvers.__file__).parent.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef) and node.decorator_list
    ]
    kinds = {node: ast.unparse(node.decorator_list[0]) for node in functions}
    givers = {node.name for node in functions if "Array" in ast.unparse(node.returns)}
    assert {"_workspace", "regress"} <= givers
    for node in (node for node in functions if kinds[node] in ("kernel", "inline")):
        calls = (ast.unparse(each.func) for each in ast.walk(node) if isinstance(each, ast.Call))
        assert not givers & {node.name, *(name.split(".")[-1] for name in calls)}, node.name
