"""Make the fields of ``lookup.py``, by Dijkstra's method on the tangents between wall ends.

Goals are settled in order of distance. Each offers its tangents to the corners that it sees. It
then sends rays backwards, which list it in the cells that they pass until a wall or a shorter way
stops them: a way that is beaten at one point is beaten at all points behind it.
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
        Void,
        assign,
        fill,
        part,
        resized,
        whole,
    )
    from sweepopt.motion.kernel.routing.lookup import (
        BEND,
        CELLS,
        COLUMNS,
        DENSITY,
        DX,
        DY,
        END,
        FIELD,
        FIRST,
        FLAT,
        GOAL,
        GRAZE,
        HALF,
        NEXT,
        OPEN_FOR,
        RADIUS,
        REST,
        ROWS,
        SPAN,
        SPARE,
        TARGET,
        WALL,
        Routes,
        X,
        Y,
        approach,
        best_goal,
        best_listed,
        is_near,
        offset_from,
        route_at,
        tangent,
        turn_between,
    )

# A corner: (X, Y), HALF, and the directions (DX, DY) and (EX, EY) of two walls that end there.
EX = cython.declare(ConstInt, 5)
EY = cython.declare(ConstInt, 6)
CORNER = cython.declare(ConstInt, 7)
# Along a ray and between rays, in cells, so that the cells round them leave no hole.
_STEP = cython.declare(ConstFloat, 1.0 / 3.0)
_WIDEST = cython.declare(ConstFloat, 100.0)  # radii: no stream is taken to be wider at a bend
# Radians past either end of an arc, within which a wall still narrows it.
_BESIDE = cython.declare(ConstFloat, 1.0)
# Past this, further fields keep no grid: slower, but as exact.
_MOST_LISTED = cython.declare(ConstInt, 30_000_000)


@cython.cclass
class Search(Record):
    routes: Routes
    corners: Floats
    # The walls that touch each square of a coarse grid, which begins at (left, bottom).
    left: float
    bottom: float
    side: float
    columns: Int
    rows: Int
    square_starts: Ints
    square_walls: Ints
    seen: Ints  # for each wall, the last query that met it
    query: Int
    found: Ints
    sources: Floats  # the target's goals
    waiting: Floats  # goals that are not settled
    waiting_end: Int
    edges: Floats  # where in its span the newest goal's rays graze a corner
    edge_count: Int
    goals_end: Int
    lists_end: Int


@cython.cclass
class Queries(Record):
    field: Ints
    points: Floats
    values: Floats  # seven for each point
    goal: Ints


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def look_up(routes: Routes, queries: Queries) -> Void:
    for k in range(len(queries.field)):
        x, y = queries.points[2 * k], queries.points[2 * k + 1]
        route_at(routes, queries.field[k], x, y, part(queries.values, 7 * k, 7 * k + 7))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def first_goals(routes: Routes, queries: Queries) -> Void:
    for k in range(len(queries.field)):
        field = part(routes.fields, FIELD * queries.field[k])
        goal, _, _, _, _ = best_goal(
            routes, field, queries.points[2 * k], queries.points[2 * k + 1]
        )
        queries.goal[k] = goal


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def begin_field(search: Search, number: Int) -> Void:
    field = part(search.routes.fields, FIELD * number)
    field[FIRST] = field[END] = search.goals_end
    first = _reserve(search, whole(field[COLUMNS] * field[ROWS]))
    fill(part(search.routes.lists, first, search.lists_end), 0)
    field[CELLS], search.waiting_end = first, 0
    for nth in range(len(search.sources) // GOAL):
        source = nth * GOAL
        _settle(search, field, part(search.sources, source, source + GOAL))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def extend_field(search: Search, number: Int, count: Int) -> Bool:
    """Take up to ``count`` waiting goals. True if the field is then complete."""
    field = part(search.routes.fields, FIELD * number)
    for _ in range(count):
        if search.waiting_end == 0:
            if search.lists_end > _MOST_LISTED:
                search.lists_end, field[COLUMNS] = whole(field[CELLS]), 0.0
            return True
        waiting, best, last = search.waiting, 0, search.waiting_end - GOAL
        for nth in range(1, search.waiting_end // GOAL):
            other = nth * GOAL
            if waiting[other + REST] < waiting[best + REST]:
                best = other
        for k in range(GOAL):
            waiting[best + k], waiting[last + k] = waiting[last + k], waiting[best + k]
        search.waiting_end, goal = last, part(waiting, last, last + GOAL)
        x, y = goal[X] + goal[BEND] * goal[DY], goal[Y] - goal[BEND] * goal[DX]
        if not _is_beaten(search, field, x, y, goal[REST]) and _is_new(search, field, goal, x, y):
            goal[SPAN] = _free_span(search, field, goal)
            goal[SPARE] = _spare_width(search.routes.walls, field, goal)
            _settle(search, field, goal)
    return False


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_beaten(search: Search, field: Floats, x: float, y: float, distance: float) -> Bool:
    goal, _, _, _, _ = best_listed(
        search.routes, field, x, y, distance - 10 * GRAZE * field[RADIUS]
    )
    return goal >= 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_new(search: Search, field: Floats, goal: Floats, x: float, y: float) -> Bool:
    """Return whether no earlier goal serves as well. Corners in a row repeat one tangent."""
    goals = search.routes.goals
    for nth in range((search.goals_end - whole(field[FIRST])) // GOAL):
        other = whole(field[FIRST]) + nth * GOAL
        if goals[other + X] == goal[X] and goals[other + Y] == goal[Y]:
            distance, _, _, _ = approach(goals, other, x, y)
            if goals[other + BEND] == goal[BEND] and distance < goal[REST] + GRAZE * field[RADIUS]:
                return False
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _settle(search: Search, field: Floats, new: Floats) -> Void:
    goal = search.goals_end
    field[END] = search.goals_end = goal + GOAL
    if search.goals_end > len(search.routes.goals):
        search.routes.goals = resized(search.routes.goals, 2 * search.goals_end)
    own = part(search.routes.goals, goal, goal + GOAL)
    assign(own, new)
    # The span ends just inside a wall. The first edge is the way along that wall.
    sunk = math.sqrt(2 * GRAZE * field[RADIUS] / max(abs(own[BEND]), field[RADIUS]))
    search.edges[0], search.edge_count = own[SPAN] - 1.0001 * sunk, 1
    for nth in range(len(search.corners) // CORNER):
        corner = nth * CORNER
        bend = search.corners[corner + HALF] + field[RADIUS]
        _offer(search, field, goal, part(search.corners, corner), bend)
        _offer(search, field, goal, part(search.corners, corner), -bend)
    # Rays at the edges find the beams that pass between two corners, however thin.
    at, length = 0.0, _send_ray(search, field, goal, 0.0)
    while at < own[SPAN]:
        to = own[SPAN] if own[FLAT] > 0 else min(at + 0.4, own[SPAN])
        for k in range(search.edge_count):
            if at < search.edges[k] < to:
                to = search.edges[k]
        reached = _send_ray(search, field, goal, to)
        _send_between(search, field, goal, at, length, to, reached)
        at, length = to, reached


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _offer(search: Search, field: Floats, goal: Int, corner: Floats, bend: float) -> Void:
    """Queue the arc round the corner, if its tangent to the goal is free and not dominated."""
    own = part(search.routes.goals, goal, goal + GOAL)
    u, v, length = own[DX], own[DY], 0.0
    if own[FLAT] == 0:
        u, v, length = tangent(own[X] - corner[X], own[Y] - corner[Y], own[BEND] - bend)
    dx, dy = bend * v, -bend * u
    into_wall = max(dx * corner[DX] + dy * corner[DY], dx * corner[EX] + dy * corner[EY])
    if length < 0 or into_wall > 2e-3 * abs(bend):
        return
    x, y = corner[X] + dx, corner[Y] + dy
    if own[FLAT] > 0:
        distance, _, _, length = approach(search.routes.goals, goal, x, y)
        at = (own[X] - x) * v - (own[Y] - y) * u
    else:
        at = turn_between(u, v, own[DX], own[DY], own[BEND], own[SPAN])
        distance = length + abs(own[BEND]) * at + own[REST] if at <= own[SPAN] else math.inf
    if distance == math.inf or _walls_near(search, field, x, y, length * u, length * v, 0.0, 1) > 0:
        return
    if _is_beaten(search, field, x, y, distance):
        return
    search.edges[search.edge_count] = at
    search.edge_count += 1
    search.waiting_end += GOAL
    if search.waiting_end > len(search.waiting):
        search.waiting = resized(search.waiting, 2 * search.waiting_end)
    new = part(search.waiting, search.waiting_end - GOAL, search.waiting_end)
    new[X], new[Y], new[DX], new[DY], new[BEND] = corner[X], corner[Y], u, v, bend
    new[REST], new[NEXT], new[FLAT] = distance, goal, 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _free_span(search: Search, field: Floats, goal: Floats) -> float:
    """Return the angle back from the arc's end to where its circle first enters a wall."""
    size, span = abs(goal[BEND]), 2 * math.pi
    for k in range(_walls_near(search, field, goal[X], goal[Y], 0.0, 0.0, size, len(search.found))):
        wall = part(search.routes.walls, search.found[k])
        reach = wall[HALF] + field[RADIUS] * (1 - GRAZE)
        x, y, length = wall[X] - goal[X], wall[Y] - goal[Y], math.hypot(wall[DX], wall[DY])
        for end in range(2):
            cx, cy = x + end * wall[DX], y + end * wall[DY]
            apart = math.hypot(cx, cy)
            for side in range(-1, 2, 2):
                if apart > 0:  # with the circle round that end
                    ahead = (apart * apart + size * size - reach * reach) / (2 * apart)
                    px, py = _on_circle(cx / apart, cy / apart, ahead, size, side)
                    span = min(span, _angle_back(goal, px, py))
                if length > 0:  # with one of the two long sides
                    u, v = wall[DX] / length, wall[DY] / length
                    px, py = _on_circle(-v, u, y * u - x * v + (2 * end - 1) * reach, size, side)
                    if 0 <= (px - x) * u + (py - y) * v <= length:
                        span = min(span, _angle_back(goal, px, py))
    return span


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _spare_width(walls: Floats, field: Floats, goal: Floats) -> float:
    """Return how much wider the arc could be before a disc on it touched a wall across the way."""
    size, spare = abs(goal[BEND]), _WIDEST * field[RADIUS]
    for nth in range(len(walls) // WALL):
        wall = nth * WALL
        own = part(walls, wall, wall + WALL)
        dx, dy = offset_from(goal[X] - own[X], goal[Y] - own[Y], own[DX], own[DY])
        apart = math.sqrt(dx * dx + dy * dy)
        free = apart - own[HALF] - field[RADIUS] - size
        if apart > size and free < spare and own[OPEN_FOR] != field[TARGET]:
            back = _angle_back(goal, -dx, -dy)
            if back < goal[SPAN] + _BESIDE or back > 2 * math.pi - _BESIDE:
                spare = max(free, 0.0)
    return spare


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _on_circle(u: float, v: float, ahead: float, size: float, side: Int) -> tuple[float, float]:
    """Return the point of a circle that lies ``ahead`` in the direction (u, v), or NaN."""
    aside = side * math.sqrt(size * size - ahead * ahead)
    return ahead * u - aside * v, ahead * v + aside * u


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _angle_back(goal: Floats, x: float, y: float) -> float:
    bend = goal[BEND]
    return max(turn_between(-y / bend, x / bend, goal[DX], goal[DY], bend, math.inf), 0.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _send_between(
    search: Search, field: Floats, goal: Int, at: float, length: float, to: float, reached: float
) -> Void:
    own = part(search.routes.goals, goal)
    apart = (to - at) * (1.0 if own[FLAT] > 0 else max(length, reached) + abs(own[BEND]))
    if apart * field[DENSITY] > _STEP:
        middle = (at + to) / 2
        between = _send_ray(search, field, goal, middle)
        _send_between(search, field, goal, at, length, middle, between)
        _send_between(search, field, goal, middle, between, to, reached)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _send_ray(search: Search, field: Floats, goal: Int, at: float) -> float:
    """List the goal along the way that meets it ``at`` this part of its span; return its length."""
    own, step = part(search.routes.goals, goal), _STEP / field[DENSITY]
    u, v, rest = own[DX], own[DY], own[REST] + abs(own[BEND]) * at
    x, y = own[X] - at * v, own[Y] + at * u
    if own[FLAT] == 0:
        cosine, sine = math.cos(at), math.sin(at) * (1.0 if own[BEND] > 0 else -1.0)
        u, v = cosine * u + sine * v, cosine * v - sine * u
        x, y = own[X] + own[BEND] * v, own[Y] - own[BEND] * u
    steps = 0
    while True:
        column, row = (x - field[X]) * field[DENSITY], (y - field[Y]) * field[DENSITY]
        if not (-1 < column < field[COLUMNS] + 1 and -1 < row < field[ROWS] + 1):
            break
        for j in range(whole(max(row - 0.5, 0.0)), whole(min(row + 1.5, field[ROWS]))):
            for i in range(whole(max(column - 0.5, 0.0)), whole(min(column + 1.5, field[COLUMNS]))):
                _list_in_cell(search, field, goal, i, j)
        if steps % 3 == 1 and _is_beaten(search, field, x, y, rest + steps * step):
            break
        steps += 1
        if _walls_near(search, field, x, y, -step * u, -step * v, 0.0, 1) > 0:
            break
        x, y = x - step * u, y - step * v
    return steps * step


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _list_in_cell(search: Search, field: Floats, goal: Int, column: Int, row: Int) -> Void:
    cell = whole(field[CELLS] + row * field[COLUMNS]) + column
    if search.routes.lists[cell] > 0 and search.routes.lists[search.routes.lists[cell] + 1] == goal:
        return
    own, pad = part(search.routes.goals, goal), 0.71 / field[DENSITY]
    x, y = field[X] + (column + 0.5) / field[DENSITY], field[Y] + (row + 0.5) / field[DENSITY]
    _, u, v, length = approach(search.routes.goals, goal, x, y)
    apart, size = math.hypot(own[X] - x, own[Y] - y), abs(own[BEND])
    # The cell's ways to the goal stay within ``pad`` of its centre's, except close to an arc.
    if size > 0 and apart < 1.5 * size + pad:
        length, pad = 0.0, pad + math.sqrt(max((apart + pad) * (apart + pad) - size * size, 0.0))
    count = _walls_near(search, field, x, y, length * u, length * v, pad, len(search.found))
    entry = _reserve(search, 3 + count)
    search.routes.lists[entry], search.routes.lists[entry + 1] = search.routes.lists[cell], goal
    search.routes.lists[entry + 2], search.routes.lists[cell] = count, entry
    for k in range(count):  # the lookup begins at the end, with the walls nearest to the cell
        search.routes.lists[entry + 2 + count - k] = search.found[k]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _reserve(search: Search, count: Int) -> Int:
    search.lists_end += count
    if search.lists_end > len(search.routes.lists):
        search.routes.lists = resized(search.routes.lists, search.lists_end * 3 // 2)
    return search.lists_end - count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _walls_near(
    search: Search, field: Floats, x: float, y: float, dx: float, dy: float, pad: float, most: Int
) -> Int:
    """Put up to ``most`` walls for which ``is_near`` holds into ``found``, and count them."""
    search.query += 1
    count, scale = 0, 1 / search.side
    pieces = 1 + whole(max(abs(dx), abs(dy)) * scale / 2)
    wide = (abs(dx) / (2 * pieces) + pad + field[RADIUS]) * scale
    high = (abs(dy) / (2 * pieces) + pad + field[RADIUS]) * scale
    for piece in range(pieces):
        column = (x + dx * (piece + 0.5) / pieces - search.left) * scale
        row = (y + dy * (piece + 0.5) / pieces - search.bottom) * scale
        first = min(max(whole(column - wide), 0), search.columns)
        end = min(max(whole(column + wide + 1), 0), search.columns)
        for j in range(max(whole(row - high), 0), min(whole(row + high + 1), search.rows)):
            starts = part(search.square_starts, j * search.columns)
            for k in range(starts[first], starts[end]):
                number = search.square_walls[k]
                if search.seen[number] == search.query:
                    continue
                search.seen[number] = search.query
                if is_near(search.routes.walls, WALL * number, field, x, y, dx, dy, pad):
                    search.found[count] = WALL * number
                    count += 1
                    if count == most:
                        return count
    return count
