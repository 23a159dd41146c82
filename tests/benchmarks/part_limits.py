"""The refusal of input past each limit, in a process whose address space is capped at 2 GiB.

Seconds are processor time, after the imports. Memory is the peak so far, with the imports.
"""

import functools
import resource
import tempfile
from pathlib import Path

from harness import fresh, peak_mib, spent
from report import verdict

CAP = 2 * 2**30


def _refuse(call, message):
    import gridcl

    try:
        call()
    except gridcl.GridclError as error:
        if message in str(error):
            return
        raise
    raise RuntimeError(f"Not refused: {message}")


def refusals(repeats):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    from gridcl import load_case, solve  # noqa: F401, or the first call would import it
    from oversized import CALLS, FILES

    rows = [{"input": "none: the imports", "MiB": peak_mib()}]
    with tempfile.TemporaryDirectory() as folder:
        inputs = {f"Python: {name}": each for name, each in CALLS.items()}
        for name, (text, message) in FILES.items():
            Path(folder, name).write_text(text, encoding="latin-1")
            inputs[f"file: {name}"] = functools.partial(load_case, Path(folder, name)), message
        for name, each in inputs.items():
            seconds, _ = spent(functools.partial(_refuse, *each), repeats)
            rows.append({"input": name, "seconds": seconds, "MiB": peak_mib()})
    return rows


def run(quick, folder):
    rows = fresh(refusals, 1 if quick else 3, threads=1)
    slowest = max(row["seconds"] for row in rows[1:])
    return {
        "Targets": [
            {"figure": "seconds of the slowest refusal", **verdict(slowest, most=1)},
            {"figure": "peak MiB", **verdict(rows[-1]["MiB"], most=CAP / 2**20)},
        ],
        "Each input": rows,
    }
