"""Which of gridcl's own solvers suits a problem."""

from gridcl._problem.data import laws_of
from gridcl._problem.fineness import fineness_of
from gridcl._problem.problem import Problem
from gridcl._problem.survey import survey
from gridcl._samples.draw import is_countable
from gridcl._samples.solved.finite_difference import FiniteDifference
from gridcl._samples.solved.finite_volume import FiniteVolume
from gridcl._samples.systems.solver import SystemSolver

MeshSolver = FiniteDifference | FiniteVolume | SystemSolver

# No curve joins samples of several variables or of noise, and even 100,000 of them leave 1e-4 in F.
# At this resolution smooth data leave about 1e-6, for a third of the work. Boxes are coarse anyway.
_IF_SCATTERED = 0.65


def solver_for(problem: Problem) -> MeshSolver:
    if problem.viscosity == 0:
        return FiniteVolume()
    scales = survey(problem)
    held = problem.left is not None or problem.right is not None
    # The layer at an outflow end comes and goes, but in a box even that is too dear.
    cells = max(scales.sizes) if held or problem.z is not None else scales.fronts
    if cells > fineness_of(problem).worth_resolving:
        return FiniteVolume()
    scattered = problem.noise is not None or len(laws_of(problem)) > 1
    if scattered and not (is_countable(problem) or scales.rough or problem.z is not None):
        return FiniteDifference(resolution=_IF_SCATTERED)
    return FiniteDifference()
