"""Look up the shortest way round the walls.

A disc's shortest way is made of straight lines, and of arcs round the ends of walls. So from any
point it leads straight to a *goal*, whose own distance is known: an arc, or a part of the target.
A *field* holds the goals for one target and radius, and a grid whose cells list the goals that may
be best there, each with the few walls that may hide it. ``search.py`` makes them.
"""

import math

import cython

from sweepopt.motion.kernel.memory.arrays import (
    Bool,
    Floats,
    Int,
    Ints,
    Record,
    compiled,
    fill,
    part,
    whole,
)

GRAZE = 1e-6  # how deep a way may cut into a wall, in radii
_OVERSHOOT = 1e-4  # the angle by which an arc may be met past its end
_NEAR = 0.05  # the direction's derivative grows as 1 / distance to an arc, up to this many radii

# A wall: one end, the vector to the other, half its thickness, and the target that it is open for.
X, Y, DX, DY, HALF, OPEN_FOR, WALL = range(7)
# A goal is an arc round (X, Y), of radius |BEND|, anticlockwise if BEND > 0 and a point if it is 0.
# It spans the angle SPAN, and is left in the direction (DX, DY) for the goal NEXT, with REST to go.
# If FLAT, it is a line that is met in that direction, and runs SPAN to the left from (X, Y).
# An arc could be wider by SPARE before it met another wall.
BEND, SPAN, REST, NEXT, FLAT, SPARE, GOAL = range(4, 11)
# A field: its grid's corner (X, Y), cells per length, size and place in ``lists``, and its goals.
DENSITY, COLUMNS, ROWS, CELLS, FIRST, END, RADIUS, FADE, TARGET, FIELD = range(2, 12)


@cython.cclass
class Routes(Record):
    """Tables with the rows above. Walls and goals are known by where their rows begin."""

    walls: Floats
    goals: Floats
    fields: Floats
    # For each cell its first entry, or 0. An entry: the next, a goal, a count, that many walls.
    lists: Ints


@compiled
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


@compiled
def best_goal(
    routes: Routes, field: Floats, x: float, y: float
) -> tuple[Int, float, float, float, float]:
    """The goal or −1, D, the direction, and the length of the first straight line."""
    goal, distance, u, v, length = best_listed(routes, field, x, y, math.inf)
    if goal >= 0:
        return goal, distance, u, v, length
    x, y = _out_of_walls(routes.walls, field, x, y)
    goal, distance, u, v, length = best_listed(routes, field, x, y, math.inf)
    if goal >= 0:
        return goal, distance, u, v, length
    wall = 0  # off the grid; the wall that hid one goal is the likeliest to hide the next
    for other in range(whole(field[FIRST]), whole(field[END]), GOAL):
        total, du, dv, ahead = approach(routes.goals, other, x, y)
        for _ in range(0, len(routes.walls) if total < distance else 0, WALL):
            if is_near(routes.walls, wall, field, x, y, ahead * du, ahead * dv, 0.0):
                total = math.inf
                break
            wall = wall + WALL if wall + WALL < len(routes.walls) else 0
        if total < distance:
            goal, distance, u, v, length = other, total, du, dv, ahead
    return goal, distance, u, v, length


@compiled
def best_listed(
    routes: Routes, field: Floats, x: float, y: float, distance: float
) -> tuple[Int, float, float, float, float]:
    """The same among the goals of the point's cell that give less than ``distance``."""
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


@compiled
def approach(goals: Floats, goal: Int, x: float, y: float) -> tuple[float, float, float, float]:
    """D by way of this goal if no wall hides it; the direction to it; and how far that is."""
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


@compiled
def tangent(dx: float, dy: float, left: float) -> tuple[float, float, float]:
    """The direction in which (dx, dy) lies ``left`` to the left; how far ahead, or −1 if none."""
    square = dx * dx + dy * dy
    if square <= left * left * (1 - 2 * GRAZE):
        return 1.0, 0.0, 0.0 if left == 0 else -1.0
    ahead, inverse = math.sqrt(max(square - left * left, 0.0)), 1 / square
    return (ahead * dx + left * dy) * inverse, (ahead * dy - left * dx) * inverse, ahead


@compiled
def turn_between(u: float, v: float, to_u: float, to_v: float, bend: float, most: float) -> float:
    """The angle from one direction to another, in the sense of ``bend``. Past ``most``, inexact."""
    sine, cosine = (u * to_v - v * to_u) * (1.0 if bend > 0 else -1.0), u * to_u + v * to_v
    if sine < -_OVERSHOOT and most < math.pi:
        return math.inf
    turn = math.atan2(sine, cosine)
    return turn + 2 * math.pi if turn < -_OVERSHOOT else turn


@compiled
def is_near(
    walls: Floats, wall: Int, field: Floats, x: float, y: float, dx: float, dy: float, pad: float
) -> Bool:
    """Whether the field's disc, grown by ``pad``, hits the wall on a straight move by (dx, dy)."""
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


@compiled
def _is_within(x: float, y: float, dx: float, dy: float, square: float) -> Bool:
    x, y = offset_from(x, y, dx, dy)
    return x * x + y * y < square


@compiled
def offset_from(x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """To (x, y) from the nearest point of the segment from 0 to (dx, dy)."""
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return x - share * dx, y - share * dy


@compiled
def _out_of_walls(walls: Floats, field: Floats, x: float, y: float) -> tuple[float, float]:
    """A place nearby where the disc overlaps no wall, on the same side of each."""
    for _ in range(200):
        moved = False
        for wall in range(0, len(walls), WALL):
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
