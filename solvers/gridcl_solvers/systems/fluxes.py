"""Two numerical fluxes for systems, traced at the face between a cell and the next.

Both are the mean of the two cells' fluxes, corrected wave by wave. So they are conservative and
consistent even where the waves are only roughly known.
"""

from typing import NamedTuple

from gridcl_solvers.systems.traced import (
    Term,
    Vector,
    copysign,
    dot,
    maximum,
    minimum,
    shifted,
    where,
)
from gridcl_solvers.systems.waves import Matrix, Spectrum, Wave

_AT_REST = 1e-9  # of the fastest speed: a slower wave has no upwind side
_TINY = 1e-300
_STEEPEST = 2.0  # Suresh and Huynh's α: how far a face may lie beyond its cell, in upwind jumps


class Face(NamedTuple):
    """u and g are those of the cell on the left, and A = g′ is at the face.

    Where `rusanov` is positive, the flux is Rusanov's, which keeps depths and pressures positive.
    """

    u: Vector
    g: Vector
    A: Matrix
    rusanov: Term


def jump(vector: Vector) -> Vector:
    return [shifted(each, 1) - each for each in vector]


def mean(vector: Vector) -> Vector:
    return [0.5 * (shifted(each, 1) + each) for each in vector]


def moved(vector: Vector, cells: int) -> Vector:
    return [shifted(each, cells) for each in vector]


def _combined(waves: list[Wave], strengths: Vector) -> Vector:
    return [dot(strengths, row) for row in zip(*(wave.right for wave in waves), strict=True)]


def _nearby(term: Term) -> Vector:
    return [shifted(term, -1), term, shifted(term, 1)]


def _flux(face: Face, spectrum: Spectrum, correction: Vector) -> Vector:
    careful, fastest = face.rusanov + shifted(face.rusanov, 1) > 0, face.rusanov
    fastest = maximum(spectrum.fastest, fastest, shifted(fastest, 1))
    return [
        g + where(careful, -0.5 * fastest * du, extra)
        for g, du, extra in zip(mean(face.g), jump(face.u), correction, strict=True)
    ]


def _limited(own: Term, upwind: Term, courant: Term) -> Term:
    """Arora and Roe's limiter, which is of third order for a linear wave."""
    sign = copysign(1.0, own)
    own, upwind = abs(own), sign * upwind
    third_order = own + (1 + courant) / 3 * (upwind - own)
    return sign * maximum(minimum(2 * upwind, third_order, 2 * own), 0.0)


def one_step_flux(face: Face, source: Vector, ratio: Term) -> Vector:
    """The mean flux over a step, by limited Lax–Wendroff waves (Bale, LeVeque et al., 2003).

    `source` is Q Δx at the face, and `ratio` is Δt/Δx. The waves carry what the source does not
    balance, so steady states stay. Near a sonic point a wave goes both ways, as in HLL. Where its
    speeds converge it is sharpened less, or a shock would leave ripples behind it.
    """
    spectrum = Spectrum(face.A)
    waves, at_rest = spectrum.waves(), _AT_REST * spectrum.fastest + _TINY
    du, dg = jump(face.u), [a - b for a, b in zip(jump(face.g), source, strict=True)]
    upwinding, sharpening = [], []
    for wave in waves:
        low, high = minimum(*_nearby(wave.low), -at_rest), maximum(*_nearby(wave.high), at_rest)
        strength = dot(wave.left, dg)
        right = high / (high - low) * (strength - low * dot(wave.left, du))
        left, courant = strength - right, 0.5 * ratio * abs(wave.low + wave.high)
        converging = (shifted(wave.low, -1) - shifted(wave.low, 1)) / (spectrum.fastest + _TINY)
        share, kept = minimum(maximum(1 - converging, 0.0), 1.0), []
        for part, side in (right, -1), (left, 1):
            overlap = dot(wave.left, moved(wave.right, side)) if wave.is_pure else 1.0
            kept.append(share * _limited(part, overlap * shifted(part, side), courant))
        upwinding.append((left - kept[1]) - (right - kept[0]))
        sharpening.append(kept[0] + kept[1])
    smooth = _combined(waves, sharpening)
    correction = [
        0.5 * (upwind - ratio * dot(row, smooth))
        for upwind, row in zip(_combined(waves, upwinding), face.A, strict=True)
    ]
    return _flux(face, spectrum, correction)


def _minmod(*terms: Term) -> Term:
    return maximum(minimum(*terms), 0.0) + minimum(maximum(*terms), 0.0)


def _monotone_face(far: Term, behind: Term, across: Term, ahead: Term) -> Term:
    """Suresh and Huynh's MP5: a face's value less its upwind cell's, from the four jumps near."""
    fifth_order = (-2 / 60) * far + (11 / 60) * behind + (24 / 60) * across + (-3 / 60) * ahead
    bends = behind - far, across - behind, ahead - across
    before, here = (_minmod(4 * a - bends[1], 4 * bends[1] - a, a, bends[1]) for a in bends[::2])
    within = across, 0.5 * (across - here)
    beyond = _STEEPEST * behind, 0.5 * behind + (4 / 3) * before
    least = minimum(maximum(minimum(*within), minimum(*beyond)), 0.0)
    most = maximum(minimum(maximum(*within), maximum(*beyond)), 0.0)
    return minimum(maximum(fifth_order, least), most)


def fifth_order_flux(face: Face) -> Vector:
    """Shu and Osher's flux for point values, with a Lax–Friedrichs splitting of each wave."""
    spectrum = Spectrum(face.A)
    waves, du, dg, strengths = spectrum.waves(), jump(face.u), jump(face.g), []
    for wave in waves:
        speed = maximum(*_nearby(maximum(abs(wave.low), abs(wave.high))))
        of_g = [dot(wave.left, moved(dg, k)) for k in range(-2, 3)]
        of_u = [dot(wave.left, moved(du, k)) for k in range(-2, 3)]
        right = _monotone_face(*(of_g[k] + speed * of_u[k] for k in (0, 1, 2, 3)))
        left = _monotone_face(*(of_g[k] - speed * of_u[k] for k in (4, 3, 2, 1)))
        strengths.append(0.5 * (right - left - speed * of_u[2]))
    return _flux(face, spectrum, _combined(waves, strengths))
