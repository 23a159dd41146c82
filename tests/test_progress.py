import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import sympy

import gridcl
from gridcl._pace import Pace, Patience, Work, in_words, reached, solving
from gridcl._progress import bar
from gridcl_solvers.jit import serial
from support import SMALL, burgers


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


@pytest.fixture
def impatient(monkeypatch):
    """Any work is long, however quick the machine is."""
    monkeypatch.setattr("gridcl._pace.PATIENCE", Patience(long=0, quiet=0, sure=0, slow=0, pause=0))


DRIVEN = burgers(source="xi*(0.1 < t < 0.2)")


def test_the_time_left_follows_from_the_later_pace():
    now = [0.0]
    pace = Pace(Work(100, float, spans=10, stops=10), lambda: now[0], lambda pace: None)
    with pace.listening():
        for t, loading in enumerate([50, 0, 0, 0]):
            with solving(100, t, t + 1):
                now[0] += 1 + loading
                reached(t + 0.5)
                now[0] += 1
            now[0] += 3 + loading
            pace.stopped(t + 1)
    assert pace.left == pytest.approx(6 * (2 + 3))


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.23, "0.2 s"), (14.2, "14 s"), (47, "50 s"), (400, "7 min"), (9e4, "20 h")],
)
def test_a_time_has_few_digits(seconds, words):
    assert in_words(seconds) == words


def test_a_long_run_says_so_once_and_not_as_a_warning(cli, impatient):
    done = cli("run", "case1", "--samples", 100, "--times", 1, "--nx", 64, "--nv", 128)
    assert done.err.count("Note: This run will take about") == 1
    assert "Nothing gives a reason to worry" in done.out


def test_a_notebook_shows_the_pilot_and_the_trials(notebook, impatient, capsys):
    gridcl.solve(DRIVEN, times=0.3, tolerance=1e-2)
    texts = "\n".join(each["text/plain"] for each in notebook)
    assert "Solving: pilot samples, about" in texts
    assert "Solving: trial on" in texts
    assert "will take about" in capsys.readouterr().out


def test_watching_changes_no_bit_and_a_slow_start_reports_zero(monkeypatch):
    options, patient, eager = SMALL | {"times": 0.3}, [], []
    monkeypatch.setattr("gridcl._pace.PATIENCE", Patience(quiet=np.inf, pause=np.inf))
    first = gridcl.solve(DRIVEN, progress=patient.append, **options)
    monkeypatch.setattr("gridcl._pace.PATIENCE", Patience(long=0, quiet=0, sure=0, slow=0, pause=0))
    second = gridcl.solve(DRIVEN, progress=eager.append, **options)
    assert (first["F"] == second["F"]).all()
    assert len(eager) > len(patient)
    assert eager == [0.0] * (len(eager) - len(patient)) + patient


def test_a_dry_run_times_its_own_solver_and_never_calls_a_foreign_one():
    def foreign(u0, x, times):
        raise AssertionError

    assert "on this machine" in gridcl.solve("case1", dry_run=True, **SMALL).attrs["method"]
    words = gridcl.solve("case1", source=foreign, dry_run=True, **SMALL).attrs["method"]
    assert "on one core, besides getting the samples" in words
