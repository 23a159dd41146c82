"""How finely the samples of a problem are resolved, by the number of its axes.

Twice the cells cost 8 times the work on a line and 32 times in a box, where F itself has only a few
dozen nodes on an axis. So a line is solved to six digits, and a box to about four.
"""

from typing import NamedTuple

from gridcl._problem.problem import Problem, intervals


class Fineness(NamedTuple):
    """All counts are of one axis.

    per_layer: cells across δ in a front tanh(x/2δ), for twelfth-order stencils.
    smooth: the share of their range to which smooth data are interpolated.
    at_an_end: the share of a sample's range that the closure of an open end may miss.
    tick: the step of a splitting, in steps of the survey.
    rough: the fewest cells for data that have jumps or kinks.
    cheap: so many cells are not worth saving.
    worth_resolving: layers that need more cells are as thin as a captured shock.
    halvings: the least and the usual number of finer meshes on which rough data start.
    volumes, per_detail: the usual finite volumes, and those for each cell that the data need.
    looks: nodes at which a few samples are searched for their extremes.
    rays: characteristics that are followed to see where they cross.
    """

    per_layer: float
    smooth: float
    at_an_end: float
    tick: float
    rough: int
    cheap: int
    worth_resolving: int
    halvings: tuple[int, int]
    volumes: int
    per_detail: float
    looks: int
    rays: int


_BY_AXES = {
    1: Fineness(1.75, 2e-8, 1e-5, 1 / 4, 128, 64, 2400, (2, 4), 384, 4.5, looks=256, rays=512),
    2: Fineness(1.75, 2e-8, 1e-5, 1 / 2, 128, 64, 400, (2, 2), 96, 1.0, looks=64, rays=40),
    3: Fineness(1.0, 1e-4, 3e-3, 4 / 3, 48, 32, 96, (0, 0), 48, 1.0, looks=32, rays=24),
}


def fineness(axes: int) -> Fineness:
    return _BY_AXES[axes]


def fineness_of(problem: Problem) -> Fineness:
    return fineness(len(intervals(problem)))
