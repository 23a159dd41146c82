"""The targets for speed, each as a ratio within this run. Times are warm.

With one thread they are processor time. Counting solves 2¹⁵ Sobol' samples on 64 cells and tallies
them; gridcl's time for a tolerance is the whole call, and the median over three seeds. PyClaw's
time for 1000 samples is scaled from 8, and py-pde's for 10,000 from 100, as if it used all cores
without loss. The leads over them are set beside those of the earlier release, with 5% allowed for
noise. The two releases take turns, and each time is the least.
"""

import functools
import statistics

import numpy as np

import gridcl
import histograms
import peer_pyclaw
import peer_pypde
import releases
import truth
from harness import THREADS, fresh, spent
from peer_counting import counted
from report import verdict

_SOLVED_BY_PYCLAW, _SOLVED_BY_PYPDE, _NOISE = 8, 100, 0.95


def tolerances(seeds):
    """The seconds and the true errors of gridcl, and the seconds of counting."""
    field, sine, exact = gridcl.load_case("field"), truth.of("inviscid-sine"), histograms.field()
    count = functools.partial(counted, field, exact.times, 64, np.linspace(*exact.bounds, 128), 64)
    solve = functools.partial(gridcl.solve, field, tolerance=1e-3)
    solve_sine = functools.partial(gridcl.solve, sine.problem, tolerance=2e-3)
    count(64), solve(), solve_sine()
    ours, theirs = [], []
    for seed in seeds:  # in turns, since the speed of the machine drifts
        ours.append(spent(functools.partial(solve, seed=seed)))
        theirs.append(spent(functools.partial(count, 2**15, "sobol"))[0])
    seconds, result = spent(solve_sine, len(seeds))
    return {
        "field": statistics.median(seconds for seconds, _ in ours),
        "field error": max(float(exact.error(result["F"]).max()) for _, result in ours),
        "counting": statistics.median(theirs),
        "sine": seconds,
        "sine error": sine.error(result),
    }


def pyclaw():
    """The seconds for 1000 samples of inviscid `sine`, and for the linear drift."""
    sine = truth.of("inviscid-sine")
    xi = sine.law.ppf((np.arange(_SOLVED_BY_PYCLAW)[:, None] + 0.5) / _SOLVED_BY_PYCLAW)
    solve = functools.partial(peer_pyclaw.burgers, sine.problem, xi, 512, [sine.time])
    drift = functools.partial(peer_pyclaw.measure, [(256, 512)], peer_pyclaw.SETTINGS[0], 1)
    return spent(solve, 2)[0] * 1000 / len(xi), min(spent(drift, 2)[0], drift()[0]["seconds"])


def pypde():
    """The seconds of one core for 10,000 samples of Case I."""
    draw = peer_pypde.sampler(peer_pypde.FORMS[0])
    levels = np.linspace(-1, 1, _SOLVED_BY_PYPDE)
    return spent(lambda: draw(levels), 2)[0] * 10_000 / len(levels)


def _rows(threads, repeats, claw_samples, claw_drift, drawing):
    ours = fresh(tolerances, range(repeats), threads=threads)
    settings = [{}, {"PYTHONPATH": releases.path_of_earlier()}]
    turns = [
        [fresh(releases.seconds, 2, threads=threads, **s) for s in settings] for _ in range(repeats)
    ]
    new, old = (
        {name: min(turn[k][name] for turn in turns) for name in turns[0][k]} for k in (0, 1)
    )

    def faster(figure, own, other, least):
        times = {"gridcl (s)": own, "other (s)": other}
        return {"figure": f"{figure}: times faster", **times, **verdict(other / own, least)}

    yield faster("field to 1e-3, against counting", ours["field"], ours["counting"], 1)
    yield {"figure": "its largest true error", **verdict(ours["field error"], most=1e-3)}
    yield faster("inviscid sine to 2e-3, against PyClaw", ours["sine"], claw_samples, 20)
    yield {"figure": "its true error", **verdict(ours["sine error"], most=2e-3)}
    yield faster(f"Case I, against {releases.EARLIER}", new["case1"], old["case1"], 1)
    yield faster(f"field, against {releases.EARLIER}", new["field"], old["field"], 2)
    leads = {f"{scheme}, against PyClaw": (scheme, claw_drift) for scheme in releases.TRANSPORTS}
    leads["10,000 samples of Case I, against py-pde"] = "many", drawing / threads
    for figure, (name, other) in leads.items():
        earlier = other / old[name]
        yield faster(figure, new[name], other, float(f"{_NOISE * earlier:.3g}")) | {
            f"in {releases.EARLIER}": earlier
        }


def run(quick, folder):
    peers = *fresh(pyclaw, threads=1), fresh(pypde, threads=1)
    return {
        f"{threads} thread(s)": list(_rows(threads, 3, *peers))
        for threads in (THREADS[:1] if quick else THREADS)
    }
