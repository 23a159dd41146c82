import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import sympy

import gridcl
from gridcl._progress import bar
from gridcl_solvers.jit import serial
from support import SMALL


@pytest.fixture
def notebook(monkeypatch):
    """What is displayed, in a stand-in for IPython's kernel."""
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data))
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", shell)
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(display=lambda *_, **__: handle)
    )
    monkeypatch.setattr("gridcl._progress._PAUSE", -1)
    return shown


def test_a_notebook_shows_a_bar_unless_progress_is_given(notebook):
    shares = []
    gridcl.solve("case1", progress=shares.append, **SMALL)
    assert (shares[-1], notebook) == (1, [])
    gridcl.solve("case1", **SMALL)
    assert notebook[-2]["text/html"] == 'Solving <progress value="1.000"></progress> 100%'
    assert notebook[-1] == {"text/plain": ""}


def test_the_bar_says_when_a_kernel_compiles(notebook):
    source = {"__name__": "gridcl_solvers"}
    exec("def first(values): return values[0]", source)
    with bar("Solving"):
        serial(source["first"])(np.zeros(1))
    words = [each["text/plain"].split()[0] for each in notebook[:-1]]
    assert words == ["Solving", "Compiling", "Solving"]


def test_the_bar_ignores_a_lambdified_function_that_compiles(notebook):
    u = sympy.Symbol("u")
    with bar("Solving"):
        assert numba.njit(sympy.lambdify(u, u**2 / 2))(3.0) == 4.5
    assert [each["text/plain"].strip() for each in notebook] == ["Solving", ""]


def test_the_bar_ignores_a_loop_that_numba_lifts_out_of_a_function(notebook):
    def total(count):
        object()
        found = 0
        for k in range(count):
            found += k
        return found

    with bar("Solving"):
        assert numba.jit(forceobj=True)(total)(4) == 6
    assert [each["text/plain"].strip() for each in notebook] == ["Solving", ""]
