"""From a source and the options to samples, their equation, and an account of both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcl._errors import GridclError
from gridcl._mesh.grid import space_from
from gridcl._problem.data import axes_of, intervals
from gridcl._problem.problem import Problem, ends_of
from gridcl._problem.system import is_system, unknowns_of
from gridcl._samples.draw import Draw
from gridcl._samples.stored import grid, metadata
from gridcl._samples.stored.contents import Contents
from gridcl._samples.stored.ensemble import StoredSamples
from gridcl._samples.stored.history import History
from gridcl._samples.stored.readers import open_contents
from gridcl._samples.stored.statement import Statement, stated_ends, stored_samples
from gridcl._samples.stored.states import StoredStates, tried_states
from gridcl._samples.stored.times import stored_times
from gridcl._samples.stored.trial import Trial, tried, typical
from gridcl._samples.stored.unknowns import Unknowns, find_unknowns
from gridcl._samples.stored.vectors import checked_weights, sample_vectors, weights_name
from gridcl._typing import Array

_FEWEST_POINTS = 8
_GLIMPSED = 8  # samples, and times
_PLACEHOLDER = 5  # times the next change: a first change that no solution from rest makes
_EQUAL_WEIGHTS = ("iid", "sobol", "lhs")


@dataclass(frozen=True)
class Hints:
    """What the user says of the samples."""

    variable: str | None = None
    axes: str | None = None
    x_range: tuple[float, float] | None = None
    t_range: tuple[float, float] | None = None
    centres: bool | None = None
    weights: str | None = None
    flux: Any = None
    boundary: str | None = None
    viscosity: Any = None
    of: Any = None


@dataclass(frozen=True, eq=False)
class Understanding:
    """
    counted: whether G is counted in the samples, rather than derived from the problem.
    trial: what a few of the samples showed. account: what was understood, fit for JSON.
    """

    problem: Problem
    samples: StoredSamples
    draw: Draw
    counted: bool
    trial: Trial
    account: dict[str, Any]


def _histories(
    source: Any, contents: Contents, problem: Problem | None, hints: Hints
) -> tuple[History, Unknowns | None]:
    """That of u or of a system's first unknown, and where a system's unknowns are."""
    system, names = None, unknowns_of(problem) if problem and is_system(problem) else ()
    if problem is None or names:
        system = find_unknowns(contents, names, hints.variable, hints.axes, hints.of)
    if system is None:
        return History.of(source, contents, hints.variable, hints.axes), None
    first = next(iter(system.arrays.values()))
    history = History.of(source, contents, first, system.axes, system.channels)
    if len(history.axes) > 1:
        raise GridclError(
            f"A system has one dimension, but {first} in {contents.name} is over "
            f"{' and '.join(history.axes)}. Name one array with --variable, and leave out --of."
        )
    return history, system


def _known_problem(
    problem: Problem | None, history: History, boundary: str | None
) -> Problem | None:
    """The case or the file's own, with the ends that the user states."""
    name = history.contents.name
    if problem is not None and axes_of(problem) != history.axes:
        raise GridclError(
            f"The problem is over {' and '.join(axes_of(problem))}, but the samples in {name} are "
            f"over {' and '.join(history.axes)}. Check --variable and --axes."
        )
    if problem is None or boundary is None:
        return problem
    stated, ends = stated_ends(boundary, len(history.axes))
    sides = zip(("left", "right"), zip(*ends, strict=True), strict=True)
    freed: dict[str, Any] = {side: None for side, kinds in sides if "dirichlet" not in kinds}
    return replace(problem, boundary=stated, **freed)


def _check_first_time(history: History, u: Array) -> None:
    """Samples may start from rest, but some programs leave the first slice unwritten."""
    if len(u) > 2 and not u[0].any():
        first, second = (np.linalg.norm(change) for change in np.diff(u[:3], axis=0))
        if first > _PLACEHOLDER * second:
            raise GridclError(
                f"The first time of {history.variable} in {history.contents.name} is all zeros, "
                "and the next does not follow from it. Store the initial data there, or as "
                "`input` beside `output`; or leave that time out."
            )


