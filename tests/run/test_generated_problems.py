"""Generated case files, solved: each gives a distribution function or a clear message."""

import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gridcl

NUMBERS = ["0", "1", "-0.5", "2", "1e-9"]
FUNCTIONS = ["sin", "cos", "tanh", "abs", "exp", "sqrt", "log", "sign"]
LAWS = ['"norm"\nscale = 0.3', '"uniform"', '"expon"\nscale = 0.2', '"beta"\na = 0.5\nb = 2']


def expressions(*names):
    def grown(parts):
        pairs = st.tuples(parts, st.sampled_from("+-*/<"), parts)
        calls = st.tuples(st.sampled_from(FUNCTIONS), parts)
        return pairs.map(lambda p: "({} {} {})".format(*p)) | calls.map(
            lambda p: "{}({})".format(*p)
        )

    return st.recursive(st.sampled_from([*names, *names, *NUMBERS]), grown, max_leaves=3)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    flux=st.just("u^2/2") | expressions("u"),
    viscosity=st.sampled_from(["0.5", "0", '"0.3 + abs(xi)"']),
    forcing=st.just("")
    | expressions("u", "t").map('source = "{}"'.format)
    | st.just("noise = 0.2"),
    boundary=st.sampled_from(['"periodic"', '"outflow"', '"dirichlet"\nleft = 0\nright = "xi"']),
    initial=expressions("sin(x)", "xi"),
    law=st.sampled_from(LAWS),
    samples=st.sampled_from([1, 2, 13]),
)
def test_a_result_or_a_clear_error(
    tmp_path_factory, flux, viscosity, forcing, boundary, initial, law, samples
):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(
        f'[equation]\nflux = "{flux}"\nviscosity = {viscosity}\n{forcing}\n'
        f'[domain]\nx = [0, "2*pi"]\nboundary = {boundary}\n'
        f'[initial]\nu = "{initial} + xi/4"\n[random.xi]\ndistribution = {law}\n'
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gridcl.GridclWarning)
        warnings.filterwarnings("error", "The samples need", gridcl.GridclWarning)
        try:
            result = gridcl.solve(path, times=0.05, nx=16, nv=24, samples=samples)
        except (gridcl.GridclError, gridcl.GridclWarning) as error:
            assert str(error).rstrip().endswith(".")  # noqa: PT017
            return
    assert all(np.isfinite(values).all() for values in result.data_vars.values())
    assert result.F.diff("v").min() >= 0
