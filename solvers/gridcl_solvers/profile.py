"""Values at points from means over cells: a monotone parabola in each cell, and sharp shocks.

A scheme smears a shock over a few cells, but keeps its mass. So the profiles on its two sides are
continued into those cells, and joined where they hold that mass. Places are counted in cells, from
the middle of the first.
"""

import math

import numpy as np

from gridcl_solvers.jit import Array, Share, inline, kernel, mine, threaded

_REACH = 2  # cells on each side of its steepest face, over which a shock is smeared
_GRAZING = 1 / 3  # of the fall of g′ across a shock: a side with a smaller share has a tail
_FADING, _LONGEST_TAIL = 1.15, 12  # a tail's slope falls by this factor in each of these cells
_GHOSTS = 2 * _REACH + _LONGEST_TAIL + 4
_STEEP = 4.0  # how much steeper than the profiles on its sides a shock is
# In cells, of the straight line that stands for a shock. It is not zero, so that some samples lie
# within it and tell its speed.
_THINNEST, _THICKEST = 0.4, 2.0
_LAYER = 12.6  # ε/Δg′ times this is the width of the line that best stands for a viscous layer
_FAINT = 1e-6  # of the range of u or of g′: a smaller jump is none

# What is kept of a shock: the cells on its two sides and their slopes; its place, width and speed.
_LOW, _HIGH, _BELOW, _ABOVE, _PLACE, _WIDTH, _SPEED, _COLUMNS = range(8)


@inline
def _minmod(a: float, b: float) -> float:
    return max(min(a, b), 0.0) + min(max(a, b), 0.0)


@inline
def _slope(u: Array, i: int) -> float:
    behind, ahead = u[i] - u[i - 1], u[i + 1] - u[i]
    return _minmod((behind + ahead) / 2, 2 * _minmod(behind, ahead))


@inline
def _parabola(u: Array, i: int, offset: float) -> float:
    """Colella and Woodward's, at −1/2 ≤ offset ≤ 1/2 from the middle of cell i."""
    own = _slope(u, i)
    down = (u[i] - u[i - 1]) / 2 + (own - _slope(u, i - 1)) / 6
    up = (u[i + 1] - u[i]) / 2 - (_slope(u, i + 1) - own) / 6
    down, up = _minmod(down, 2 * up) * (own != 0), _minmod(up, 2 * down) * (own != 0)
    return float(u[i] + offset * (up + down) + (up - down) * (3 * offset**2 - 0.25))


@kernel
def _pad(values: Array, row: Array, periodic: bool) -> None:
    """Beyond an open end the row goes on at its limited slope."""
    n = len(values)
    for i in range(n):
        row[_GHOSTS + i] = values[i]
    below = _minmod(values[0] - values[1], values[1] - values[2])
    above = _minmod(values[n - 1] - values[n - 2], values[n - 2] - values[n - 3])
    for k in range(1, _GHOSTS + 1):
        row[_GHOSTS - k] = values[-k % n] if periodic else values[0] + k * below
        row[_GHOSTS + n - 1 + k] = values[(k - 1) % n] if periodic else values[n - 1] + k * above


@kernel
def _join(rows: Array, low: int, high: int, shock: Array) -> bool:
    """Continue the profiles from two cells into those between. Whether a jump fits in there."""
    u, rate = rows[0], rows[1]
    below = _minmod(u[low] - u[low - 1], u[low - 1] - u[low - 2])
    above = _minmod(u[high + 1] - u[high], u[high + 2] - u[high + 1])
    mass = growth = 0.0
    for i in range(low + 1, high):
        mass += u[i] - u[high] - above * (i - high)
        growth += rate[i] - rate[high]
    # The two profiles differ by gap + spread·y, at a distance y from the start of those cells.
    gap, spread = u[low] + below / 2 - u[high] + above * (high - low - 0.5), below - above
    squared, fall = gap**2 + 2 * spread * mass, u[low] - u[high]
    if gap * fall <= 0 or squared < fall**2 / 4:
        return False
    height = math.copysign(math.sqrt(squared), gap)
    y = 2 * mass / (gap + height)
    if not shock[_WIDTH] / 2 < y < high - low - 1 - shock[_WIDTH] / 2:
        return False
    shock[_LOW], shock[_HIGH], shock[_BELOW], shock[_ABOVE] = low, high, below, above
    shock[_PLACE], shock[_SPEED] = low + 0.5 + y, (growth - y * (rate[low] - rate[high])) / height
    return True


@inline
def _beyond_the_tail(u: Array, owners: Array, i: int, out: int) -> int:
    """The first cell from i outwards at which the slope has stopped fading."""
    for _ in range(_LONGEST_TAIL):
        if not 2 < i < len(u) - 3 or owners[i + out] >= 0:
            break
        inner, outer = u[i] - u[i - out], u[i + out] - u[i]
        if inner * outer <= 0 or abs(inner) < _FADING * abs(outer):
            break
        i += out
    return i