def _grids(
    history: History, rows: Array, problem: Problem | None, hints: Hints, notes: list[str]
) -> tuple[History, list[grid.Grid]]:
    """The grid along each axis, and the history on just its points."""
    coordinates, grids, axes = [], [], history.axes
    for axis in axes:
        if (count := history.size(axis)) < _FEWEST_POINTS:
            raise GridclError(
                f"There are {count} points in {history.contents.name}, and it takes "
                f"{_FEWEST_POINTS}. Check --axes."
            )
        history, x = grid.in_rising_order(history, axis)
        if x is None and problem is None and hints.x_range is None:
            raise grid.missing_coordinate(history, axis)
        if x is None and hints.centres is None:
            notes.append(f"no coordinates for {axis}: if they are cell centres, give --centres")
        notes += [f"{axis} put in rising order"] * (axis in history.kept)
        coordinates.append(x)
    count = history.size("t")
    times = sorted({*range(min(count, 3)), *np.linspace(0, count - 1, _GLIMPSED).astype(int)})
    u = np.concatenate([history.read(rows, range(k, k + 1)) for k in times])
    u = u.reshape(len(u), *map(history.size, axes), -1)
    ends = ends_of(problem) if problem else None
    ends = stated_ends(hints.boundary, len(axes))[1] if hints.boundary else ends
    for k, (axis, x) in enumerate(zip(axes, coordinates, strict=True)):
        along = np.moveaxis(u, k + 1, 1).reshape(len(u), u.shape[k + 1], -1)
        if ends:
            periodic = ends[k][0] == "periodic"
        elif not (periodic := bool(metadata.benchmark(history)) or not grid.has_seam(along)):
            notes.append(f"u differs at the two ends of {axis}, so it is not taken as periodic")
        domain = intervals(problem)[k] if problem else None
        grids.append(grid.stored_grid(x, along, hints.x_range, domain, periodic, hints.centres))
        if (size := len(grids[-1].x)) < history.size(axis):
            kept = history.kept.get(axis, np.arange(size))[:size]
            history = replace(history, kept={**history.kept, axis: kept})
    if all(each.x.periodic for each in grids) and not metadata.own_record(history.contents):
        _check_first_time(history, u)
    return history, grids


def _stand_in(
    name: str, grids: list[grid.Grid], terms: dict[str, Any], unknowns: Sequence[str] = ()
) -> Problem:
    """The problem of samples that come with none. Its open ends take their values from them."""
    kinds = ["periodic" if each.x.periodic else "outflow" for each in grids]
    plain: dict[str, Any] = {"viscosity": 0.0, "initial": stored_samples}
    plain |= {axis: each.domain for axis, each in zip("xyz", grids, strict=False)}
    if unknowns:
        plain |= {
            "flux": dict.fromkeys(unknowns, 0),
            "initial": dict.fromkeys(unknowns, stored_samples),
        }
    return Problem(
        **plain | terms,
        boundary=kinds if len(kinds) > 1 else kinds[0],
        name=name.replace("\\", "/").rsplit("/", 1)[-1],
    )


