"""Which of gridcl's own solvers suits a problem."""

from gridcl._problem.fineness import fineness_of
from gridcl._problem.problem import Problem
from gridcl._problem.survey import survey
from gridcl._samples.solved.finite_difference import FiniteDifference
from gridcl._samples.solved.finite_volume import FiniteVolume
from gridcl._samples.systems.solver import SystemSolver

MeshSolver = FiniteDifference | FiniteVolume | SystemSolver


def solver_for(problem: Problem) -> MeshSolver:
    if problem.viscosity == 0:
        return FiniteVolume()
    scales = survey(problem)
    held = problem.left is not None or problem.right is not None
    # The layer at an outflow end comes and goes, but in a box even that is too dear.
    cells = max(scales.sizes) if held or problem.z is not None else scales.fronts
    return FiniteVolume() if cells > fineness_of(problem).worth_resolving else FiniteDifference()