@kernel
def _fit_shock(rows: Array, owners: Array, j: int, viscosity: float, shock: Array) -> bool:
    """Whether there is one about the face above cell j. `rows` are u, u_t and g′."""
    u, speeds, low, high = rows[0], rows[2], j - _REACH, j + _REACH + 1
    closing, faint = speeds[low] - speeds[high], _FAINT * abs(speeds[low])
    if _STEEP * max(abs(u[low] - u[low - 1]), abs(u[high + 1] - u[high])) > abs(u[j + 1] - u[j]):
        return False
    if _LAYER * viscosity > _THICKEST * max(closing, 0.0) or closing < -faint:
        return False
    shock[_WIDTH] = max(_THINNEST, _LAYER * viscosity / closing) if viscosity else _THINNEST
    if not _join(rows, low, high, shock):
        return False
    # Waves that hardly run into a shock, as in a compound wave, leave a long tail on their side.
    if speeds[low] - shock[_SPEED] < _GRAZING * closing:
        low = _beyond_the_tail(u, owners, low, -1)
    if shock[_SPEED] - speeds[high] < _GRAZING * closing:
        high = _beyond_the_tail(u, owners, high, 1)
    _join(rows, low, high, shock)
    return True


@kernel
def _find_shocks(rows: Array, viscosity: float, faint: float, shocks: Array, owners: Array) -> None:
    """Give each cell that a shock is smeared over the row of `shocks` that describes it."""
    u, count = rows[0], 0
    for j in range(_REACH + 2, len(u) - _REACH - 3):
        jump = abs(u[j + 1] - u[j])
        if jump <= faint or jump <= abs(u[j] - u[j - 1]) or jump < abs(u[j + 2] - u[j + 1]):
            continue
        if owners[j - _REACH] < 0 and _fit_shock(rows, owners, j, viscosity, shocks[count]):
            owners[int(shocks[count, _LOW]) + 1 : int(shocks[count, _HIGH])] = count
            count += 1


@inline
def _at_a_shock(rows: Array, shock: Array, place: float) -> tuple[float, float, float]:
    """u, u_t and the rise of u per cell."""
    low, high, start = int(shock[_LOW]), int(shock[_HIGH]), shock[_PLACE] - shock[_WIDTH] / 2
    below = rows[0, low] + shock[_BELOW] * (min(place, start) - low)
    above = rows[0, high] + shock[_ABOVE] * (max(place, start + shock[_WIDTH]) - high)
    if place <= start:
        return below, rows[1, low], shock[_BELOW]
    if place >= start + shock[_WIDTH]:
        return above, rows[1, high], shock[_ABOVE]
    rise = (above - below) / shock[_WIDTH]
    return below + rise * (place - start), -shock[_SPEED] * rise, rise


@kernel
def _read_line(
    fields: Array, places: Array, shift: float, periodic: bool, viscosity: float, out: Array
) -> None:
    cells = fields.shape[1]
    rows = np.empty((len(fields), cells + 2 * _GHOSTS))
    for k in range(len(fields)):
        _pad(fields[k], rows[k], periodic)
    u, owners = rows[0], np.full(rows.shape[1], -1)
    shocks = np.empty((rows.shape[1] // (2 * _REACH) + 1, _COLUMNS))
    if viscosity >= 0:
        _find_shocks(rows, viscosity, _FAINT * (u.max() - u.min()), shocks, owners)
    for p in range(len(places)):
        place = places[p] - shift
        if periodic:
            place -= cells * math.floor(place / cells)
        place = min(max(place, -0.5), cells - 0.5 * (not periodic)) + _GHOSTS
        i, k = int(place + 0.5), int(place)
        if owners[i] >= 0:
            out[0, p], out[1, p], out[-1, p] = _at_a_shock(rows, shocks[owners[i]], place)
            continue
        out[0, p], share = _parabola(u, i, place - i), place - k
        for field in range(1, len(out) - 1):
            out[field, p] = rows[field, k] + share * (rows[field, k + 1] - rows[field, k])
        out[-1, p] = ((1 - share) * (u[k + 1] - u[k - 1]) + share * (u[k + 2] - u[k])) / 2


@threaded
def read(
    share: Share,
    fields: Array,
    places: Array,
    shifts: Array,
    periodic: bool,
    viscosity: Array,
    out: Array,
) -> None:
    """From fields (lines, k, cells) to `out` (lines, k or k + 1, places), for each line's shift.

    The first field is u. The others are interpolated linearly, and the last of `out` is the rise
    of u per cell. Shocks are sharpened in the lines whose viscosity is not negative. Their fields
    are u, u_t and g′, of which g′ is not read out; g′ and ε have the cell as their unit of length.
    """
    for line in mine(share, len(fields)):
        _read_line(fields[line], places, shifts[line], periodic, viscosity[line], out[line])
