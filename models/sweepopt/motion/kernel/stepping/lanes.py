"""How a stream keeps its width round a bend.

Every shortest way touches the inside of a bend, so a stream that followed them would pass it in
single file. Someone with a time gap therefore leaves a *berth* for those who walk abreast on the
inner side, and heads round a circle that is so much wider than the arc of the route. Where the
bend is too narrow for all, the berths shrink in proportion. Someone alone leaves none.
Each who comes in round the opposite corner cancels one on the inner side, so a door that is
approached from both sides has no lanes.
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
        fill,
        part,
        resized,
        whole,
    )
    from sweepopt.motion.kernel.memory.log import Log, extend
    from sweepopt.motion.kernel.routing.lookup import BEND, SPARE, X, Y, tangent
    from sweepopt.motion.kernel.stepping.bodies import Floor
    from sweepopt.motion.kernel.stepping.cells import Cells, gather_near
    from sweepopt.motion.kernel.stepping.floor import AIM, DEPARTURE
    from sweepopt.motion.kernel.stepping.records import Run

# A turn: the wish of TURNED is turned left by the angle with this COSINE and SINE, whose slopes in
# their place are (SLOPE_X, SLOPE_Y).
TURNED = cython.declare(ConstInt, 0)
COSINE = cython.declare(ConstInt, 1)
SINE = cython.declare(ConstInt, 2)
SLOPE_X = cython.declare(ConstInt, 3)
SLOPE_Y = cython.declare(ConstInt, 4)
TURN = cython.declare(ConstInt, 5)
# Radii. Those who are less far ahead or behind walk abreast.
_ABREAST = cython.declare(ConstFloat, 12.0)
# Square radii that each is left: 1.6 m², in which people still walk freely.
_AREA = cython.declare(ConstFloat, 40.0)
# The least cosine between the route and the way round an earlier corner.
_OFF_ROUTE = cython.declare(ConstFloat, -0.2)
# Radii that people walk before they count again; in a wide bend, a tenth of it.
_RECOUNT = cython.declare(ConstFloat, 2.0)


@cython.cclass
class Lanes(Record):
    corner: Ints  # the goal that each is rounding, or −1
    berth: Floats
    due: Floats  # how far each walks before counting again
    heading: Floats  # unit vectors, as of the step before
    near: Ints
    turns: Log  # of this step, then their count; for the adjoint, after those of earlier steps


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_lanes(lanes: Lanes, n: Int) -> Void:
    lanes.corner, lanes.berth = resized(lanes.corner, n), resized(lanes.berth, n)
    lanes.due, lanes.heading = resized(lanes.due, n), resized(lanes.heading, 2 * n)
    lanes.near = resized(lanes.near, n)
    fill(lanes.corner, -1)
    fill(lanes.berth, 0.0)
    fill(lanes.due, 0.0)
    fill(lanes.heading, 0.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def keep_lanes(
    floor: Floor,
    radius: Floats,
    run: Run,
    lanes: Lanes,
    cells: Cells,
    target: Ints,
    walked: Floats,
    routes: Floats,
    wish: Floats,
) -> Void:
    """Turn the ``wish`` of whoever leaves a berth.

    ``walked`` is how far each wishes to go in this step, or 0 for those who take the shortest way.
    """
    if not run.remember:
        lanes.turns.count = 0
    begin = lanes.turns.count
    for i in range(len(radius)):
        way = part(routes, 7 * i, 7 * i + 7)
        if walked[i] == 0 or (way[1] == 0 and way[2] == 0):
            lanes.corner[i] = -1
            continue
        _choose_corner(floor, run, lanes, i, way)
        lanes.due[i] -= walked[i]
        lanes.heading[2 * i], lanes.heading[2 * i + 1] = way[1], way[2]
        if lanes.corner[i] >= 0 and lanes.berth[i] > 0:
            _turn_outwards(floor, run, lanes, i, way, walked[i])
    for i in range(len(radius)):
        if lanes.corner[i] >= 0 and lanes.due[i] <= 0:
            _count_abreast(floor, radius[i], run, lanes, cells, target, i)
    turn_wishes(part(lanes.turns.numbers, begin, lanes.turns.count), wish)
    count = lanes.turns.count - begin
    fill(extend(lanes.turns, 1), count)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _round_corner(goal: Floats, berth: float, x: float, y: float) -> tuple[float, float, float]:
    """Return the direction to the wider circle, and its distance. Within it, people circle."""
    dx, dy = goal[X] - x, goal[Y] - y
    size, distance = abs(goal[BEND]) + berth, math.sqrt(dx * dx + dy * dy)
    if distance <= size:
        turn = math.copysign(1 / distance, goal[BEND])
        return turn * dy, -turn * dx, 0.0
    return tangent(dx, dy, math.copysign(size, goal[BEND]))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _choose_corner(floor: Floor, run: Run, lanes: Lanes, i: Int, way: Floats) -> Void:
    """Keep to a corner until its circle leads no wider than the route, or another comes first."""
    goals, x, y = floor.routes.goals, run.x[2 * i], run.x[2 * i + 1]
    old, new = lanes.corner[i], whole(run.departures[DEPARTURE * i + AIM])
    if new >= 0 and goals[new + BEND] == 0:
        new = -1
    if old == new:
        return
    alike: Bool = old >= 0 and new >= 0 and goals[old + BEND] * goals[new + BEND] > 0
    if old >= 0 and lanes.berth[i] > 0:
        u, v, ahead = _round_corner(part(goals, old), lanes.berth[i], x, y)
        other_u, other_v, other_ahead = way[1], way[2], math.inf
        if alike:
            berth = min(lanes.berth[i], goals[new + SPARE])
            other_u, other_v, _ = _round_corner(part(goals, new), berth, x, y)
        elif new >= 0:
            _, _, other_ahead = _round_corner(part(goals, new), 0.0, x, y)
        wider: Bool = (u * other_v - v * other_u) * goals[old + BEND] > 0
        if wider and ahead < other_ahead and u * way[1] + v * way[2] > _OFF_ROUTE:
            return
    lanes.corner[i], lanes.due[i] = new, 0.0
    lanes.berth[i] = min(lanes.berth[i], goals[new + SPARE]) if alike else 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _turn_outwards(
    floor: Floor, run: Run, lanes: Lanes, i: Int, way: Floats, stride: float
) -> Void:
    goal, x, y = part(floor.routes.goals, lanes.corner[i]), run.x[2 * i], run.x[2 * i + 1]
    u, v, ahead = _round_corner(goal, lanes.berth[i], x, y)
    size = math.sqrt(way[1] * way[1] + way[2] * way[2])
    ex, ey, dx, dy = way[1] / size, way[2] / size, goal[X] - x, goal[Y] - y
    lanes.heading[2 * i], lanes.heading[2 * i + 1] = u, v
    slope_x, slope_y = dy / (dx * dx + dy * dy), -dx / (dx * dx + dy * dy)
    if dx * dx + dy * dy > (abs(goal[BEND]) + lanes.berth[i]) ** 2:
        slope_x, slope_y = v / max(ahead, stride), -u / max(ahead, stride)
    share = 1 / (size * max(stride * abs(way[3] + way[6]), 1.0))  # as in ``pull_survey``
    row = extend(lanes.turns, TURN)
    row[TURNED], row[COSINE], row[SINE] = i, ex * u + ey * v, ex * v - ey * u
    row[SLOPE_X] = slope_x - share * (ex * way[5] - ey * way[3])
    row[SLOPE_Y] = slope_y - share * (ex * way[6] - ey * way[4])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count_abreast(
    floor: Floor, radius: float, run: Run, lanes: Lanes, cells: Cells, target: Ints, i: Int
) -> Void:
    """Set the berth from the numbers who walk abreast on the inner side, and on the outer."""
    goals, x, heading = floor.routes.goals, run.x, lanes.heading
    goal, band = part(goals, lanes.corner[i]), _ABREAST * radius
    inner, outer, opposed = 0, 0, 0
    for c in range(gather_near(cells, x, i, goal[SPARE] + band, lanes.near)):
        j = lanes.near[c]
        dx, dy = x[2 * j] - x[2 * i], x[2 * j + 1] - x[2 * i + 1]
        # Along the mean of two headings, the side is right on circles as on rays.
        ex, ey = heading[2 * i] + heading[2 * j], heading[2 * i + 1] + heading[2 * j + 1]
        abreast: Bool = (ex * dx + ey * dy) ** 2 < band * band * (ex * ex + ey * ey)
        left: Bool = run.v[floor.way[3 * j + 1]] == 0 and run.v[floor.way[3 * j + 2]] == 0
        if left or not abreast or target[j] != target[i]:
            continue
        sense = goals[lanes.corner[j] + BEND] * goal[BEND] if lanes.corner[j] >= 0 else 0.0
        if (ex * dy - ey * dx) * goal[BEND] <= 0:
            ux, uy = heading[2 * j] - heading[2 * i], heading[2 * j + 1] - heading[2 * i + 1]
            outer, opposed = outer + 1, opposed + whole(sense < 0 and ux * dx + uy * dy < 0)
        elif sense > 0:
            inner += 1
    each = min(_AREA * radius * radius / (2 * band), goal[SPARE] / max(inner + outer, 1))
    lanes.berth[i] = max(inner - opposed, 0) * each
    lanes.due[i] = max(_RECOUNT * radius, goal[SPARE] / 10)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def turn_wishes(turns: Floats, wish: Floats) -> Void:
    for nth in range(len(turns) // TURN):
        row = part(turns, nth * TURN)
        own = part(wish, 2 * whole(row[TURNED]))
        wx, wy = own[0], own[1]
        own[0], own[1] = row[COSINE] * wx - row[SINE] * wy, row[COSINE] * wy + row[SINE] * wx


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_turns(turns: Floats, turned: Floats, by: Floats, by_x: Floats) -> Void:
    """Pull ``by`` back from the ``turned`` wishes to those before, and add to ∂J/∂x."""
    for nth in range(len(turns) // TURN):
        row = part(turns, nth * TURN)
        s = 2 * whole(row[TURNED])
        u, v = by[s], by[s + 1]
        by_angle = v * turned[s] - u * turned[s + 1]
        by[s], by[s + 1] = row[COSINE] * u + row[SINE] * v, row[COSINE] * v - row[SINE] * u
        by_x[s] += by_angle * row[SLOPE_X]
        by_x[s + 1] += by_angle * row[SLOPE_Y]
