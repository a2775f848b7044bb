"""People with a time gap keep their footing: a push may stop or deflect them, but not carry them.

The step's projection gets further rows, *braces*, for whoever would break one of two rules.

- Nobody moves faster than they wish to walk, and so whoever stands stays put. The circle of
  allowed velocities is taken as a polygon, whose sides become rows as they are needed.
- Of two who are squeezed, the one farther from the exit halts for the step. Two rigid discs that
  just span a door would otherwise lever each other with a force that has no bound.
"""

import math

import cython

from sweepopt.motion.kernel.linear.vectors import largest
from sweepopt.motion.kernel.memory.arrays import (
    Floats,
    Int,
    Ints,
    Record,
    assign,
    compiled,
    fill,
    floats,
    ints,
    part,
    resized,
    whole,
)
from sweepopt.motion.kernel.memory.log import Log, extend
from sweepopt.motion.kernel.stepping.bodies import Floor
from sweepopt.motion.kernel.stepping.projection import Projection, project
from sweepopt.motion.kernel.stepping.records import Run

# A brace is the row (AGAINST_X, AGAINST_Y) · v + ‖own‖ ≥ 0 for the velocity v of BRACED, with the
# multiplier FORCE. (OWN_X, OWN_Y) is their wish, or 0 if they halt.
BRACED, AGAINST_X, AGAINST_Y, FORCE, OWN_X, OWN_Y, BRACE = range(7)
_SIDES = 64  # of the polygon. One faces the wish, and its corners exceed the speed by 0.12 %
_SQUEEZE = 1.5  # the contact force at which people halt, in units of the fastest wish
_BRACINGS = 30  # projections in a step, at most. A push is passed on by one person in each
_UNMOVED = 1e-7  # in units of the fastest wish: above the give of a hard contact


@cython.cclass
class Footing(Record):
    wish: Floats  # the drift before people mind each other; empty if nobody has a time gap
    braces: Log  # of the latest projection
    past: Log  # for the adjoint: each step's braces that bear a force, and then their count


@compiled
def prepare_footing(floor: Floor, run: Run, footing: Footing) -> None:
    if len(floor.time_gap) > 0 and largest(floor.time_gap) > 0 and run.rho > 0:
        footing.wish = resized(footing.wish, 2 * len(floor.time_gap))


@compiled
def project_braced(
    floor: Floor,
    run: Run,
    footing: Footing,
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    eta: Floats,
    v: Floats,
) -> None:
    """Project as ``project`` does, and add braces until both rules hold."""
    project(how, drift, pairs, normal, room, eta, v)
    footing.braces.count = 0
    if len(footing.wish) == 0:
        return
    speed, halts = floats(len(floor.time_gap)), ints(len(floor.time_gap))
    for i in range(len(speed)):
        speed[i] = math.sqrt(footing.wish[2 * i] ** 2 + footing.wish[2 * i + 1] ** 2)
        halts[i] = whole(speed[i] == 0)
    fastest = largest(speed)
    for _ in range(_BRACINGS):
        before = footing.braces.count
        _halt_the_squeezed(floor, run, pairs, eta, floor.tune[4] * fastest, halts)
        for i in range(len(speed)):
            vx, vy, allowed = v[2 * i], v[2 * i + 1], 0.0 if halts[i] != 0 else speed[i]
            if floor.time_gap[i] > 0 and vx * vx + vy * vy > (allowed + _UNMOVED * fastest) ** 2:
                _brace(footing, i, vx, vy, allowed)
        if footing.braces.count == before:
            return
        _project_with(footing.braces, how, drift, pairs, normal, room, eta, v)


