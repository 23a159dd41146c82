"""Every jump, kink, pulse and oscillation of some formulas along one variable, however narrow.

Values at points cannot show what lies between them, but bounds over intervals do. So an interval is
halved for as long as the bounds of any part of a formula reach far beyond its value in the middle.
Each part is judged by its own range, so a faint pulse on a large wave is found too. A Python
function cannot be read, and has no features here.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcl._problem.formula import Formula
from gridcl._problem.intervals import Bounds, enclose
from gridcl._problem.tree import Tree, variables_in, walk
from gridcl._typing import Array


@dataclass(frozen=True)
class Resolution:
    """
    change: the share of its range by which a smooth part may change within one piece.
    rounding: a smaller share of its size is no change.
    halvings: after so many a jump is located, to 1e-13 of the interval.
    most_pieces: for one part. What would need more is too fine to follow.
    between_jumps: the pieces between two jumps whose place depends on other variables.
    across: the pieces across the stretch in which such a jump may lie; and across a pulse at a
        random place, since each sample is off by a part of the piece that holds its jump.
    most_across: for one jump.
    """

    change: float = 0.25
    rounding: float = 1e-9
    halvings: int = 43
    most_pieces: int = 2**15
    between_jumps: int = 2
    across: int = 32
    most_across: int = 2**13


RESOLUTION = Resolution()
_JUMPS = ("<", "<=", ">", ">=", "sign", "floor", "heaviside")
_BOUNDED = ("sin", "cos", "tanh", "sech", "atan", "erf", "exp")  # or so is exp, in a pulse
_LINEAR = ("+", "-", "*", "where", "and", "or", "==", "!=")  # given their conditions


class Features(NamedTuple):
    """
    edges: rising points that part the interval into pieces in which all is smooth and changes
        little. A jump or a kink lies between two that are as close as rounding allows.
    longest: what no piece may exceed, for features whose place depends on the other variables.
    finest: the shortest length of any feature; 0 if they are too many to follow.
    jumps: whether there is a jump or a kink.
    places: of those that depend on no other variable.
    """

    edges: Array
    longest: float = math.inf
    finest: float = math.inf
    jumps: bool = False
    places: tuple[float, ...] = ()

    def is_finer_than(self, cell: float) -> bool:
        """Whether values so far apart could miss some of it. A smooth pulse is four pieces wide."""
        return self.finest < (cell if self.jumps else cell / 4)

    def within(self, low: float, high: float) -> Array:
        """The edges of the pieces from low to high."""
        inner = self.edges[(self.edges > low) & (self.edges < high)]
        count = math.ceil((high - low) / self.longest * (1 - 1e-9))
        return np.union1d(np.linspace(low, high, max(count, 1) + 1), inner)


def _parts(tree: Tree, name: str) -> Iterator[Tree]:
    """The parts through which alone it can be anything but a polynomial in the variable."""
    for part, _ in walk(tree):
        if not isinstance(part, tuple) or part[0] in _LINEAR:
            continue
        operation, first, last = part[0], part[1], part[-1]
        switches = {
            "/": ("/", 1.0, last),
            "abs": ("<", first, 0.0),
            "min": ("<", first, last),
            "max": ("<", first, last),
            "mod": ("floor", ("/", first, last)),
        }
        if name in variables_in(found := switches.get(operation, part)):
            yield found


def has_fixed_features(formula: Formula, names: Iterable[str]) -> bool:
    """Whether the place of each feature along one of these variables depends on no other."""
    tree = formula.tree
    return tree is not None and all(
        variables_in(part) == {name} for name in names for part in _parts(tree, name)
    )


def features_of(
    trees: Iterable[Tree],
    name: str,
    ends: tuple[float, float],
    others: Mapping[str, Bounds],
    random: Set[str] = frozenset(),
) -> Features:
    """Along the variable `name`. Each of the `others` has bounds (rows,): all its values in the
    first row, and one value in each of the rest. A jump whose place depends on the `random` ones
    gets more pieces, since its errors do not average out as those of a moving one do."""
    parts = dict.fromkeys(part for tree in trees for part in _parts(tree, name))
    edges, longest, finest, jumps = [np.empty(0)], math.inf, math.inf, [np.empty(0)]
    moving: list[Array] = []
    stretches: list[tuple[Array, bool]] = []
    unseen: list[float] = []
    for part in parts:
        assert isinstance(part, tuple)
        low, high, open_, complete = _pieces(part, name, ends, others)
        is_fixed = variables_in(part) == {name}
        if not complete:
            finest, longest = 0.0, min(longest, (ends[1] - ends[0]) / RESOLUTION.most_pieces)
        elif part[0] in _JUMPS:
            if not is_fixed:
                found = _stretches(part, name, low, high, others)
                if not open_[1:].any():  # as of a small disc, which no single value meets
                    unseen += np.diff(found[((ends[0] < found) & (found < ends[1])).all(1)]).flat
                if variables_in(part) & random or not open_[1:].any():
                    stretches.append((found, variables_in(part) <= {name, *random}))
            low, high, open_ = (each[..., open_.any(axis=0)] for each in (low, high, open_))
            # The value at the edge of a piece may be that of either side, so they stand back.
            edges += (
                [(2 * low - high).clip(*ends), (2 * high - low).clip(*ends)] if is_fixed else []
            )
            # Every row but the first may miss a small disc. Then that one shows its outline.
            rows = open_[1:] if open_[1:].any() else open_[:1].repeat(max(len(open_) - 1, 1), 0)
            (jumps if is_fixed else moving).append(np.where(rows, low, np.nan))
        else:
            shortest = np.min((high - low)[~open_.any(axis=0)], initial=math.inf)
            singular = open_.any()  # as 1/x is: the pieces shrink without end
            finest = finest if singular else min(finest, shortest)
            longest = longest if singular or is_fixed else min(longest, shortest)
            edges += [_graded(np.union1d(low, high))] if is_fixed else []
    fixed = np.concatenate([each.ravel() for each in jumps])
    slack = 8 * (ends[1] - ends[0]) / 2**RESOLUTION.halvings
    finest = min(finest, _least_gap(fixed[None], slack), *unseen)
    if moving:
        gap = _least_gap(np.hstack(moving), slack)
        finest, longest = min(finest, gap), min(longest, gap / RESOLUTION.between_jumps)
        width = _typical_gap(np.hstack(moving), fixed, slack)
        finest = min(finest, width)
        for found, at_random in stretches:
            more, complete = _across(found, width if at_random else math.inf, ends)
            edges, finest = [*edges, more], finest if complete else 0.0
    longest = max(longest, (ends[1] - ends[0]) / RESOLUTION.most_pieces)
    any_jump = bool(unseen or len(fixed)) or any(np.isfinite(each).any() for each in moving)
    places = np.sort(fixed[np.isfinite(fixed)])
    places = places[np.diff(places, prepend=-np.inf) > slack]
    return Features(
        np.unique(np.concatenate(edges)), longest, finest, any_jump, (*places.tolist(),)
    )


def _pieces(
    part: tuple[Tree, ...], name: str, ends: tuple[float, float], others: Mapping[str, Bounds]
) -> tuple[Array, Array, Array, bool]:
    """Their two ends; in which rows each is still not resolved; and whether none was left out."""
    box = {k: (low[:, None], high[:, None]) for k, (low, high) in others.items()}
    low, high = (np.array([end], float) for end in ends)
    # Where its place varies, a row may see only a tail, which is steep but of no account.
    unit = float(part[0] in _BOUNDED and variables_in(part) != {name})
    least, most, done = np.array(np.inf), np.array(-np.inf), []
    for level in range(RESOLUTION.halvings + 1):
        middle = (low + high) / 2
        # Over all values of the others, the bounds at a peak are as wide as those of the piece.
        points = (middle,) if variables_in(part) == {name} else (middle, low, high)
        whole, centre, *sides = (
            np.atleast_2d(*enclose(part, box | {name: bounds}))
            for bounds in ((low, high), *zip(points, points, strict=True))
        )
        with np.errstate(all="ignore"):
            beyond = np.max(
                [
                    np.nan_to_num(whole[1] - each[1]) + np.nan_to_num(each[0] - whole[0])
                    for each in (centre, *sides)
                ],
                axis=0,
            )
            finite = np.where(np.isfinite(centre), centre, np.nan)
            least = np.fmin(least, np.fmin.reduce(finite, axis=(0, 2)))
            most = np.fmax(most, np.fmax.reduce(finite, axis=(0, 2)))
            allowed = RESOLUTION.change * np.fmax(
                most - least, unit
            ) + RESOLUTION.rounding * np.maximum(most, -least)
        open_ = beyond > (0 if part[0] in _JUMPS else np.nan_to_num(allowed, neginf=0)[:, None])
        halved = (
            open_.any(axis=0) & (low < middle) & (middle < high) & (level < RESOLUTION.halvings)
        )
        done.append((low[~halved], high[~halved], open_[:, ~halved]))
        low, high = np.append(low[halved], middle[halved]), np.append(middle[halved], high[halved])
        if not 0 < len(low) <= RESOLUTION.most_pieces:
            break
    first, last, left = (np.concatenate(each, axis=-1) for each in zip(*done, strict=True))
    return first, last, left, not len(low)


def _stretches(
    part: Tree, name: str, low: Array, high: Array, others: Mapping[str, Bounds]
) -> Array:
    """The ends (n, 2) of the runs of pieces in which the other variables decide a switch."""
    low, high = np.sort(low), np.sort(high)
    box = {k: (least[0], most[0]) for k, (least, most) in others.items()}
    middle = (low + high) / 2
    undecided = np.not_equal(*enclose(part, box | {name: (middle, middle)}))
    changes = np.flatnonzero(np.diff(undecided, prepend=False, append=False))
    return np.append(low, high[-1])[changes].reshape(-1, 2)


def _across(stretches: Array, width: float, ends: tuple[float, float]) -> tuple[Array, bool]:
    """Edges for a jump within the stretches, of a pulse so wide; and whether they are enough.

    They reach a little further, as rare values of a random variable lie beyond its bounds.
    """
    scales = np.minimum(np.diff(stretches), width)
    # The steps and cells of a solver follow what is nearly as long as the whole interval.
    short = 2 * scales.ravel() < ends[1] - ends[0]
    wide = (stretches + scales * [-0.5, 0.5])[short].clip(*ends)
    if not len(wide):
        return np.empty(0), True
    spacings = scales[short] / RESOLUTION.across
    excess = max(np.sum(np.diff(wide) / spacings) / RESOLUTION.most_across, 1)
    # Powers of two, so that the two jumps of a pulse share their edges.
    spacings = 2 ** np.round(np.log2(excess * spacings))
    found = [
        h * np.arange(np.floor(low / h), np.ceil(high / h) + 1)
        for (low, high), (h,) in zip(wide, spacings, strict=True)
    ]
    return _graded(np.union1d(ends, np.concatenate(found).clip(*ends))), excess == 1


def _graded(edges: Array) -> Array:
    """No piece is over twice as long as its neighbour, so that the tail of a pulse has its own."""
    while True:
        lengths = np.diff(edges)
        beside = np.minimum(np.append(np.inf, lengths[:-1]), np.append(lengths[1:], np.inf))
        if not (long := lengths > 3 * beside).any():
            return edges
        edges = np.union1d(edges, (edges[:-1] + lengths / 2)[long])


def _typical_gap(moving: Array, fixed: Array, slack: float) -> float:
    """From a moving jump (rows, k) to the nearest other one, in the median row."""
    places = np.hstack([moving, np.tile(fixed, (len(moving), 1))])
    gaps, moves = np.diff(np.sort(places)), np.argsort(places) < moving.shape[1]
    counted = (gaps > slack) & (moves[:, 1:] | moves[:, :-1])
    return float(np.median(np.min(gaps, axis=1, where=counted, initial=math.inf)))


def _least_gap(places: Array, slack: float) -> float:
    """Between two places (rows, k) in one row that are not the same. NaN stands for none."""
    gaps = np.diff(np.sort(places))
    return float(np.min(gaps[gaps > slack], initial=math.inf))
