"""How finely the samples of a problem are resolved, by the number of its axes.

Twice the cells cost 8 times the work on a line and 32 times in a box, where F itself has only a few
dozen nodes on an axis. So a line is solved to six digits, and a box to about four.
"""

from typing import NamedTuple

from gridcl._problem.problem import Problem, intervals


class Fineness(NamedTuple):
    """Cells, nodes and rays are those of one axis.

    per_layer: cells across δ in a front tanh(x/2δ), for twelfth-order stencils.
    smooth: the share of their range to which smooth data are interpolated.
    at_an_end: the share of a sample's range that the closure of an open end may miss.
    tick: the step of a splitting, in steps of the survey.
    multiple: what the cells are rounded up to a multiple of.
    rough: the fewest cells for data that have jumps or kinks.
    cheap: so many cells are not worth saving.
    worth_resolving: layers that need more cells are as thin as a captured shock.
    halvings: the least and the usual number of finer meshes on which rough data start.
    volumes, per_detail: the usual finite volumes, and those for each cell that the data need.
    if_counted: the share of the cells for samples of several variables or of noise. Even 100,000
        of them leave 1e-4 in F, and smooth data then about 1e-6, for a third of the work.
    probes: nodes at which the pilot samples are searched for their extremes.
    rays: characteristics that are followed to see where they cross.
    counted: the most samples of u0 in which G is counted, where it has no closed form.
    thinning: by which the survey divides its probes, since a box has so many of them.
    """

    per_layer: float
    smooth: float
    at_an_end: float
    tick: float
    multiple: int
    rough: int
    cheap: int
    worth_resolving: int
    halvings: tuple[int, int]
    volumes: int
    per_detail: float
    if_counted: float
    probes: int
    rays: int
    counted: int
    thinning: int


_LINE = Fineness(
    per_layer=1.75,
    smooth=2e-8,
    at_an_end=1e-5,
    tick=1 / 4,
    multiple=16,
    rough=128,
    cheap=64,
    worth_resolving=2400,
    halvings=(2, 4),
    volumes=384,
    per_detail=4.5,
    if_counted=0.65,
    probes=256,
    rays=512,
    counted=2**18,
    thinning=1,
)
_PLANE = _LINE._replace(
    tick=1 / 2, worth_resolving=400, halvings=(2, 2), volumes=96, per_detail=1.0, probes=32, rays=40
)
_BOX = Fineness(
    per_layer=1.0,
    smooth=1e-4,
    at_an_end=3e-3,
    tick=4 / 3,
    multiple=5,  # not even: planes a power of two apart would evict each other from the cache
    rough=48,
    cheap=30,
    worth_resolving=100,
    halvings=(0, 0),
    volumes=50,
    per_detail=1.0,
    if_counted=1.0,
    probes=12,
    rays=24,
    counted=2**15,
    thinning=3,
)


def fineness(axes: int) -> Fineness:
    return (_LINE, _PLANE, _BOX)[axes - 1]


def fineness_of(problem: Problem) -> Fineness:
    return fineness(len(intervals(problem)))
