"""Look up the shortest way round the walls.

A disc's shortest way is made of straight lines, and of arcs round the ends of walls. So from any
point it leads straight to a *goal*, whose own distance is known: an arc, or a part of the target.
A *field* holds the goals for one target and radius, and a grid whose cells list the goals that may
be best there, each with the few walls that may hide it. ``search.py`` makes them.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        ConstInt,
        Floats,
        Int,
        Ints,
        Record,
        fill,
        part,
        whole,
    )

GRAZE = cython.declare(ConstFloat, 1e-6)  # how deep a way may cut into a wall, in radii
_OVERSHOOT = cython.declare(ConstFloat, 1e-4)  # the angle by which an arc may be met past its end
# The direction's derivative grows as 1 / distance to an arc, up to this many radii.
_NEAR = cython.declare(ConstFloat, 0.05)

# A wall: one end, the vector to the other, half its thickness, and the target that it is open for.
X = cython.declare(ConstInt, 0)
Y = cython.declare(ConstInt, 1)
DX = cython.declare(ConstInt, 2)
DY = cython.declare(ConstInt, 3)
HALF = cython.declare(ConstInt, 4)
OPEN_FOR = cython.declare(ConstInt, 5)
WALL = cython.declare(ConstInt, 6)
# A goal is an arc round (X, Y), of radius |BEND|, anticlockwise if BEND > 0 and a point if it is 0.
# It spans the angle SPAN, and is left in the direction (DX, DY) for the goal NEXT, with REST to go.
# If FLAT, it is a line that is met in that direction, and runs SPAN to the left from (X, Y).
# An arc could be wider by SPARE before it met another wall.
BEND = cython.declare(ConstInt, 4)
SPAN = cython.declare(ConstInt, 5)
REST = cython.declare(ConstInt, 6)
NEXT = cython.declare(ConstInt, 7)
FLAT = cython.declare(ConstInt, 8)
SPARE = cython.declare(ConstInt, 9)
GOAL = cython.declare(ConstInt, 10)
# A field: its grid's corner (X, Y), cells per length, size and place in ``lists``, and its goals.
DENSITY = cython.declare(ConstInt, 2)
COLUMNS = cython.declare(ConstInt, 3)
ROWS = cython.declare(ConstInt, 4)
CELLS = cython.declare(ConstInt, 5)
FIRST = cython.declare(ConstInt, 6)
END = cython.declare(ConstInt, 7)
RADIUS = cython.declare(ConstInt, 8)
FADE = cython.declare(ConstInt, 9)
TARGET = cython.declare(ConstInt, 10)
FIELD = cython.declare(ConstInt, 11)


@cython.cclass
class Routes(Record):
    """Tables with the rows above. Walls and goals are known by where their rows begin."""

    walls: Floats
    goals: Floats
    fields: Floats
    # For each cell its first entry, or 0. An entry: the next, a goal, a count, that many walls.
    lists: Ints


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def route_at(routes: Routes, field: Int, x: float, y: float, out: Floats) -> Int:
    """Write D, the direction (u, v), ∂u/∂x, ∂u/∂y, ∂v/∂x and ∂v/∂y to ``out``; return the goal.

    With no way, D is infinite, the rest 0 and the goal −1. Threads may share ``routes``.
    """
    own = part(routes.fields, FIELD * field, FIELD * (field + 1))
    goal, distance, u, v, length = best_goal(routes, own, x, y)
    fill(part(out, 0, 7), 0.0)
    out[0] = distance
    if goal < 0:
        return goal
    size, slope, least = 1.0, 0.0, _NEAR * own[RADIUS]
    if own[FADE] > 0:  # the direction is scaled by D / (D⁴ + δ⁴)^¼
        distance = max(distance, 1e-12 * least)
        ratio = distance * distance / (own[FADE] * own[FADE])
        share = 1 / (1 + ratio * ratio)
        scale = math.sqrt(math.sqrt(share)) / own[FADE]
        size, slope, least = distance * scale, share * scale, min(least, distance)
    turning = 0.0 if routes.goals[goal + FLAT] > 0 else size / max(length, least)
    out[1], out[2] = size * u, size * v
    out[3], out[6] = -turning * v * v - slope * u * u, -turning * u * u - slope * v * v
    out[4] = out[5] = (turning - slope) * u * v
    return goal


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def best_goal(
    routes: Routes, field: Floats, x: float, y: float
) -> tuple[Int, float, float, float, float]:
    """Return the goal or −1, D, the direction, and the length of the first straight line."""
    goal, distance, u, v, length = best_listed(routes, field, x, y, math.inf)
    if goal >= 0:
        return goal, distance, u, v, length
    x, y = _out_of_walls(routes.walls, field, x, y)
    goal, distance, u, v, length = best_listed(routes, field, x, y, math.inf)
    if goal >= 0:
        return goal, distance, u, v, length
    wall = 0  # off the grid; the wall that hid one goal is the likeliest to hide the next
    for nth in range((whole(field[END]) - whole(field[FIRST])) // GOAL):
        other = whole(field[FIRST]) + nth * GOAL
        total, du, dv, ahead = approach(routes.goals, other, x, y)
        for _ in range(len(routes.walls) // WALL if total < distance else 0):
            if is_near(routes.walls, wall, field, x, y, ahead * du, ahead * dv, 0.0):
                total = math.inf
                break
            wall = wall + WALL if wall + WALL < len(routes.walls) else 0
        if total < distance:
            goal, distance, u, v, length = other, total, du, dv, ahead
    return goal, distance, u, v, length


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def best_listed(
    routes: Routes, field: Floats, x: float, y: float, distance: float
) -> tuple[Int, float, float, float, float]:
    """Do as ``best_goal``, among the goals of the point's cell that give less than ``distance``."""
    goal, u, v, length, entry = -1, 0.0, 0.0, 0.0, 0
    column, row = (x - field[X]) * field[DENSITY], (y - field[Y]) * field[DENSITY]
    if 0 <= column < field[COLUMNS] and 0 <= row < field[ROWS]:
        entry = routes.lists[
            whole(field[CELLS]) + whole(row) * whole(field[COLUMNS]) + whole(column)
        ]
    while entry > 0:
        other = routes.lists[entry + 1]
        total, du, dv, ahead = approach(routes.goals, other, x, y)
        k = entry + 2 + routes.lists[entry + 2]
        while total < distance and k > entry + 2:
            if is_near(routes.walls, routes.lists[k], field, x, y, ahead * du, ahead * dv, 0.0):
                total = math.inf
            k -= 1
        if total < distance:
            goal, distance, u, v, length = other, total, du, dv, ahead
        entry = routes.lists[entry]
    return goal, distance, u, v, length


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def approach(goals: Floats, goal: Int, x: float, y: float) -> tuple[float, float, float, float]:
    """Return D by way of this goal if no wall hides it, the direction to it, and its distance."""
    own = part(goals, goal, goal + GOAL)
    dx, dy, bend = own[X] - x, own[Y] - y, own[BEND]
    if own[FLAT] > 0:
        length, aside = dx * own[DX] + dy * own[DY], dx * own[DY] - dy * own[DX]
        meets: Bool = length >= 0 and 0 <= aside <= own[SPAN]
        return length if meets else math.inf, own[DX], own[DY], length
    u, v, length = tangent(dx, dy, bend)
    turn = 0.0 if bend == 0 else turn_between(u, v, own[DX], own[DY], bend, own[SPAN])
    meets = length >= 0 and turn <= own[SPAN]
    return length + abs(bend) * turn + own[REST] if meets else math.inf, u, v, length


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def tangent(dx: float, dy: float, left: float) -> tuple[float, float, float]:
    """Return the direction that has (dx, dy) ``left`` to its left, and how far ahead, or −1."""
    square = dx * dx + dy * dy
    if square <= left * left * (1 - 2 * GRAZE):
        return 1.0, 0.0, 0.0 if left == 0 else -1.0
    ahead, inverse = math.sqrt(max(square - left * left, 0.0)), 1 / square
    return (ahead * dx + left * dy) * inverse, (ahead * dy - left * dx) * inverse, ahead


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def turn_between(u: float, v: float, to_u: float, to_v: float, bend: float, most: float) -> float:
    """Return the angle between two directions, in the sense of ``bend``; inexact past ``most``."""
    sine, cosine = (u * to_v - v * to_u) * (1.0 if bend > 0 else -1.0), u * to_u + v * to_v
    if sine < -_OVERSHOOT and most < math.pi:
        return math.inf
    turn = math.atan2(sine, cosine)
    return turn + 2 * math.pi if turn < -_OVERSHOOT else turn


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_near(
    walls: Floats, wall: Int, field: Floats, x: float, y: float, dx: float, dy: float, pad: float
) -> Bool:
    """Return whether the field's disc, grown by ``pad``, hits the wall on a move by (dx, dy)."""
    own = part(walls, wall, wall + WALL)
    reach = own[HALF] + field[RADIUS] * (1 - GRAZE) + pad
    ax, ay, wx, wy, limit = own[X] - x, own[Y] - y, own[DX], own[DY], reach * reach
    first, second = dx * ay - dy * ax, dx * (ay + wy) - dy * (ax + wx)
    if first * second > 0 and min(first * first, second * second) > limit * (dx * dx + dy * dy):
        return False
    if own[OPEN_FOR] == field[TARGET]:
        return False
    return (
        (first * second < 0 and (wx * ay - wy * ax) * (wx * (ay - dy) - wy * (ax - dx)) < 0)
        or _is_within(ax, ay, dx, dy, limit)
        or _is_within(ax + wx, ay + wy, dx, dy, limit)
        or _is_within(-ax, -ay, wx, wy, limit)
        or _is_within(dx - ax, dy - ay, wx, wy, limit)
    )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_within(x: float, y: float, dx: float, dy: float, square: float) -> Bool:
    x, y = offset_from(x, y, dx, dy)
    return x * x + y * y < square


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def offset_from(x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """Return the vector to (x, y) from the nearest point of the segment from 0 to (dx, dy)."""
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return x - share * dx, y - share * dy


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _out_of_walls(walls: Floats, field: Floats, x: float, y: float) -> tuple[float, float]:
    """Return a place nearby where the disc overlaps no wall, on the same side of each."""
    for _ in range(200):
        moved = False
        for nth in range(len(walls) // WALL):
            wall = nth * WALL
            own = part(walls, wall, wall + WALL)
            dx, dy = offset_from(x - own[X], y - own[Y], own[DX], own[DY])
            square, reach = dx * dx + dy * dy, own[HALF] + field[RADIUS]
            deep = reach - GRAZE * field[RADIUS] / 2
            if 0 < square < deep * deep and own[OPEN_FOR] != field[TARGET]:
                push = reach / math.sqrt(square) - 1
                x, y, moved = x + push * dx, y + push * dy, True
        if not moved:
            break
    return x, y
