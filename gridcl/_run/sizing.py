"""The sizes of the trials for a tolerance: the first, and the next from the errors of the last."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gridcl._errors import GridclError, GridclWarning
from gridcl._problem.problem import is_periodic
from gridcl._run.cost import check_cost, sample_work
from gridcl._run.effort import is_joined
from gridcl._run.plan import Plan
from gridcl._run.solver_error import SolverError
from gridcl._run.tuning import with_sizes
from gridcl._run.two_levels import on_two_levels
from gridcl._samples.solved.batch import Unstable
from gridcl._samples.solved.choice import MeshSolver

# Of the tolerance. The estimate is the larger of the first two, and the third in quadrature.
SHARES = {"mesh": 0.85, "samples": 0.85, "solver": 0.5}
_AIMS = {"mesh": 0.65, "samples": 0.8, "solver": 0.4}  # so that the next trial is likely the last
_FIRST_MESH = {2: (64, 128), 3: (32, 96), 4: (16, 24)}  # by the number of axes of F
_FIRST_RESOLUTION = 0.5
_MOST_NODES, _MOST_SAMPLES, _MOST_RESOLUTION = 2**23, 2**20, 4.0
_MOST_WORK = 6e10  # cells times steps for a trial's samples: some minutes of one core
_MOST_GROWTH = 64  # of the samples, from one trial to the next
# The orders of the estimate in the number of samples, and in their cells.
_JOINED, _JOINED_AT_SHOCKS, _SOBOL, _INDEPENDENT = 2.0, 1.0, 0.7, 0.55
_SMOOTH, _WITH_SHOCKS = 4.0, 1.5
_HIDDEN = 1.5  # times the samples' error: a mesh error below that may be their noise alone
_WORTH_A_LOOK = 3e7  # cells times steps, from which the samples are tried on coarser meshes
_CHEAP = 1e8  # and those that take about as long as the rest of a small trial
_WORTH_TWO_LEVELS = 5e8  # a few seconds
_SCOUTED_AMONG = 4096
_DENOISED = 0.65  # the usual error of counted Sobol' samples, over the width and N^−_SOBOL
_COARSER, _FEWEST_CELLS = 1.4, 24


@dataclass(frozen=True)
class Trial:
    plan: Plan
    errors: dict[str, float]  # the worst over the times, of each part and of the "estimate"
    pieces: list[xr.Dataset] | None = None
    doubts: tuple[str, ...] = ()


def free_sizes(plan: Plan) -> set[str]:
    """The sizes that may be chosen."""
    sizes = {"nx", "nv"}
    if plan.uses_samples and not plan.supply.account:
        sizes.add("samples")
        if plan.options.source in ("auto", "fd", "fv"):
            sizes.add("resolution")
    return sizes - plan.options.given


def first(plan: Plan, free: set[str]) -> Plan:
    nx, nv = _FIRST_MESH.get(plan.layout.rank, (16, 16))
    if plan.layout.components > 1:
        nx, nv = (max(size // 2, 16) for size in plan.layout.usual_mesh.values())
    # An open axis gets one more node, so that it holds those of a mesh half as fine.
    sizes: dict[str, Any] = {"nx": nx + (not is_periodic(plan.problem)), "nv": nv}
    sizes |= {"samples": 64 if is_joined(plan) else 256, "resolution": _FIRST_RESOLUTION}
    trying = plan.with_options(error_estimate=True, checkpoint=None, resume=False)
    trying = with_sizes(trying, {name: size for name, size in sizes.items() if name in free})
    evenly = not (is_joined(plan) or plan.supply.is_independent(plan.options.sampling))
    if evenly and {"samples", "resolution"} <= free:
        return _at_once(trying, plan.options.tolerance)
    return trying


def size_of(plan: Plan, part: str) -> float:
    """In proportion to the work that a part takes."""
    if part == "mesh":
        return plan.nodes
    if part == "samples":
        return plan.options.samples
    return (plan.tuned or {}).get("resolution", 1.0) ** 3


def _more_samples(plan: Plan, excess: float) -> int:
    """A few times a power of two: Sobol' points are most even in such runs."""
    independent = plan.supply.is_independent(plan.options.sampling)
    order = _INDEPENDENT if independent else _SOBOL
    if is_joined(plan):
        order = _JOINED_AT_SHOCKS if plan.captures_shocks else _JOINED
    growth = min(max(min(excess, 1e9) ** (1 / order), 2), _MOST_GROWTH)
    wanted = growth * plan.options.samples
    run = 2 ** max(int(math.log2(wanted)) - 2, 1)
    return min(run * math.ceil(wanted / run), _MOST_SAMPLES)


