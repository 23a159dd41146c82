"""What to tell the user of a sample that cannot go on."""

import numpy as np

from gridcl._errors import GridclError
from gridcl._problem.problem import variables_of
from gridcl._problem.system import formulas_of
from gridcl._samples.systems.mesh import Mesh
from gridcl._samples.systems.pointwise import Pointwise
from gridcl._typing import Array

_MOST_SHOWN = 8  # random values, since a field has many


def _listed(names: list[str], values: Array) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=False))


class _Site:
    """Of the three cells around one in a row (unknowns, cells), the worst."""

    def __init__(self, mesh: Mesh, sample: int, xi: Array, row: Array, cell: int, t: float) -> None:
        problem, near = mesh.problem, np.array([cell, cell + 1, cell - 1])
        fastest = Pointwise(problem, mesh.ghosts.x[near], xi[None]).fastest(row[:, None, near])[0]
        cell = near[np.nan_to_num(fastest, nan=np.inf).argmax()]
        self.at = Pointwise(problem, mesh.ghosts.x[[cell]], xi[None])
        self.u = row[:, None, [cell]]
        x = np.clip(problem.x[0] + (cell - mesh.inside.start + 0.5) * mesh.dx, *problem.x)
        names = list(variables_of(problem).columns)
        drawn = _listed(names[:_MOST_SHOWN], xi) + ", …" * (len(names) > _MOST_SHOWN)
        self.who = f"Sample {sample}" + (f" ({drawn})" if drawn else "")
        state = _listed(list(self.at.unknowns), self.u.ravel())
        self.where = f"at x = {x:.6g}, t = {t:.6g}, where {state}"
        self.is_given = t == 0 or not mesh.inside.start <= cell < mesh.inside.stop


def impossible(mesh: Mesh, sample: int, xi: Array, row: Array, cell: int, t: float) -> GridclError:
    site = _Site(mesh, sample, xi, row, cell, t)
    speeds, source = site.at.speeds(site.u).ravel(), formulas_of(mesh.problem.source).values()
    what, why = "not hyperbolic", "Its wave speeds are complex, as for a negative depth or pressure"
    if not np.isfinite(site.u).all():
        what, why = "not finite", "The source or a boundary value may not be finite there"
        why = why if source or site.is_given else "It has left the states that the flux allows"
    elif not np.isfinite([*site.at.flux(site.u).ravel(), *speeds]).all():
        what, why = "not finite", "The flux or its derivative is not, as for a dry bed or a vacuum"
    elif np.isfinite(site.at.fastest(site.u)).all():
        return stalled(mesh, sample, xi, row, cell, t)
    advice = "Check the flux, and change the data or their laws so that no sample has such a state"
    if not site.is_given:
        advice = "Ask for an earlier time, or narrow the laws so that no sample comes to this"
    return GridclError(f"{site.who} is {what} {site.where}. {why}. {advice}.")


def stalled(mesh: Mesh, sample: int, xi: Array, row: Array, cell: int, t: float) -> GridclError:
    site = _Site(mesh, sample, xi, row, cell, t)
    return GridclError(
        f"{site.who} does not stay finite {site.where}. Its waves or its source grow without "
        "bound, as near a dry bed or a vacuum. Ask for an earlier time, or narrow the laws."
    )
