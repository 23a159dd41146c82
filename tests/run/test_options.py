"""Each option is declared once. GRIDCL_WRITE_DOCS=1 rewrites the manual's table from them."""

import os
import re

import numpy as np
import pytest
from mypy import api
from scipy import stats

import gridcl
from gridcl._run.options import SolveOptions, declared, default_in_words
from support import ROOT, burgers, error_of, rms

OPTIONS = declared(SolveOptions)


def test_mypy_knows_the_keywords(tmp_path, monkeypatch):
    calls = ["samples=10, times=[1, 2], scheme=gridcl.Muscl()", "sampels=10", 'nx="many"']
    program = tmp_path / "program.py"
    program.write_text("import gridcl\n" + "".join(f'gridcl.solve("case1", {c})\n' for c in calls))
    monkeypatch.chdir(ROOT)
    assert set(re.findall(r"program.py:(\d+): error", api.run([str(program)])[0])) == {"3", "4"}


def test_help_and_the_docstring_list_every_option(cli):
    text = cli("run", "--help").out
    for name, option in OPTIONS.items():
        assert f"`{name}`" in gridcl.solve.__doc__
        if option.metavar != "":
            section = text.split(f"\n{option.group}:\n")[1].split("\n\n")[0]
            assert f"--{name.replace('_', '-')} " in section


def test_the_manual_lists_every_option():
    rows = ["| Option | Default | Meaning |", "|---|---|---|"]
    for name, option in OPTIONS.items():
        flag = name if option.metavar == "" else f"--{name.replace('_', '-')}"
        rows.append(f"| `{flag}` | {default_in_words(option)} | {option.help} |")
    page, table = ROOT / "docs" / "options.md", "\n".join(rows) + "\n"
    text = page.read_text(encoding="utf-8")
    wanted = re.sub(r"\| Option \| Default.*\n(\|.*\n)+", lambda _: table, text)
    if os.environ.get("GRIDCL_WRITE_DOCS"):
        page.write_text(text := wanted, encoding="utf-8")
    assert table in text


def test_the_stages_follow_their_protocols():
    assert isinstance(gridcl.Upwind(), gridcl.Scheme)
    assert isinstance(gridcl.FiniteDifference(), gridcl.Source)
    assert not isinstance(gridcl.Upwind(), gridcl.Estimator)


@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
@pytest.mark.parametrize(("case", "mesh"), [("plane", (16, 64)), ("pair", (8, 16))])
def test_a_drift_table_has_the_axes_of_any_layout(case, mesh):
    options = {"times": 0.2, "nx": mesh[0], "nv": mesh[1], "samples": 16, "correct": False}
    table = gridcl.drift_table(case, **options)
    again = gridcl.solve(case, drift=table, **options)
    direct = gridcl.solve(case, **options)
    assert table.dims == direct.F.dims
    assert abs(again.F - direct.F).max() < 1e-7  # the samples of a run also stop at its times


def test_two_points_with_dirichlet_ends():
    # u = ξ + exp(x/2 − (1/4 + π²)t) sin πx solves u_t + u_x = u_xx.
    ends = {"boundary": "dirichlet", "left": "xi", "right": "xi"}
    problem = burgers("xi + exp(x/2)*sin(pi*x)", 1, (0, 1), flux="u", **ends)
    result = gridcl.solve(problem, points=2, times=0.02, nx=9, nv=32, samples=100).isel(t=0)
    wave = np.exp(result.x / 2 - 0.02 * (0.25 + np.pi**2)) * np.sin(np.pi * result.x)
    F = stats.norm.cdf(result.v.values - wave.values[:, None], scale=0.5)
    assert abs(result.F - np.minimum.outer(F, F)).max() < 2e-3


def test_two_points_from_samples_alone():
    u = gridcl.sample("case1", samples=256, sampling="sobol", times="0:0.2:0.02")["u"]
    result = gridcl.solve(source=u, viscosity=0.1, points=2, nx=8, nv=24)
    assert result.F.dims == ("t", "x1", "v1", "x2", "v2")
    assert rms(error_of(result[["marginal"]].rename(marginal="F"), "case1")) < 5e-3
