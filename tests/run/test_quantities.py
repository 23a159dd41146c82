"""--of and --at: other quantities than u, and joint laws."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm, uniform

import gridcl
from gridcl import GridclError, GridclWarning
from gridcl._mesh.axis import Axis
from gridcl._run.planning import plan_for
from gridcl._samples.empirical import Counter, counted
from support import burgers, record
from truth import normal_wave, systems
from truth.reference import distance

WAVE = normal_wave.PROBLEM
COARSE = {"times": 0.3, "samples": 64, "nx": 16, "nv": 24}


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference))))


def by_counting(problem, **options):
    plan = plan_for(problem, options)
    end = plan.options.times[-1]
    return counted(plan.ensemble(), plan.draw.weights, end, plan.read_on, Counter(plan.values)).F


def test_the_transport_of_a_gradient_beats_counting():
    options = {"times": 1, "of": "u_x", "nx": 64, "nv": 96, "samples": 512, "correct": False}
    result = gridcl.solve(WAVE, **options)
    truth = normal_wave.single(normal_wave.terms(1, result.x)[1], result.v.values)
    assert rms(result.F[0] - truth) < rms(by_counting(WAVE, **options) - truth) / 2
    assert result.v.attrs["quantity"] == "u_x"


def test_the_transport_of_two_quantities_beats_counting():
    options = {"times": 1, "of": "u,u_x", "nx": 5, "samples": 512, "correct": False}
    result = gridcl.solve(WAVE, **options)
    rows = np.stack(normal_wave.terms(1, result.x), axis=1)
    truth = np.array([normal_wave.joint(*two, result.v1.values, result.v2.values) for two in rows])
    assert result.F.dims == ("t", "x", "v1", "v2")
    assert rms(result.F[0] - truth) < rms(by_counting(WAVE, **options) - truth) / 2
    np.testing.assert_allclose(result.covariance[0], rows[..., 1:] @ rows[..., 1:].mT, atol=1e-2)


def test_the_transport_at_three_places_holds_each_two():
    result = gridcl.solve(WAVE, times=1, at=[5, -1, 2], nv=32, correct=False)
    u, v, F = normal_wave.terms(1, [5, -1, 2])[0], result.v1.values, result.F[0].values
    assert result.F.dims == ("t", "v1", "v2", "v3")
    assert rms(F[:, -1, :] - normal_wave.joint(u[0], u[2], v, v)) < 1.5e-3
    assert rms(F[-1] - normal_wave.joint(u[1], u[2], v, v)) < 1.5e-3
    assert rms(F[:, -1, -1] - normal_wave.single(u, v)[0]) < 1e-3


def test_the_marginals_of_case1_are_those_of_single_runs():
    options = {"times": 0.8, "samples": 200}
    both = gridcl.solve("case1", of="u,u_x", nx=8, nv=32, **options)
    of_u = gridcl.exact("case1", 0.8, both.x, both.v1.values)["F"].values
    assert abs(both.F.values[..., -1] - of_u).max() < 3e-4
    v_range = both.v2.values[[0, -1]]
    alone = gridcl.solve(
        "case1", of="u_x", nx=8, nv=32, v_range=v_range, v_mesh="uniform", **options
    )
    assert abs(both.F.values[..., -1, :] - alone.F.values).max() < 2e-3
    places = gridcl.solve("case1", at="1,3", nv=32, **options)
    assert (
        abs(places.F[0, -1].values - gridcl.exact("case1", 0.8, 3, places.v2.values).F).max() < 3e-4
    )


@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
def test_the_transport_of_sound_converges_at_high_order():
    reference, options = systems.reference("acoustics", "p"), {"samples": 64, "correct": False}
    coarse, fine = (
        reference.error(gridcl.solve(systems.ACOUSTICS, nx=n, nv=2 * n, **options))
        for n in (64, 128)
    )
    assert np.log2(coarse / fine) > 3


@pytest.mark.filterwarnings("ignore:.*contradicts the samples")
def test_a_quantity_needs_no_condition_at_an_open_end():
    # u = (ξ + x)/(1 + t) flows in at one end or the other, as ξ has it.
    ends = {"left": "xi/(1 + t)", "right": "(xi + 1)/(1 + t)"}
    problem = burgers("xi + x", x=(0, 1), boundary="dirichlet", **ends)
    result = gridcl.solve(problem, of="2*u + t", times=0.5, nx=17, nv=96, samples=64, correct=False)
    truth = ndtr((1.5 * (result.v - 0.5) / 2 - result.x) / 0.5)
    assert abs(result.F - truth).max() < 1e-3


@pytest.mark.parametrize(
    ("of", "stated", "exact"),
    [
        (
            "u_x",
            {"flux": "u", "source": "-u", "initial": "a*exp(-x)", "left": "a"}
            | {"boundary": ["inflow", "outflow"]},
            lambda x: -1.5 * np.exp(-x),
        ),
        (
            "p_x",
            {"flux": {"p": "w", "w": "p"}, "source": {"w": "-a"}, "boundary": "reflecting"}
            | {"initial": {"p": "a*(1 - x)", "w": 0}},
            lambda x: -1.5 + 0 * x,
        ),
    ],
)
def test_a_gradient_that_a_source_holds_up_reaches_the_ends(of, stated, exact):
    problem = gridcl.Problem(viscosity=0, x=(0, 1), random={"a": uniform(1, 1)}, **stated)
    result = gridcl.solve(problem, of=of, times=0.3, nx=129, nv=32, samples=16)
    np.testing.assert_allclose(result["mean"][0], exact(result.x), rtol=0.05)


def test_a_place_that_nothing_has_reached_is_certain():
    problem = burgers(
        "0*x",
        0,
        x=(0, 1),
        flux="u",
        boundary=["inflow", "outflow"],
        left="a",
        random={"a": uniform(1, 1)},
    )
    result = gridcl.solve(problem, at="0.1,0.9", times=0.3, nv=24, samples=32)
    beyond = gridcl.exceedance(result, [-0.01, 0, 1.5], t=0.3)
    np.testing.assert_allclose(beyond, [[1, 1, 0.5], [1, 0, 0], [1, 1, 0.5]], atol=0.01)
    assert gridcl.quantiles(result, 0.95, t=0.3, component=2).item() == pytest.approx(0, abs=1e-9)
    wide = gridcl.solve(problem, at="0.1,0.9", times=0.3, nv=24, samples=32, v_range=(-1, 20))
    with pytest.warns(GridclWarning, match=r"u\(x=0.1\) is less than a cell"):
        gridcl.exceedance(wide, 1.5)


def test_rates_and_slopes_follow_the_chain_rule():
    random = {"xi": norm(scale=0.3), "k": uniform(1, 1), "b": {"covariance": "0.01*exp(-r^2)"}}
    problem = burgers("sin(x) + xi + b", 0.3, flux="k*u^2/2", source="cos(x) - u", random=random)
    plan = plan_for(problem, {"of": "k*u_x*exp(u) + b*t + sin(x)", "samples": 4})
    ensemble, step = plan.ensemble(), 1e-3
    x = Axis((np.array([[0.0], [2.0], [4.0]]) + step * np.arange(-1, 2)).ravel(), 2 * np.pi)
    before, now, after = (next(ensemble.sloped_blocks(0.3 + k * step, x)) for k in (-1, 0, 1))
    np.testing.assert_allclose(now.a, (after.u - before.u) / (2 * step), atol=5e-3)
    np.testing.assert_allclose(
        now.slopes[0, 1::3], (now.u[2::3] - now.u[::3]) / (2 * step), atol=2e-3
    )


class Forbidden:
    def start(self, problem, draw):
        raise AssertionError("A sample was solved.")


@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize("flux", ["u^2/2", "exp(u)"])
def test_before_shocks_u_and_its_gradient_need_no_samples(flux):
    problem = burgers("a*sin(x)", 0, flux=flux, random={"a": uniform(0.2, 0.5)})
    result = gridcl.solve(problem, of="u,u_x", times=0.5, nx=6, nv=24, source=Forbidden())
    # Forwards from many feet, for many amplitudes.
    a, feet = 0.2 + 0.5 * (np.arange(1000)[:, None] + 0.5) / 1000, np.linspace(-2, 8, 2001)
    u, slope = a * np.sin(feet), a * np.cos(feet)
    speed, bend = (u, 1) if flux == "u^2/2" else (np.exp(u), np.exp(u))
    x = result.x.values
    u, u_x = (
        np.array([np.interp(x, *line) for line in zip(feet + 0.5 * speed, each, strict=True)])
        for each in (u, slope / (1 + 0.5 * bend * slope))
    )
    below = u[..., None] <= result.v1.values, u_x[..., None] <= result.v2.values
    assert abs(result.F[0] - np.einsum("nxi,nxj->xij", *below, dtype=float) / 1000).max() < 2e-3
    np.testing.assert_allclose(result["mean"][0], np.mean([u, u_x], axis=1).T, atol=1e-4)
    assert "solver" not in record(result)["chosen"]


def test_after_a_shock_they_do():
    with pytest.raises(AssertionError, match="was solved"):
        gridcl.solve(burgers(viscosity=0), of="u,u_x", times=1.5, source=Forbidden())


def test_places_in_a_plane_and_a_source_without_slopes():
    class Still:
        def start(self, problem, draw):
            self.problem, self.xi = problem, draw.xi
            return self

        def blocks(self, t, x):
            u = self.problem.initial_values(x.nodes, self.xi).T
            yield np.arange(len(self.xi)), u, 0 * u

    problem = burgers("xi*sin(x)*cos(2*y)", 0.1, y=(0, "pi"), flux=[0, 0])
    options = {"times": 0.1, "samples": 50, "nv": 16, "source": Still()}
    result = gridcl.solve(problem, of="u,u_y", at=[(1, 2), (2, 0.5)], **options)
    each = np.array([np.sin([1, 1, 2, 2]) * [np.cos(4), -2 * np.sin(4), np.cos(1), -2 * np.sin(1)]])
    np.testing.assert_allclose(result.covariance[0], 0.25 * each.T @ each, atol=1e-3)


def test_stored_samples_give_their_gradient():
    samples = gridcl.sample(WAVE, times="0:0.5:0.1", nx=32, samples=256)
    result = gridcl.solve(source=samples, of="u_x", nx=16, nv=48)
    truth = normal_wave.single(normal_wave.terms(0.5, result.x)[1], result.v.values)
    assert distance(result.F[0].values, truth, result.v.values) < 0.025


@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize("asked", [{"of": "u_x"}, {"of": "u,u_x"}, {"at": "1,2"}])
def test_a_resumed_run_keeps_its_axes_and_its_values(tmp_path, asked):
    options = COARSE | asked | {"checkpoint": tmp_path / "run.zip", "correct": False}
    with pytest.MonkeyPatch.context() as patch:  # so coarse a transport is rightly doubted
        patch.setattr("gridcl._run.driver.warn", lambda message: None)
        first = gridcl.solve(WAVE, **options)
        later = gridcl.solve(WAVE, times=[0.3, 0.6], checkpoint=options["checkpoint"], resume=True)
        ends = [later[dim].values[[0, -1]] for dim in later.F.dims if dim[0] == "v"]
        options |= {
            "times": [0.3, 0.6],
            "checkpoint": None,
            "v_range": ends[: len(asked.get("of", "u").split(","))],
        }
        straight = gridcl.solve(WAVE, **options)
    assert later.F[0].equals(first.F[0])
    assert abs(later.F.values - straight.F.values).max() < 2e-3
    with pytest.raises(GridclError, match="was made with of"):
        gridcl.solve(
            WAVE,
            times=1,
            of="u^2,u" if "at" not in asked else "u^2",
            checkpoint=tmp_path / "run.zip",
            resume=True,
        )


def test_a_tolerance_is_met_at_two_places():
    result = gridcl.solve(WAVE, times=0.5, at="1,2", tolerance=1.5e-3)
    truth = normal_wave.joint(
        *normal_wave.terms(0.5, [1, 2])[0], result.v1.values, result.v2.values
    )
    assert max(rms(result.F[0] - truth), result.error_estimate.item()) < 1.5e-3


@pytest.mark.parametrize(("name", "of"), [("dam-break", "h"), ("sod", "rho")])
def test_the_error_estimate_sees_the_smeared_shocks_of_a_system(name, of):
    options = {"samples": 64, "nx": 64, "nv": 128, "source": gridcl.FiniteVolume(256)}
    result = gridcl.solve(name, error_estimate=True, **options)
    assert 0.8 < result.error_estimate.item() / systems.reference(name, of).error(result) < 1.6


def test_a_transport_that_starts_from_an_atom_is_doubted():
    with pytest.warns(GridclWarning, match="contradicts the samples"):
        gridcl.solve("case1", of="u_x", correct=False, **COARSE)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("case1", {"of": "w"}, 'uses "w".*u, u_x'),
        ("case1", {"of": "u_y"}, 'uses "u_y"'),
        ("case1", {"of": "sin(x)"}, "not random"),
        ("case1", {"of": "u, u"}, "twice"),
        ("case1", {"of": "u,,"}, "one or more formulas"),
        ("case1", {"of": "log(u)"}, "not finite at t = 0 .* where u = -"),
        ("case1", {"at": 1}, "two to four places"),
        ("case1", {"at": "1,1"}, "twice"),
        ("case1", {"at": "1:2,3:4"}, "places as X "),
        ("green-light", {"at": "0,1e3"}, "outside the domain"),
        ("case1", {"at": "1,2,3", "of": "max(u, 0),u_x"}, "joint law of 6 values"),
        ("case1", {"at": "1,2,3,4", "nv": 500}, "GiB of memory"),
        ("case1", {"at": "1,2", "points": 2}, "Use --at"),
        ("case1", {"at": "1,2", "v_range": "0,1,0,1"}, "a pair for each quantity"),
        ("case1", {"at": "1,2", "v_mesh": "following"}, "are fixed"),
        ("case1", {"of": "u_x", "estimator": "exact"}, "needs them"),
        ("noisy", {"of": "u_x"}, "Noise with --of"),
        ("sod", {"source": "exact"}, "does not solve systems"),
    ],
)
def test_what_cannot_be_asked_is_explained(case, options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(case, **options)
