"""All that the samples of one system share on one mesh."""

import functools

import numpy as np

from gridcl._mesh.axis import Axis
from gridcl._problem.analysis import analysis
from gridcl._problem.per_unknown import Matrix
from gridcl._problem.problem import Problem, is_periodic
from gridcl._problem.system import initial_formulas, initial_states, unknowns_of
from gridcl._samples.solved.means import Means
from gridcl._samples.solved.start import means_by_bisection
from gridcl._samples.systems import kernels
from gridcl._samples.systems.ghosts import Ghosts
from gridcl._samples.systems.survey import SystemSurvey, scalar_problem
from gridcl._samples.systems.terms import Terms
from gridcl._typing import Array
from gridcl_solvers.systems.kernel import MARGIN, row_length


class Mesh:
    """Rough data are held as means over the cells, and smooth ones as values at their centres."""

    def __init__(self, problem: Problem, scales: SystemSurvey, cells: int) -> None:
        self.problem, self.scales, self.cells, self.rough = problem, scales, cells, scales.rough
        self.unknowns, self.dx = len(unknowns_of(problem)), (problem.x[1] - problem.x[0]) / cells
        self.inside, self.width = slice(MARGIN, MARGIN + cells), row_length(cells)
        self.usual_step = scales.step * scales.cells / cells
        self.ghosts = Ghosts(problem, cells, scales.mirrors)
        period = problem.x[1] - problem.x[0] if is_periodic(problem) else None
        self.axis = Axis(self.ghosts.x[self.inside], period)
        self.terms = Terms(problem, scales.magnitudes, Means(problem, self.axis))
        self.viscous = _viscous_entries(problem)
        self.speeds = kernels.speeds(self.terms)
        if self.rough:
            self.step = kernels.one_step(self.terms, has_wall=any(scales.mirrors))
        else:
            self.step = kernels.stage(self.terms, self.viscous)
        self.order = 2 if self.rough else 4  # of diffusion

    @functools.cached_property
    def viscous_stage(self) -> kernels.Kernel:
        return kernels.viscous_stage(self.viscous, self.order)

    def initial(self, xi: Array) -> Array:
        """As (N, unknowns, cells)."""
        problem, axis, periodic = self.problem, self.axis, self.axis.periodic
        if not self.rough:
            return initial_states(problem, axis.nodes, xi).swapaxes(0, 1)
        each = [scalar_problem(problem, u0, periodic) for u0 in initial_formulas(problem).values()]
        initial_states(problem, axis.edges.clip(*problem.x), xi)  # names what is not finite
        features = analysis(problem).in_space(0, ("initial",))
        return np.stack([means_by_bisection(one, axis, xi, features) for one in each], axis=1)


def _viscous_entries(problem: Problem) -> Array:
    """Which entries of ε are not always 0."""
    if isinstance(problem.viscosity, Matrix):
        rows = problem.viscosity.rows
        return np.array([[bool(each.names or each() != 0) for each in row] for row in rows])
    return np.eye(len(unknowns_of(problem)), dtype=bool) & (problem.viscosity != 0)
