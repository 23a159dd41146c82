import numpy as np
import pytest
from scipy import stats

import gridcl
from gridcl import GridclError
from support import burgers

WAVE, SIZES = "sin(x) + 0.3*cos(2*x) + 0.3*c", {"nx": 64, "nv": 128, "times": 1}


def case(law):
    return burgers(WAVE, 0.1, random={"c": law})


def moments(result):
    found = gridcl.moments(result, x="pi/2", t=1)
    return [found["mean"].item(), found["std"].item()]


@pytest.fixture(scope="module")
def samples():
    return gridcl.sample(case(stats.norm()), samples=200, times="0:1:0.025")


@pytest.mark.parametrize("law", [stats.norm(0, 0.8), stats.uniform(0, 2), stats.beta(2, 3)])
def test_samples_serve_a_case_with_another_law(samples, law):
    found, solved = (gridcl.solve(case(law), source=s, **SIZES) for s in (samples, "auto"))
    np.testing.assert_allclose(moments(found), moments(solved), rtol=5e-3)


def test_weights_count_in_G_too(samples):
    ratio = stats.norm(1, 0.3).pdf(c := samples["xi"].values[:, 0]) / stats.norm.pdf(c)
    posterior = samples.assign_coords(weight=samples["weight"] * ratio)
    for problem in None, case(stats.norm()):
        found = gridcl.solve(problem, source=posterior, **SIZES)
        np.testing.assert_allclose(moments(found), [0.919, 0.070], rtol=0.01)


def test_several_variables_take_other_laws_and_a_correlation():
    def advected(law, **more):
        given = {"flux": "u", "viscosity": 0.1, "x": (0, "2*pi"), "initial": "sin(x) + a + b"}
        return gridcl.Problem(random={"a": law, "b": stats.norm()}, **given, **more)

    stored = gridcl.sample(advected(stats.norm()), samples=256, times="0:1:0.05")
    wanted = advected(stats.norm(0.3, 0.5), correlation={("a", "b"): -0.5})
    exact = [np.exp(-0.1) * np.cos(1) + 0.3, np.sqrt(0.75)]
    np.testing.assert_allclose(
        moments(gridcl.solve(wanted, source=stored, **SIZES)), exact, rtol=0.01
    )


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.norm(4, 1), "do not cover the case's law of c"),
        (stats.norm(0, 0.02), "count as only"),
        (stats.poisson(1), "cannot be reweighted"),
    ],
)
def test_a_law_that_they_do_not_cover_is_refused(samples, law, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(case(law), source=samples, **SIZES)
