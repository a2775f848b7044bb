"""People with a time gap keep their footing: a push may stop or deflect them, but not carry them.

The step's projection is repeated until two rules hold.

- Nobody moves faster than they wish to walk, and so whoever stands stays put. The circle of
  allowed velocities is taken as a polygon inside it, with a corner at the wish. Its sides become
  further rows of the projection, *braces*, as they are needed. Someone who stands and has been
  asked to make room may be edged aside or back, but not along their way.
- Nobody presses on in a squeeze. Two rigid discs that just span a door would otherwise lever each
  other with a force that has no bound. The adjoint leaves this out: a jam has no useful slope.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.linear.vectors import largest, longest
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
        floats,
        ints,
        part,
        resized,
        whole,
    )
    from sweepopt.motion.kernel.memory.log import Log, extend
    from sweepopt.motion.kernel.stepping.bodies import Floor
    from sweepopt.motion.kernel.stepping.entering import real_per_model_time
    from sweepopt.motion.kernel.stepping.projection import SOFT, Projection, project
    from sweepopt.motion.kernel.stepping.records import Run

# A brace is the row (AGAINST_X, AGAINST_Y) · v + ROOM ≥ 0 for the velocity v of BRACED, with the
# multiplier FORCE.
BRACED = cython.declare(ConstInt, 0)
AGAINST_X = cython.declare(ConstInt, 1)
AGAINST_Y = cython.declare(ConstInt, 2)
ROOM = cython.declare(ConstInt, 3)
FORCE = cython.declare(ConstInt, 4)
BRACE = cython.declare(ConstInt, 5)
# The share of their speed at which someone who stands can be edged aside.
EDGING = cython.declare(ConstFloat, 0.5)
_SIDES = cython.declare(ConstInt, 32)  # of the polygon, which is then within 0.5 % of the circle
# Sides next to a broken one that come with it, to save projections.
_FLANKS = cython.declare(ConstInt, 2)
# Projections in a step, at most. A push is passed on by one person in each.
_BRACINGS = cython.declare(ConstInt, 30)
_YIELDINGS = cython.declare(ConstInt, 2)  # of these, in which only the one behind stops pressing
# A squeeze is eased to this share of the limit, so that once is mostly enough.
_EASED = cython.declare(ConstFloat, 0.95)
# These are in units of the fastest wish.
# The contact force at which people stop pressing: more than one person can exert.
_SQUEEZE = cython.declare(ConstFloat, 1.5)
_UNMOVED = cython.declare(ConstFloat, 1e-7)  # a speed above the give of a hard contact
# A force that no crowd causes, but an obstacle that moves or an overlap.
_OVERPOWERED = cython.declare(ConstFloat, 1e4)


@cython.cclass
class Footing(Record):
    wish: Floats  # the drift before people mind each other; empty if nobody has a time gap
    leeway: Floats  # how far each who stands may be edged from ``home``; −1 until they are asked
    home: Floats
    braces: Log  # of the latest projection
    past: Log  # for the adjoint: each step's braces that bear a force, and then their count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_footing(floor: Floor, run: Run, footing: Footing) -> Void:
    if len(floor.time_gap) > 0 and largest(floor.time_gap) > 0 and run.rho > 0:
        footing.wish = resized(footing.wish, 2 * len(floor.time_gap))
        footing.home = resized(footing.home, 2 * len(floor.time_gap))
        footing.leeway = resized(footing.leeway, len(floor.time_gap))
        fill(footing.leeway, -1.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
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
) -> Void:
    """Project as ``project`` does, under both rules. The second may shorten the ``drift``."""
    project(how, drift, pairs, normal, room, eta, v)
    footing.braces.count = 0
    if len(footing.wish) == 0 or len(eta) == 0:
        return
    fastest = longest(footing.wish)
    most = _SQUEEZE * fastest if how.rho > SOFT else math.inf  # soft discs give way
    for done in range(_BRACINGS):
        before, eased = footing.braces.count, 0
        if largest(eta) > most and done < _YIELDINGS:
            eased = _halt_those_behind(floor, run, pairs, eta, most, drift)
        if largest(eta) > most and eased == 0:
            eased = _ease_clusters(floor, pairs, eta, most, drift)
        for i in range(len(floor.time_gap)):
            if floor.time_gap[i] > 0:
                _brace(floor, run, footing, i, part(v, 2 * i), _UNMOVED * fastest)
        if footing.braces.count == before and eased == 0:
            break
        _project_with(footing.braces, how, drift, pairs, normal, room, eta, v)
    if largest(eta) > _OVERPOWERED * fastest and footing.braces.count > 0:
        footing.braces.count = 0
        project(how, drift, pairs, normal, room, eta, v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _halt_those_behind(
    floor: Floor, run: Run, pairs: Ints, eta: Floats, most: float, drift: Floats
) -> Int:
    """Of each two who are squeezed, stop the one with the longer way from pressing. Count them."""
    count = 0
    for c in range(len(eta)):
        i, j = pairs[2 * c], pairs[2 * c + 1]
        if eta[c] > most and j >= 0:
            if run.v[floor.way[3 * j]] >= run.v[floor.way[3 * i]]:
                i = j
            count += _slow_down(floor, i, 0.0, drift)
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _ease_clusters(floor: Floor, pairs: Ints, eta: Floats, most: float, drift: Floats) -> Int:
    """Slow all who press on a squeeze, through any chain of contacts, in proportion. Count them."""
    n, count = len(floor.time_gap), 0
    parent, strongest = ints(n), floats(n)
    for i in range(n):
        parent[i] = i
    for c in range(len(eta)):
        if eta[c] > 0 and pairs[2 * c + 1] >= 0:
            root = _root(parent, pairs[2 * c])
            parent[root] = _root(parent, pairs[2 * c + 1])
    for c in range(len(eta)):
        if eta[c] > most:
            root = _root(parent, pairs[2 * c])
            strongest[root] = max(strongest[root], eta[c])
    for i in range(n):
        force = strongest[_root(parent, i)]
        if force > 0:
            count += _slow_down(floor, i, _EASED * most / force, drift)
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _root(parent: Ints, i: Int) -> Int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _slow_down(floor: Floor, i: Int, share: float, drift: Floats) -> Int:
    """Scale the drift of someone with a time gap, and return 1 if that has changed it."""
    if floor.time_gap[i] == 0 or (drift[2 * i] == 0 and drift[2 * i + 1] == 0):
        return 0
    drift[2 * i], drift[2 * i + 1] = share * drift[2 * i], share * drift[2 * i + 1]
    return 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _brace(floor: Floor, run: Run, footing: Footing, i: Int, v: Floats, slack: float) -> Void:
    """Add the braces of person i that their velocity ``v`` breaks by more than ``slack``."""
    wx, wy = footing.wish[2 * i], footing.wish[2 * i + 1]
    if wx != 0 or wy != 0:
        _limit_speed(footing, i, v, wx, wy, slack)
        return
    if v[0] * v[0] + v[1] * v[1] <= slack * slack:
        return
    ex, ey = run.v[floor.way[3 * i + 1]], run.v[floor.way[3 * i + 2]]
    size, pace = math.sqrt(ex * ex + ey * ey), EDGING * floor.speed[i]
    if footing.leeway[i] <= 0 or size == 0 or pace == 0:
        for sign in range(-1, 2, 2):
            _add_brace(footing, i, float(sign), 0.0, 0.0, sign * v[0] < 0)
            _add_brace(footing, i, 0.0, float(sign), 0.0, sign * v[1] < 0)
        return
    ex, ey, pace = ex / size, ey / size, pace * real_per_model_time(floor, run)
    _limit_speed(footing, i, v, pace * ex, pace * ey, slack)
    _add_brace(footing, i, -ex, -ey, 0.0, ex * v[0] + ey * v[1] > 0)  # never along their way
    dx, dy = run.x[2 * i] - footing.home[2 * i], run.x[2 * i + 1] - footing.home[2 * i + 1]
    distance = math.sqrt(dx * dx + dy * dy)
    if distance >= footing.leeway[i]:
        _add_brace(footing, i, -dx / distance, -dy / distance, 0.0, dx * v[0] + dy * v[1] > 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _limit_speed(footing: Footing, i: Int, v: Floats, wx: float, wy: float, slack: float) -> Void:
    """If v is faster than w, add the sides that face it of the polygon with a corner at w."""
    square = wx * wx + wy * wy
    if v[0] * v[0] + v[1] * v[1] <= square:
        return
    speed, side = math.sqrt(square), 2 * math.pi / _SIDES
    if v[0] * v[0] + v[1] * v[1] <= (speed + slack) ** 2:
        return
    facing = whole(math.atan2(wx * v[1] - wy * v[0], wx * v[0] + wy * v[1]) / side + 2 * _SIDES)
    for k in range(facing - _FLANKS, facing + _FLANKS + 1):
        angle = side * (k % _SIDES + 0.5)
        cosine, sine = math.cos(angle) / speed, math.sin(angle) / speed
        nx, ny = sine * wy - cosine * wx, -cosine * wy - sine * wx
        _add_brace(footing, i, nx, ny, speed * math.cos(side / 2), k == facing)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_brace(footing: Footing, i: Int, nx: float, ny: float, room: float, active: Bool) -> Void:
    for nth in range(footing.braces.count // BRACE):
        old = part(footing.braces.numbers, nth * BRACE)
        if old[BRACED] == i and old[AGAINST_X] == nx and old[AGAINST_Y] == ny:
            return
    new = extend(footing.braces, BRACE)
    new[BRACED], new[AGAINST_X], new[AGAINST_Y], new[ROOM] = i, nx, ny, room
    new[FORCE] = 1e-300 if active else 0.0  # the projection's first guess


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def append_braces(braces: Floats, m: Int, pairs: Ints, normal: Floats, eta: Floats) -> Void:
    """Write them after the first m contacts, as if each were a wall."""
    for b in range(len(braces) // BRACE):
        own, c = part(braces, BRACE * b), m + b
        pairs[2 * c], pairs[2 * c + 1], eta[c] = whole(own[BRACED]), -1, own[FORCE]
        normal[2 * c], normal[2 * c + 1] = own[AGAINST_X], own[AGAINST_Y]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _project_with(
    braces: Log,
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    eta: Floats,
    v: Floats,
) -> Void:
    m, rows = len(eta), len(eta) + braces.count // BRACE
    all_pairs, all_normal = ints(2 * rows), floats(2 * rows)
    all_room, all_eta = floats(rows), floats(rows)
    for c in range(m):
        all_pairs[2 * c], all_pairs[2 * c + 1] = pairs[2 * c], pairs[2 * c + 1]
        all_normal[2 * c], all_normal[2 * c + 1] = normal[2 * c], normal[2 * c + 1]
        all_room[c], all_eta[c] = room[c], eta[c]
    append_braces(part(braces.numbers, 0, braces.count), m, all_pairs, all_normal, all_eta)
    for c in range(m, rows):
        all_room[c] = braces.numbers[BRACE * (c - m) + ROOM]
    project(how, drift, all_pairs, all_normal, all_room, all_eta, v)
    assign(eta, part(all_eta, 0, m))
    for c in range(m, rows):
        braces.numbers[BRACE * (c - m) + FORCE] = all_eta[c]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def remember_braces(footing: Footing) -> Void:
    count = 0
    for nth in range(footing.braces.count // BRACE):
        place = nth * BRACE
        own = part(footing.braces.numbers, place, place + BRACE)
        if own[FORCE] > 0:
            assign(extend(footing.past, BRACE), own)
            count += BRACE
    fill(extend(footing.past, 1), count)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_brace(own: Floats, by_room: float, by_angle: float, by_polar: Floats) -> Void:
    """Add to ∂J/∂ the logarithm of the wished speed, and ∂J/∂ the wish's angle."""
    by_polar[2 * whole(own[BRACED])] += by_room * own[ROOM]
    by_polar[2 * whole(own[BRACED]) + 1] += by_angle


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_wishes(wish: Floats, by_polar: Floats, by_wish: Floats) -> Void:
    """Add the slopes that ``pull_brace`` has gathered to ∂J/∂wish."""
    for s in range(0, len(by_polar), 2):
        square = wish[s] * wish[s] + wish[s + 1] * wish[s + 1]
        if square > 0:
            by_wish[s] += (by_polar[s] * wish[s] - by_polar[s + 1] * wish[s + 1]) / square
            by_wish[s + 1] += (by_polar[s] * wish[s + 1] + by_polar[s + 1] * wish[s]) / square
