"""Choose the mesh of F, the number of samples and their mesh, so as to meet a tolerance.

Cheap trials come first. Each estimates its three errors, and the next one refines whatever has
more than its share, by as much as its rate of convergence suggests.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gridcl._errors import GridclError, GridclWarning, warn
from gridcl._problem.problem import is_periodic
from gridcl._results.collecting import Pieces
from gridcl._run.cost import check_cost, sample_work
from gridcl._run.plan import Plan
from gridcl._run.snapshots import snapshots
from gridcl._run.tuning import with_sizes
from gridcl._samples.solved.batch import Unstable
from gridcl._typing import Progress

# Of the tolerance. The estimate is the larger of the first two, and the third in quadrature.
_SHARES = {"mesh": 0.85, "samples": 0.85, "solver": 0.5}
_NAMES = {
    "mesh": "the mesh of F",
    "samples": "the number of samples",
    "solver": "the mesh of the samples",
}
_AIM = 0.75  # of a share, so that the next trial is likely to be the last
_FIRST_MESH = {2: (64, 128), 3: (32, 96), 4: (16, 24)}  # by the number of axes of F
_FIRST_RESOLUTION = 0.5
_MOST_NODES, _MOST_SAMPLES, _MOST_RESOLUTION = 2**23, 2**20, 4.0
_MOST_WORK = 6e10  # cells times steps for a trial's samples: some minutes of one core
_STALLED = 0.9  # a refinement that leaves more than this of an error has not helped
_MOST_TRIALS = 10
_VALUES_KEPT = 2**25  # of F; a larger trial is run again, straight to its output


@dataclass(frozen=True)
class _Trial:
    plan: Plan
    errors: dict[str, float]  # the worst over the times, of each part and of the "estimate"
    pieces: list[xr.Dataset] | None = None
    doubts: tuple[str, ...] = ()


def within_tolerance(plan: Plan, progress: Progress | None) -> Pieces:
    """The snapshots of the best trial."""
    tolerance = plan.options.tolerance
    assert tolerance is not None
    free = _free(plan)
    best = last = _tried(_first(plan, free), progress)
    stuck: dict[str, str] = {}
    for _ in range(_MOST_TRIALS):
        if best.errors["estimate"] <= tolerance:
            break
        if (finer := _refined(last, free, stuck, tolerance)) is None:
            break
        before, last = last, _tried(finer, progress)
        for part in _SHARES:
            stalled = (
                last.errors[part] > _STALLED * before.errors[part] and last.errors[part] < math.inf
            )
            if stalled and _size(last.plan, part) > 3 * _size(before.plan, part):
                stuck[part] = "refining it does not help"
        best = min(last, best, key=lambda trial: trial.errors["estimate"])
    if tolerance < best.errors["estimate"] < math.inf:
        part = max(_SHARES, key=lambda part: best.errors[part])
        warn(
            f"The tolerance {tolerance:g} is not met: the error is about "
            f"{best.errors['estimate']:.2g}. What falls short is "
            f"{_NAMES[part]}, with {best.errors[part]:.2g}: "
            f"{stuck.get(part, 'the trials have run out')}."
        )
    if best.pieces is None or plan.options.checkpoint is not None:
        saving = {"checkpoint": plan.options.checkpoint, "resume": plan.options.resume}
        yield from snapshots(best.plan.with_options(**saving), progress)
        return
    for message in best.doubts:
        warn(message)
    yield from best.pieces


def _free(plan: Plan) -> set[str]:
    """The sizes that may be chosen."""
    sizes = {"nx", "nv"}
    if plan.uses_samples and not plan.supply.account:
        sizes |= (
            {"samples", "resolution"}
            if plan.options.source in ("auto", "fd", "fv")
            else {"samples"}
        )
    return sizes - plan.options.given


def _is_joined(plan: Plan) -> bool:
    """Whether the samples lie along one variable, and so converge much faster than by counting."""
    return plan.with_options(samples=1).draw.xi.shape[1] <= 1 and plan.problem.noise is None


def _first(plan: Plan, free: set[str]) -> Plan:
    nx, nv = _FIRST_MESH.get(plan.layout.rank, (16, 16))
    if plan.layout.components > 1:
        nx, nv = (max(size // 2, 16) for size in plan.layout.usual_mesh.values())
    # An open axis gets one more node, so that it holds those of a mesh half as fine.
    sizes: dict[str, Any] = {"nx": nx + (not is_periodic(plan.problem)), "nv": nv}
    if "samples" in free:
        sizes["samples"] = 64 if _is_joined(plan) else 256
    sizes["resolution"] = _FIRST_RESOLUTION
    trying = plan.with_options(error_estimate=True, checkpoint=None, resume=False)
    return with_sizes(trying, {name: size for name, size in sizes.items() if name in free})


def _size(plan: Plan, part: str) -> float:
    """In proportion to the work that a part takes."""
    if part == "mesh":
        return plan.nodes
    if part == "samples":
        return plan.options.samples
    return (plan.tuned or {}).get("resolution", 1.0) ** 3


def _finer(plan: Plan, part: str, excess: float, free: set[str]) -> dict[str, Any]:
    """Sizes at which the error of one part should be `excess` times less."""
    options, sizes = plan.options, dict[str, Any]()
    if part == "mesh":
        sizes = {"nx": 2 * options.nx - (not is_periodic(plan.problem)), "nv": 2 * options.nv}
    elif part == "samples":
        order = 2.0 if _is_joined(plan) else 0.65
        factor = 2 ** min(max(math.ceil(math.log2(min(excess, 1e9)) / order), 1), 5)
        sizes = {"samples": min(factor * options.samples, _MOST_SAMPLES)}
    elif "resolution" in (tuned := plan.tuned or {}):
        factor = 1.5 if excess == math.inf else min(max(excess**0.25, 1.25), 2)
        sizes = {"resolution": min(round(factor * tuned["resolution"], 2), _MOST_RESOLUTION)}
    return {name: size for name, size in sizes.items() if name in free}


def _affordable(plan: Plan) -> bool:
    try:
        with warnings.catch_warnings(action="ignore", category=GridclWarning):
            check_cost(plan)
    except GridclError:
        return False
    work = sample_work(plan) / (plan.options.workers or 1) if plan.uses_samples else 0
    return _size(plan, "mesh") <= _MOST_NODES and work <= _MOST_WORK


def _refined(trial: _Trial, free: set[str], stuck: dict[str, str], tolerance: float) -> Plan | None:
    """The next plan, or None if nothing more is worth refining. It adds to `stuck`."""
    plan, errors = trial.plan, trial.errors
    for part in sorted(_SHARES, key=lambda part: -errors[part]):
        # Nothing is refined far below an error that has to stay.
        goal = _SHARES[part] * max([tolerance, *(errors[each] for each in stuck)])
        if part in stuck or errors[part] <= goal or goal == math.inf:
            continue
        excess = errors[part] / goal / _AIM
        if not _finer(plan, part, excess, free):
            stuck[part] = "you have fixed it"
            continue
        steps = (with_sizes(plan, _finer(plan, part, each, free)) for each in (excess, 2, 1))
        finer = next((each for each in steps if _affordable(each)), plan)
        if _size(finer, part) == _size(plan, part):
            stuck[part] = "more would take too long or too much memory; give it yourself"
        plan = finer
    return None if plan is trial.plan else plan


def _tried(plan: Plan, progress: Progress | None) -> _Trial:
    check_cost(plan)
    keep = _size(plan, "mesh") * len(plan.options.times) <= _VALUES_KEPT
    pieces, errors = [], dict.fromkeys([*_SHARES, "estimate"], 0.0)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GridclWarning)
            for piece in snapshots(plan, progress):
                for part, worst in errors.items():
                    name = "error_estimate" if part == "estimate" else f"error_from_{part}"
                    errors[part] = max(worst, piece[name].item())
                pieces += [piece] * keep
    except Unstable:
        if (plan.tuned or {}).get("resolution", math.inf) >= 2:
            raise
        return _Trial(plan, errors | {"solver": math.inf, "estimate": math.inf})
    doubts = tuple(str(each.message) for each in caught if each.category is GridclWarning)
    return _Trial(plan, errors, pieces if keep else None, doubts)