def understand(source: Any, case: Problem | None, hints: Hints) -> Understanding:
    """Open the source. The hints override the case, and the case overrides the file."""
    contents = open_contents(source)
    record = metadata.own_record(contents)
    sampling = record.get("options", {}).get("sampling")
    known = case
    if case is None and "initial" in record.get("problem", {}):
        known = metadata.recorded_problem(record, contents.name)
    history, system = _histories(source, contents, known, hints)
    known, vectors = _known_problem(known, history, hints.boundary), sample_vectors(history)
    unknowns = list(system.arrays) if system else []
    said = Statement.of(history, vectors, known, hints.flux, hints.viscosity, unknowns)

    explained = {*said.used, *(known.random if known else ()), *(["xi"] if record else [])}
    viscosities = {name for name in vectors if name.lower() in metadata.VISCOSITIES}
    weigher = weights_name(vectors, hints.weights, explained | viscosities, contents.name)
    weights = np.ones(history.size("sample"))
    if weigher is not None:
        weights = checked_weights(vectors[weigher], weigher, contents.name)
    elif record and len(weights) > 1 and sampling not in _EQUAL_WEIGHTS and not hints.weights:
        raise GridclError(
            f"gridcl drew the samples in {contents.name} with weights, which it no longer holds. "
            "Keep `weight` with u, or give --weights none to count them equally all the same."
        )
    rows, notes = np.flatnonzero(weights), [*contents.notes, *(system.notes if system else ())]
    if dropped := len(weights) - len(rows):
        notes.append(f"{dropped} sample{'s' * (dropped > 1)} of weight 0 left out")
    draw = Draw(np.empty((len(rows), 0)), weights[rows] / weights[rows].mean(), rows.astype("u8"))

    glimpsed = typical(draw, _GLIMPSED).keys.astype(np.int64)
    history, times, on_times = stored_times(history, glimpsed, hints.t_range)
    history, grids = _grids(history, glimpsed, known, hints, notes)
    if case is not None and times[0] > 0:
        raise GridclError(
            f"The samples start at t = {times[0]:g}, but the case starts at 0. Correct --t-range, "
            "or leave out the case to start from the samples."
        )
    terms, rates = said.terms(rows, draw.weights)
    if system and "flux" in terms:
        terms["flux"] = dict(zip(unknowns, terms["flux"], strict=True))
    if known is None:
        problem = _stand_in(contents.name, grids, terms, unknowns)
    else:
        problem = replace(known, **terms) if terms else known
        draw = replace(draw, xi=metadata.stored_xi(history, problem, record, vectors)[rows])
    x = space_from([each.x for each in grids])
    has_viscosity, has_flux = bool(known) or said.viscosity is not None, bool(known or said.fluxes)
    samples: StoredSamples
    if system:
        others = tuple(map(history.like, system.arrays.values()))[1:]
        samples = StoredStates(history, times, x, others=others)
        is_shared = rates.viscosity is None and not rates.fluxes
        trial = tried_states(problem, samples, draw, has_flux and is_shared)
        measured = trial.rough or not trial.fits
    else:
        samples = StoredSamples(history, times, x, *metadata.second_derivative(history), rates)
        trial = tried(problem, samples, draw, has_viscosity, bool(known))
        if not (has_flux := has_flux or trial.fits or trial.curable):
            problem = _stand_in(contents.name, grids, {"flux": ["0"] * len(grids)})
        # A mistaken option is warned of, and then obeyed.
        obeyed = trial.curable and any((hints.viscosity, hints.t_range, hints.x_range))
        measured = (trial.rough or not (trial.fits or obeyed)) and problem.noise is None
    variables = ", ".join(system.arrays.values()) if system else history.variable
    samples = replace(samples, rates=replace(rates, measured=measured), rough=trial.rough)
    counted = bool(known is None or times[0] > 0)
    unused = set(vectors) - said.used - {weigher} - (explained if draw.xi.size else set())
    origin = said.origin or ("the case" if case else "the file's record" if known else None)
    account = {
        "source": contents.name,
        "variable": variables,
        **({"unknowns": unknowns} if system else {}),
        "axes": [role for role in history.roles if role],
        "samples": len(draw),
        "sampling": sampling,
        "weighted": bool(np.ptp(draw.weights) > 0),
        "weights_from": weigher,
        "unused": sorted(unused),
        "times": len(times),
        "t_range": times[[0, -1]].tolist(),
        "first_time": "input" if history.initial else variables,
        "points": len(x),
        "shape": list(x.shape),
        "grid": grids[0].kind,
        "periodic": all(each.x.periodic for each in grids),
        "periods": [each.x.period for each in grids],
        "ends_from": None if known or all(a.periodic for a in x.axes) else "the samples",
        "equation": said.benchmark and f"PDEBench's {said.benchmark.name}",
        "flux": [str(g) for g in rates.fluxes] or None,
        "viscosity_from": origin,
        "viscosities": None if rates.viscosity is None else _range(rates.viscosity[rows]),
        "u_t_from": "the stored times" if measured else "the equation",
        "fits": trial.fits,
        "flux_known": has_flux,
        "interpolation": "monotone" if trial.rough else "smooth",
        "u_xx_from": samples.second.variable if samples.second else history.variable,
        "G_from": "the samples" if counted else "the problem",
        "notes": notes + on_times,
    }
    return Understanding(problem, samples, draw, counted, trial, account)


def _range(values: Array) -> list[float]:
    return [float(values.min()), float(values.max())]
