"""The means over cells of whatever is narrow in a formula, on any number of axes.

A cell is halved for as long as the bounds of a shape leave much of its integral in doubt. Bounds
miss nothing, and Gauss' rule does the rest. Each sample has its own boxes, so none depends on the
others.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._mesh.grid import Space
from gridcl._problem.analysis import analysis
from gridcl._problem.data import axes_of
from gridcl._problem.features import Features
from gridcl._problem.intervals import enclose
from gridcl._problem.problem import Problem, ends_of, intervals, variables_of
from gridcl._problem.separation import only_if, summands, total
from gridcl._problem.tree import Tree, evaluate, variables_in
from gridcl._typing import Array

GAUSS = np.array([-1, 1]) / np.sqrt(12)


@dataclass(frozen=True)
class Halving:
    """
    share: of the integral of |f|, what one box may leave in doubt.
    rounds: of halving. After so many a box is as small as rounding allows.
    doubt: if the boxes together leave more than this share in doubt, the shape is not resolved.
    boxes: about how many are held at once.
    """

    share: float = 2e-5
    rounds: int = 44
    doubt: float = 0.5
    boxes: int = 2**17


HALVING = Halving()


def pieces_of(axis: Axis, domain: tuple[float, float], features: Features) -> tuple[Array, Array]:
    """The edges of the cells around the nodes, with those of the features among them; and the cell
    of each piece. On a periodic axis the first cell begins below the domain."""
    edges = np.append(axis.nodes, axis.nodes[-1] + axis.spacing) - axis.spacing / 2
    edges = edges if axis.periodic else edges.clip(*domain)
    more = features.edges
    if axis.periodic:
        more = np.concatenate([more, more - np.ptp(domain)])
    every = np.union1d(edges, features._replace(edges=more).within(edges[0], edges[-1]))
    return every, np.searchsorted(edges, every[:-1], "right") - 1


def within(domain: tuple[float, float], x: Array, periodic: bool) -> Array:
    low, high = domain
    return low + (x - low) % (high - low) if periodic else x.clip(low, high)


class Means:
    """Rewrites formulas, so that each shape that jumps or is narrow on this mesh is a name.

    `shapes` has what those names stand for.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space, self.axes = problem, space, axes_of(problem)
        self.variables, self.separated = variables_of(problem), analysis(problem).separated
        self.shapes: dict[str, Tree] = {}

    def is_narrow(self, tree: Tree, duration: float = 0.0) -> bool:
        """Whether values at the nodes would get its integral wrong."""
        found = analysis(self.problem).of_tree(tree, duration)
        pairs = zip(found, self.space.axes, strict=True)
        return any(each.jumps or each.is_finer_than(axis.spacing) for each, axis in pairs)

    def rewritten(self, tree: Tree) -> Tree:
        """Summands that cannot be separated stay as they are."""
        terms, changed = [], False
        for term in summands(tree):
            products = self.separated(term) or []
            if not any(self.is_narrow(shape) for shape, _ in products):
                terms.append(term)
                continue
            changed = True
            for shape, factor in products:
                known = self._name(shape) if self.is_narrow(shape) else shape
                terms.append(only_if(known, ("*", known, factor)))
        return total(terms) if changed else tree

    def _name(self, shape: Tree) -> str:
        names = (name for name, each in self.shapes.items() if each == shape)
        self.shapes[name := next(names, f"mean {len(self.shapes)}")] = shape
        return name

    def of(self, name: str, xi: Array) -> Array:
        """As (samples, cells), with one row if all the samples share it."""
        shape = self.shapes[name]
        if variables_in(shape) <= {*self.axes}:
            return analysis(self.problem).once(
                (shape, *(axis.nodes.tobytes() for axis in self.space.axes)),
                lambda: self._integrated(shape, xi[:1])[0],
            )
        count = max(HALVING.boxes // len(self.space), 1)
        parts = np.split(xi, range(count, len(xi), count))
        return np.concatenate([self._integrated(shape, each)[0] for each in parts])

    def of_source(self, name: str, xi: Array) -> Array:
        """The same, but that the cell at an outflow end of a line has the value at that end, and
        its neighbour the rest. The end copies that cell, and would feed its source back in."""
        means = self.of(name, xi).copy()
        if isinstance(self.space, Axis):
            edges = self.space.edges.clip(*self.problem.x)
            for side, (last, inner) in enumerate([(0, 1), (-1, -2)]):
                if ends_of(self.problem)[0][side] == "outflow":
                    given = self.variables.values(xi) | {"x": np.array(self.problem.x[side])}
                    rest = means[:, last] - evaluate(self.shapes[name], given).ravel()
                    rest = np.where(np.isfinite(rest), rest, 0.0)
                    means[:, last] -= rest
                    means[:, inner] += rest * np.diff(edges)[last] / np.diff(edges)[inner]
        return means

    def is_resolved(self, tree: Tree) -> bool:
        """Whether the means of its shapes are found. A thin curve takes too many boxes."""
        products, xi = self.separated(tree), self.variables.medians
        return products is not None and all(
            self._integrated(shape, xi)[1] <= HALVING.doubt
            for shape, _ in products
            if self.is_narrow(shape)
        )

    def _first_boxes(self, shape: Tree) -> tuple[Array, Array, Array]:
        """The cells, cut at the fixed features: middles and sides (axes, boxes), and the cell."""
        found, along = analysis(self.problem).of_tree(shape, 0.0), []
        for axis, domain, features in zip(
            self.space.axes, intervals(self.problem), found, strict=True
        ):
            edges, cells = pieces_of(axis, domain, Features(np.append(features.edges, domain)))
            middles = within(domain, (edges[1:] + edges[:-1]) / 2, axis.periodic)
            along.append((middles, np.diff(edges), cells))
        middles, sides, cells = (
            np.reshape(np.meshgrid(*each, indexing="ij"), (len(along), -1))
            for each in zip(*along, strict=True)
        )
        return middles, sides, np.asarray(np.ravel_multi_index(tuple(cells), self.space.shape))

    def _integrated(self, shape: Tree, xi: Array) -> tuple[Array, float]:
        """The means, and the share of the integral that bounds leave in doubt."""
        middles, sides, cells = self._first_boxes(shape)
        size, names = len(self.space), variables_in(shape)
        volumes = np.bincount(cells, sides.prod(axis=0), size)
        numbers = {k: a[:, 0] for k, a in self.variables.values(xi).items() if k in names}
        used = [(-1.0, 1.0) if name in names else (0.0,) for name in self.axes]
        corners = np.array([*itertools.product(*used)]).T[:, None]  # (axes, 1, corners)
        places = (size * np.arange(len(xi))[:, None] + cells).ravel()  # the sample and the cell
        boxes = np.tile(np.vstack([middles, sides]), len(xi))
        kept, bounds = np.empty((len(boxes), 0)), np.empty((2, 0))
        kept_places = np.empty(0, int)
        for remaining in range(HALVING.rounds, -1, -1):
            found = self._bounds(shape, boxes, {k: a[places // size] for k, a in numbers.items()})
            acts = found[0] > 0
            kept, bounds = np.hstack([kept, boxes[:, acts]]), np.hstack([bounds, found[:, acts]])
            kept_places = np.append(kept_places, places[acts])
            (most, doubt), rows = bounds, kept_places // size
            whole = np.bincount(rows, np.where(most < np.inf, most, 0), len(xi))
            halved = doubt > HALVING.share * whole[rows]
            halved &= (np.bincount(rows, halved, len(xi)) < 1 / HALVING.share)[rows]
            if not (remaining and halved.any()):
                break
            middles, sides = np.split(kept[:, halved, None], 2)
            smaller = np.broadcast_arrays(middles + sides * corners / 4, sides / (1 + corners**2))
            boxes = np.vstack(smaller).reshape(len(kept), -1)
            places = kept_places[halved].repeat(corners.shape[-1])
            kept, bounds, kept_places = kept[:, ~halved], bounds[:, ~halved], kept_places[~halved]
        middles, sides = np.split(kept, 2)
        given, sums = {k: a[rows] for k, a in numbers.items()}, np.zeros(len(rows))
        for corner in corners.T:
            points = middles + sides * corner.T * GAUSS[1]
            sums += evaluate(shape, given | dict(zip(self.axes, points, strict=True)))
        means = np.bincount(kept_places, sums * sides.prod(axis=0), len(xi) * size)
        share = doubt[doubt < np.inf].sum() / (whole.sum() or 1.0)
        return means.reshape(len(xi), size) / (volumes * corners.shape[-1]), float(share)

    def _bounds(self, shape: Tree, boxes: Array, numbers: Mapping[str, Array]) -> Array:
        """The most that the integral of its size over each box can be, and how much is in doubt."""
        middles, sides = np.split(boxes, 2)
        box = {k: (a, a) for k, a in numbers.items()}
        box |= zip(
            self.axes, zip(middles - sides / 2, middles + sides / 2, strict=True), strict=True
        )
        low, high = enclose(shape, box)
        with np.errstate(all="ignore"):
            found = np.array([np.maximum(high, -low), high - low]) * sides.prod(axis=0)
        return np.where(np.isnan(found), np.inf, found)