def _finer(plan: Plan, part: str, excess: float, free: set[str]) -> dict[str, Any]:
    """Sizes at which the error of one part should be `excess` times less."""
    options, sizes = plan.options, dict[str, Any]()
    if part == "mesh":
        sizes = {"nx": 2 * options.nx - (not is_periodic(plan.problem)), "nv": 2 * options.nv}
    elif part == "samples":
        sizes = {"samples": _more_samples(plan, excess)}
    elif "resolution" in (tuned := plan.tuned or {}):
        order = _WITH_SHOCKS if plan.captures_shocks else _SMOOTH
        factor = 1.5 if excess == math.inf else min(max(excess ** (1 / order), 1.25), 2)
        sizes = {"resolution": min(round(factor * tuned["resolution"], 2), _MOST_RESOLUTION)}
    return {name: size for name, size in sizes.items() if name in free}


def _affordable(plan: Plan) -> bool:
    try:
        with warnings.catch_warnings(action="ignore", category=GridclWarning):
            check_cost(plan)
    except GridclError:
        return False
    work = sample_work(plan) / (plan.options.workers or 1) if plan.uses_samples else 0
    return size_of(plan, "mesh") <= _MOST_NODES and work <= _MOST_WORK


def _scouted(plan: Plan, resolution: float) -> tuple[float, float]:
    """The solver's error at this resolution, and the width of the distribution."""
    trying = with_sizes(plan, {"resolution": resolution})
    source = trying.supply.source
    if not isinstance(source, MeshSolver) or min(source.sizes(plan.survey)) < _FEWEST_CELLS:
        return math.inf, 0.0
    try:
        return SolverError(trying).alone()
    except Unstable:
        return math.inf, 0.0


def _coarsest(plan: Plan, resolution: float, error: float, aim: float) -> Plan:
    """The plan with as few cells as a few samples show to be enough, from one known error."""
    while error < aim:
        found = _scouted(plan, resolution / _COARSER)[0]
        share = 1.0 if found <= aim else 0.0
        if 0 < error < aim < found < math.inf:
            share = math.log(aim / error) / math.log(found / error)
        resolution, error = resolution / _COARSER**share, found
    return with_sizes(plan, {"resolution": math.ceil(100 * resolution - 1e-6) / 100})


def _at_once(plan: Plan, tolerance: float) -> Plan:
    """Where samples cost less than a trial does, as many as counting would be likely to need."""
    resolution, aim = _FIRST_RESOLUTION / _COARSER, _AIMS["solver"] * tolerance
    many = with_sizes(plan, {"samples": _SCOUTED_AMONG, "resolution": resolution})
    if plan.captures_shocks or plan.layout.is_joint or sample_work(many) > _CHEAP:
        return plan
    error, width = _scouted(many, resolution)
    expected = _DENOISED * width * plan.options.samples**-_SOBOL
    if error > aim or expected < tolerance:
        return plan
    samples = _more_samples(plan, expected / tolerance / _AIMS["samples"])
    many = _coarsest(with_sizes(many, {"samples": samples}), resolution, error, aim)
    return many if sample_work(many) <= _CHEAP else plan


def refined(trial: Trial, free: set[str], stuck: dict[str, str], tolerance: float) -> Plan | None:
    """The next plan, or None if nothing more is worth refining. It adds to `stuck`."""
    plan, errors = trial.plan, trial.errors
    for part in sorted(SHARES, key=lambda part: -errors[part] / (_HIDDEN if part == "mesh" else 1)):
        # Nothing is refined far below an error that has to stay.
        goal = max([tolerance, *(errors[each] for each in stuck)])
        if part in stuck or errors[part] <= SHARES[part] * goal or goal == math.inf:
            continue
        more_samples = plan.options.samples > trial.plan.options.samples
        if part == "mesh" and more_samples and errors[part] < _HIDDEN * errors["samples"]:
            continue
        excess = errors[part] / goal / _AIMS[part]
        if not _finer(plan, part, excess, free):
            stuck[part] = "you have fixed it"
            continue
        steps = (with_sizes(plan, _finer(plan, part, each, free)) for each in (excess, 2, 1))
        finer = next((each for each in steps if _affordable(each)), plan)
        if size_of(finer, part) == size_of(plan, part):
            stuck[part] = "more would take too long or too much memory; give it yourself"
        plan = finer
    if all(size_of(plan, part) == size_of(trial.plan, part) for part in SHARES):
        return None
    many = plan.options.samples >= 4 * trial.plan.options.samples
    if many and "resolution" in free and sample_work(plan) > _WORTH_A_LOOK:
        resolution = (plan.tuned or {})["resolution"]
        plan = _coarsest(plan, resolution, errors["solver"], _AIMS["solver"] * tolerance)
    return on_two_levels(plan) if "resolution" in free and _suits_two_levels(plan) else plan


def _suits_two_levels(plan: Plan) -> bool:
    """Whether dear samples with shocks are counted. No fine ones are spread on workers."""
    options = plan.options
    alone = options.workers is None and options.scheduler is None
    counted = not (is_joined(plan) or plan.draw.exhaustive or plan.layout.is_joint)
    dear = plan.captures_shocks and sample_work(plan) > _WORTH_TWO_LEVELS
    return alone and counted and dear and bool(options.correct)
