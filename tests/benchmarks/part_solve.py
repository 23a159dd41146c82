"""A whole solve of Case I, 10,000 samples to t = 2 on 256 × 512, against py-pde's samples alone.

py-pde has 256 cells, dt = 0.0025, one compiled RK4 stepper, the faster of two forms of the
equation, and one process for each core. Its time is that of one pass over the samples, and
gridcl's the best of several. Neither includes compiling; `scaling` gives gridcl's time for that.
"""

import gridcl
import peer_pypde
from harness import CORES, THREADS, best_of, fresh
from report import verdict

SAMPLES = 10_000


def measure(repeats):
    options = {"times": [peer_pypde.END], "nx": 256, "nv": 512}
    gridcl.solve("case1", samples=100, **options)
    return best_of(lambda: gridcl.solve("case1", samples=SAMPLES, **options), repeats)[0]


def run(quick, folder):
    drawn = 300 if quick else SAMPLES
    forms = peer_pypde.FORMS[:1] if quick else peer_pypde.FORMS
    trials = {form: fresh(peer_pypde.diagnostics, form, threads=1) for form in forms}
    form = min(trials, key=trials.get)
    rows = []
    for cores in THREADS:
        ours = fresh(measure, 1 if quick else 3, threads=cores)
        seconds, compiling = fresh(peer_pypde.measure, form, drawn, cores, threads=1)
        theirs = seconds * SAMPLES / drawn
        rows.append(
            {
                "cores": cores,
                "gridcl (s)": ours,
                f"py-pde (s{f', scaled from {drawn} samples' if quick else ''})": theirs,
                "py-pde compile (s)": compiling,
                **(verdict(theirs / ours, 8) if cores == CORES else {"measured": theirs / ours}),
            }
        )
    tried = [{"form": f, "seconds a sample": s, "taken": f == form} for f, s in trials.items()]
    return {"Times faster": rows, "py-pde's settings": tried}
