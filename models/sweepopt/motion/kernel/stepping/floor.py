"""Discs on a floor plan: the way that each has left to go, and its leaving by an exit."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        ConstInt,
        Floats,
        Int,
        Void,
        fill,
        part,
        whole,
    )
    from sweepopt.motion.kernel.routing.lookup import route_at
    from sweepopt.motion.kernel.stepping.bodies import Floor
    from sweepopt.motion.kernel.stepping.neighbours import wall_offset
    from sweepopt.motion.kernel.stepping.records import Run

# A disc's row of Run.departures. It left in STEP, after SHARE of it, which a shift of its place by
# d lowers by (BY_X, BY_Y) · d. That step went from (FROM_X, FROM_Y) by (MOVE_X, MOVE_Y).
# No exit is within CLEAR. It has been on the floor since the step ENTERED, and last wished
# to walk at (WISH_X, WISH_Y), of which the time gap took the share HELD. Its route
# leads first to the goal AIM.
STEP = cython.declare(ConstInt, 0)
EXIT = cython.declare(ConstInt, 1)
SHARE = cython.declare(ConstInt, 2)
BY_X = cython.declare(ConstInt, 3)
BY_Y = cython.declare(ConstInt, 4)
FROM_X = cython.declare(ConstInt, 5)
FROM_Y = cython.declare(ConstInt, 6)
MOVE_X = cython.declare(ConstInt, 7)
MOVE_Y = cython.declare(ConstInt, 8)
CLEAR = cython.declare(ConstInt, 9)
ENTERED = cython.declare(ConstInt, 10)
WISH_X = cython.declare(ConstInt, 11)
WISH_Y = cython.declare(ConstInt, 12)
HELD = cython.declare(ConstInt, 13)
AIM = cython.declare(ConstInt, 14)
DEPARTURE = cython.declare(ConstInt, 15)
# The least sine at which the derivative takes an exit to be met.
_GRAZING = cython.declare(ConstFloat, 0.2)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def survey(floor: Floor, run: Run, k: Int, x: Floats, routes: Floats) -> Void:
    """Fill the registers for the positions x, at which step k begins."""
    for i in range(len(run.field)):
        own = part(routes, 7 * i, 7 * i + 7)
        inside: Bool = run.departures[DEPARTURE * i + STEP] >= k
        fill(own, 0.0)
        if inside:
            goal = route_at(floor.routes, run.field[i], x[2 * i], x[2 * i + 1], own)
            run.departures[DEPARTURE * i + AIM] = goal
        if math.isfinite(own[0]):  # whoever is shut in keeps the last distance
            run.v[floor.way[3 * i]] = own[0]
        if len(floor.inside) > 0:
            run.v[floor.inside[i]] = float(inside)
    load_directions(floor, run, routes)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_directions(floor: Floor, run: Run, routes: Floats) -> Void:
    for i in range(len(run.field)):
        run.v[floor.way[3 * i + 1]] = routes[7 * i + 1]
        run.v[floor.way[3 * i + 2]] = routes[7 * i + 2]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_survey(floor: Floor, run: Run, routes: Floats, stride: float) -> Void:
    """Add the adjoint of ``survey``, with the routes' curvature limited.

    A route bends ever more sharply near a corner, but a step of this length cannot follow it.
    """
    for i in range(len(run.field)):
        own, way = part(routes, 7 * i, 7 * i + 7), part(floor.way, 3 * i, 3 * i + 3)
        share = 1 / max(stride * abs(own[3] + own[6]), 1.0)
        by_d, by_u, by_v = run.by[way[0]], share * run.by[way[1]], share * run.by[way[2]]
        if by_d != 0:
            by_d /= math.sqrt(own[1] * own[1] + own[2] * own[2]) + 1e-300
        run.by_x[2 * i] += by_u * own[3] + by_v * own[5] - by_d * own[1]
        run.by_x[2 * i + 1] += by_u * own[4] + by_v * own[6] - by_d * own[2]
        run.by[way[0]], run.by[way[1]], run.by[way[2]] = 0.0, 0.0, 0.0
    for i in range(len(floor.inside)):
        run.by[floor.inside[i]] = 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def depart(floor: Floor, run: Run, k: Int, end: Floats) -> Int:
    """Note who reaches an exit on the way from ``run.x`` to ``end``, and count them."""
    count = 0
    for i in range(len(floor.inside)):
        own, x, y = part(run.departures, DEPARTURE * i), run.x[2 * i], run.x[2 * i + 1]
        if own[STEP] < k:
            continue
        dx, dy = end[2 * i] - x, end[2 * i + 1] - y
        length = math.sqrt(dx * dx + dy * dy)
        own[CLEAR] -= length
        if own[CLEAR] > floor.slack or length == 0:
            continue
        own[CLEAR] = math.inf
        for row in range(0, len(floor.exits), 5):
            line = part(floor.exits, row, row + 5)
            if floor.may_take[i * (len(floor.may_take) // len(floor.inside)) + whole(line[4])] == 0:
                continue
            ox, oy, _ = wall_offset(x, y, line)
            clear = math.sqrt(ox * ox + oy * oy) - length
            own[CLEAR] = min(own[CLEAR], clear)
            if clear <= floor.slack:
                share, by_x, by_y = meeting(line, x, y, dx, dy, floor.slack)
                if share <= 1 and (own[STEP] > k or share < own[SHARE]):
                    own[STEP], own[EXIT], own[SHARE] = k, line[4], share
                    own[BY_X], own[BY_Y] = by_x, by_y
                    own[FROM_X], own[FROM_Y], own[MOVE_X], own[MOVE_Y] = x, y, dx, dy
        count += whole(own[STEP] == k)
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def meeting(
    line: Floats, x: float, y: float, dx: float, dy: float, slack: float
) -> tuple[float, float, float]:
    """Return the share of the move at which it meets the line, or infinity, and its slopes."""
    ax, ay, square = line[2] - line[0], line[3] - line[1], dx * dx + dy * dy
    across, share = dx * ay - dy * ax, math.inf
    if across != 0:
        along = ((line[0] - x) * dy - (line[1] - y) * dx) / across
        ahead = ((line[0] - x) * ay - (line[1] - y) * ax) / across
        if 0 <= along <= 1 and ahead >= 0:
            least = _GRAZING * math.sqrt(square * (ax * ax + ay * ay))
            rate = max(across, least) if across > 0 else min(across, -least)
            return ahead, ay / rate, -ax / rate
    for tip in range(0, 4, 2):  # a shortest way may aim at the very end of the line
        rx, ry = line[tip] - x, line[tip + 1] - y
        if (rx * dy - ry * dx) ** 2 <= slack * slack * square and rx * dx + ry * dy >= 0:
            share = min(share, (rx * dx + ry * dy) / square)
    return share, dx / square, dy / square


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_shares(floor: Floor, run: Run, k: Int) -> Void:
    """Put into the registers the share of step k that each spends inside, for the integrals."""
    for i in range(len(floor.inside)):
        if run.departures[DEPARTURE * i + STEP] == k:
            run.v[floor.inside[i]] = run.departures[DEPARTURE * i + SHARE]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_shares(floor: Floor, run: Run, k: Int, by_velocity: Floats) -> Void:
    h = run.times[k + 1] - run.times[k]
    for i in range(len(floor.inside)):
        own, by_share = part(run.departures, DEPARTURE * i), run.by[floor.inside[i]]
        if own[STEP] == k:
            for axis in range(2):
                run.by_x[2 * i + axis] -= by_share * own[BY_X + axis]
                by_velocity[2 * i + axis] -= by_share * own[BY_X + axis] * own[SHARE] * h
            run.v[floor.inside[i]] = 1.0
