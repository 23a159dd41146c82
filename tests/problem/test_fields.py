import numpy as np
import pytest

from gridcl import GridclError, GridclWarning
from gridcl._problem.data import laws_of
from gridcl._problem.problem import variables_of
from gridcl._samples.calibration import _influence
from support import burgers

LINE = np.linspace(0.1, 2.9, 7)
PLANE = np.random.default_rng(0).random((9, 2)) * [3, 2]


def covariance(field, points, **domain):
    problem = burgers("w", random={"w": field}, **domain)
    modes = variables_of(problem).values(np.eye(len(laws_of(problem))), points)["w"]
    return modes.T @ modes


def test_a_spectrum_on_an_open_domain_is_the_transform_of_the_covariance():
    found = covariance({"spectrum": "exp(-k^2/4)/sqrt(4*pi)"}, LINE, x=(0, 3), boundary="outflow")
    np.testing.assert_allclose(found, np.exp(-((LINE[:, None] - LINE) ** 2)), atol=1e-7)


def test_a_spectrum_on_a_periodic_domain_is_summed_over_its_waves():
    found = covariance({"spectrum": "(k < 5)/k^2"}, LINE, x=(0, "pi"))
    lag = LINE[:, None] - LINE
    np.testing.assert_allclose(found, np.cos(2 * lag) + np.cos(4 * lag) / 4, atol=1e-9)


@pytest.mark.parametrize("field", [{"covariance": "exp(-r^2)"}, {"spectrum": "exp(-k^2/4)/(4*pi)"}])
def test_a_field_in_an_open_plane(field):
    found = covariance(field, PLANE, x=(0, 3), y=(0, 2), boundary="outflow")
    squares = ((PLANE[:, None] - PLANE) ** 2).sum(axis=-1)
    np.testing.assert_allclose(found, np.exp(-squares), atol=1e-6)


def test_a_field_in_a_periodic_plane_by_its_two_places():
    field = {"covariance": "cos(x1 - x2)*(2 + cos(2*(y1 - y2)))"}
    found = covariance(field, PLANE, y=(0, "pi"))
    dx, dy = (PLANE[:, None] - PLANE).T
    np.testing.assert_allclose(found, np.cos(dx) * (2 + np.cos(2 * dy)), atol=1e-9)


def test_the_modes_of_a_field_in_the_source_matter_by_their_variance():
    field = {"covariance": "cos(x1 - x2) + cos(2*(x1 - x2))/4"}
    problem = burgers("sin(x)", source="w", random={"w": field})
    assert _influence(problem) == pytest.approx([1, 1, 0.25, 0.25])


def test_variance_beyond_the_mesh_is_reported():
    with pytest.warns(GridclWarning, match="leave out"):
        covariance({"spectrum": "1/(1 + k)^1.5"}, LINE)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"spectrum": "1 - k"}, "not negative"),
        ({"spectrum": "1/k^2"}, "near k = 0"),
        ({"spectrum": "0"}, "zero at every wavenumber"),
        ({"spectrum": "1", "covariance": "1"}, "Keep one"),
        ({"covariance": "y1*y2"}, "has no y"),
    ],
)
def test_errors_name_the_cause(field, message):
    with pytest.raises(GridclError, match=message):
        covariance(field, LINE, boundary="outflow")