@compiled
def _halt_the_squeezed(
    floor: Floor, run: Run, pairs: Ints, eta: Floats, most: float, halts: Ints
) -> None:
    """Halt the hindmost of those who are squeezed and still walk. That may free the others."""
    last, farthest = -1, -1.0
    for c in range(len(pairs)):
        i = pairs[c]
        if eta[c // 2] > most and i >= 0 and halts[i] == 0 and floor.time_gap[i] > 0:
            if run.v[floor.way[3 * i]] > farthest:
                last, farthest = i, run.v[floor.way[3 * i]]
    if last >= 0:
        halts[last] = 1


@compiled
def _brace(footing: Footing, i: Int, vx: float, vy: float, allowed: float) -> None:
    """Add the sides of person i's polygon that the velocity lies beyond."""
    if allowed == 0:
        _add_brace(footing.braces, i, -math.copysign(1.0, vx), 0.0, 0.0, 0.0)
        _add_brace(footing.braces, i, 0.0, -math.copysign(1.0, vy), 0.0, 0.0)
        return
    wx, wy, side = footing.wish[2 * i], footing.wish[2 * i + 1], 2 * math.pi / _SIDES
    angle = side * whole(math.atan2(wx * vy - wy * vx, wx * vx + wy * vy) / side + _SIDES + 0.5)
    cosine, sine = math.cos(angle) / allowed, math.sin(angle) / allowed
    ux, uy = cosine * wx - sine * wy, cosine * wy + sine * wx
    if ux * vx + uy * vy > allowed * (1 + _UNMOVED):
        _add_brace(footing.braces, i, -ux, -uy, wx, wy)


@compiled
def _add_brace(braces: Log, i: Int, nx: float, ny: float, wx: float, wy: float) -> None:
    for place in range(0, braces.count, BRACE):
        old = part(braces.numbers, place)
        if old[BRACED] == i and old[AGAINST_X] == nx and old[AGAINST_Y] == ny:
            if old[OWN_X] == wx and old[OWN_Y] == wy:
                return
    new = extend(braces, BRACE)
    new[BRACED], new[AGAINST_X], new[AGAINST_Y], new[OWN_X], new[OWN_Y] = i, nx, ny, wx, wy
    new[FORCE] = 1e-300  # the projection first tries it as active


@compiled
def append_braces(braces: Floats, m: Int, pairs: Ints, normal: Floats, eta: Floats) -> None:
    """Write them after the first m contacts, as if each were a wall."""
    for b in range(len(braces) // BRACE):
        own, c = part(braces, BRACE * b), m + b
        pairs[2 * c], pairs[2 * c + 1], eta[c] = whole(own[BRACED]), -1, own[FORCE]
        normal[2 * c], normal[2 * c + 1] = own[AGAINST_X], own[AGAINST_Y]


@compiled
def _project_with(
    braces: Log,
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    eta: Floats,
    v: Floats,
) -> None:
    m, rows = len(eta), len(eta) + braces.count // BRACE
    all_pairs, all_normal = ints(2 * rows), floats(2 * rows)
    all_room, all_eta = floats(rows), floats(rows)
    for c in range(m):
        all_pairs[2 * c], all_pairs[2 * c + 1] = pairs[2 * c], pairs[2 * c + 1]
        all_normal[2 * c], all_normal[2 * c + 1] = normal[2 * c], normal[2 * c + 1]
        all_room[c], all_eta[c] = room[c], eta[c]
    append_braces(part(braces.numbers, 0, braces.count), m, all_pairs, all_normal, all_eta)
    for c in range(m, rows):
        own = part(braces.numbers, BRACE * (c - m))
        all_room[c] = math.sqrt(own[OWN_X] ** 2 + own[OWN_Y] ** 2)
    project(how, drift, all_pairs, all_normal, all_room, all_eta, v)
    assign(eta, part(all_eta, 0, m))
    for c in range(m, rows):
        braces.numbers[BRACE * (c - m) + FORCE] = all_eta[c]


@compiled
def remember_braces(footing: Footing) -> None:
    count = 0
    for place in range(0, footing.braces.count, BRACE):
        own = part(footing.braces.numbers, place, place + BRACE)
        if own[FORCE] > 0:
            assign(extend(footing.past, BRACE), own)
            count += BRACE
    fill(extend(footing.past, 1), count)


@compiled
def pull_brace(own: Floats, by_room: float, by_angle: float, by_wish: Floats) -> None:
    """Add a brace's part of ∂J/∂wish: its room is the wished speed, and it turns with the wish."""
    i, wx, wy = whole(own[BRACED]), own[OWN_X], own[OWN_Y]
    speed = math.sqrt(wx * wx + wy * wy)
    if speed > 0:
        by_wish[2 * i] += (by_room * wx - by_angle * wy / speed) / speed
        by_wish[2 * i + 1] += (by_room * wy + by_angle * wx / speed) / speed
