"""How people mind each other: they keep a time gap, and step aside. Only the drift changes.

Person i wishes to walk at w, of speed s, in their lane. Take another, j, in front of i, ``gap``
from touching, and ``aside`` from i's line as a share of the sum of their radii. If j goes first,

    share = merging × gap / (T s) + aside^2.25 + nudge × urge²

is how much of w is left to i, and the least share over all j holds. ``merging`` is 1 in a line,
and more where j comes in from the side; not where j turns off, or a door would pass more if the
way bent behind it. The urge is 0 if j wishes to go i's way as fast as i, and 1 if j stands or comes
the other way. It also turns i away from j. And whoever is held to under half turns to the emptier
side, and so uses the width of a door. Then

    drift = (share × w + turn × w⊥) / √(1 + turn²),   which is never faster than w.

Those who press on shoulders can wedge a narrow door. So whoever is stuck only keeps the gap to
those who go first, and lets them push past. The adjoint leaves that out: a jam has no useful slope.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.linear.vectors import largest
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        Floats,
        Int,
        Ints,
        Record,
        Void,
        assign,
        fill,
        floats,
        part,
        resized,
        whole,
    )
    from sweepopt.motion.kernel.routing.lookup import FIELD, TARGET
    from sweepopt.motion.kernel.stepping.bodies import Floor
    from sweepopt.motion.kernel.stepping.cells import Cells, cell_column, cell_row, sort_into_cells
    from sweepopt.motion.kernel.stepping.entering import find_present, real_per_model_time
    from sweepopt.motion.kernel.stepping.floor import DEPARTURE, HELD, STEP, WISH_X, WISH_Y
    from sweepopt.motion.kernel.stepping.lanes import Lanes, keep_lanes
    from sweepopt.motion.kernel.stepping.records import Run

# These and the power of ``aside`` are fitted to measured door flows and speeds in corridors.
_MERGING = cython.declare(ConstFloat, 12.0)
# The share of it for someone straight ahead, and its slope in ``aside``.
_AHEAD = cython.declare(ConstFloat, 0.3)
_INWARDS = cython.declare(ConstFloat, 2.0)
# How sharply the held-up turn, and the diameters that they look round.
_SPREAD = cython.declare(ConstFloat, 3.0)
_ROUND = cython.declare(ConstFloat, 3.0)
# Whoever was held back by a share h at the exit walks on at 1 − h to this power.
_RELEASE = cython.declare(ConstFloat, 1.54)

# The share of their speed at which people press past one who is in the way.
_NUDGE = cython.declare(ConstFloat, 0.3)
_SWERVE = cython.declare(ConstFloat, 1.5)  # how sharply they turn
# Those who have not set off are taken to be this much wider, and so are not brushed.
_BERTH = cython.declare(ConstFloat, 1.3)
_SIGHT = cython.declare(ConstFloat, 3.0)  # they look at least this many diameters ahead
# They step right unless one who is oncoming is further ``aside`` on that side.
_KEEP_RIGHT = cython.declare(ConstFloat, 0.5)
# Cosines. Without a time gap, people mind only the second.
_ONCOMING = cython.declare(ConstFloat, -0.5)
_HEAD_ON = cython.declare(ConstFloat, -0.9)
_PATIENCE = cython.declare(ConstFloat, 15.0)  # radii. Whoever has wished to walk so far is stuck,
# unless they have come so much nearer the exit, or moved so far.
_GAINED = cython.declare(ConstFloat, 1.5)
_MOVED = cython.declare(ConstFloat, 2.0)
# Time gaps for which people still count once they have left.
_FOLLOWED = cython.declare(ConstFloat, 2.0)


@cython.cclass
class Walk(Record):
    """What is known of the walkers during one step."""

    cells: Cells
    lanes: Lanes
    present: Ints
    target: Ints  # that each heads for
    x: Floats  # where each is seen
    wish: Floats
    speed: Floats
    age: Floats  # of those who have left and are still followed; else −1
    reached: Floats  # x, y and the way left of each, when they last made progress
    futile: Floats  # how far they have wished to walk since
    turning: Ints  # those from whom one person turns away
    widest: float
    stretch: float  # real time per unit of the model's
    mixed: Bool  # whether people head for different exits
    by_x: Floats
    by_wish: Floats
    by_onward: Floats  # ∂J/∂ the velocity at which each walks on after leaving


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_walk(floor: Floor, radius: Floats, run: Run, walk: Walk) -> Bool:
    """Prepare the walkers' state, and return whether anyone reacts to anyone."""
    n = len(run.field)
    walk.present = resized(walk.present, n)
    walk.target = resized(walk.target, n)
    walk.turning = resized(walk.turning, n)
    walk.speed = resized(walk.speed, n)
    walk.age = resized(walk.age, n)
    walk.x = resized(walk.x, 2 * n)
    walk.wish = resized(walk.wish, 2 * n)
    walk.by_x = resized(walk.by_x, 2 * n)
    walk.by_wish = resized(walk.by_wish, 2 * n)
    walk.by_onward = resized(walk.by_onward, 2 * n)
    walk.reached = resized(walk.reached, 3 * n)
    walk.futile = resized(walk.futile, n)
    fill(walk.by_onward, 0.0)
    fill(walk.reached, math.inf)
    fill(walk.futile, 0.0)
    if n == 0:
        return False
    walk.widest, walk.stretch, walk.mixed = largest(radius), real_per_model_time(floor, run), False
    for i in range(n):
        walk.target[i] = whole(floor.routes.fields[FIELD * run.field[i] + TARGET])
        if walk.target[i] != walk.target[0] and len(floor.inside) > 0:
            walk.mixed = True
    return walk.mixed or largest(floor.time_gap) > 0 or len(floor.started) > 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def look_round(floor: Floor, run: Run, walk: Walk, k: Int, x: Floats, wish: Floats) -> Void:
    """Note where everyone is and wishes to go, in step k.

    Whoever has just left is seen to walk on, or an exit would let people out with no gap.
    """
    find_present(run, k, walk.present)
    assign(walk.x, part(x, 0, len(walk.x)))
    assign(walk.wish, part(wish, 0, len(walk.x)))
    followed = _FOLLOWED * largest(floor.time_gap) / walk.stretch
    for i in range(len(walk.speed)):
        own = part(run.departures, DEPARTURE * i)
        walk.speed[i], walk.age[i] = math.sqrt(wish[2 * i] ** 2 + wish[2 * i + 1] ** 2), -1.0
        if 0 <= own[STEP] < k and (own[WISH_X] != 0 or own[WISH_Y] != 0):
            age = run.times[k] - run.times[whole(own[STEP]) + 1]
            if age < followed:
                walk.present[i], walk.age[i], onward = 1, age, 1 - own[HELD] ** _RELEASE
                walk.x[2 * i] += age * onward * own[WISH_X]
                walk.x[2 * i + 1] += age * onward * own[WISH_Y]
    sort_into_cells(walk.cells, walk.x, walk.present, 3 * walk.widest)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def mind_others(
    floor: Floor, radius: Floats, run: Run, walk: Walk, k: Int, routes: Floats, drift: Floats
) -> Void:
    """Turn the wished ``drift`` into the one that is walked. ``routes`` are those of ``survey``."""
    look_round(floor, run, walk, k, run.x, drift)
    note_progress(floor, radius, run, walk, k)
    walked = floats(len(radius))
    for i in range(len(radius) if floor.routed else 0):
        if floor.time_gap[i] > 0 and not is_stuck(walk, radius, i):
            walked[i] = walk.speed[i] * (run.times[k + 1] - run.times[k])
    keep_lanes(floor, radius, run, walk.lanes, walk.cells, walk.target, walked, routes, drift)
    assign(walk.wish, part(drift, 0, len(walk.wish)))
    for i in range(len(radius)):
        share, turn, _, _ = reaction(floor, radius, run, walk, i)
        wx, wy, scale = drift[2 * i], drift[2 * i + 1], 1 / math.sqrt(1 + turn * turn)
        drift[2 * i] = scale * (share * wx - turn * wy)
        drift[2 * i + 1] = scale * (share * wy + turn * wx)
        own = part(run.departures, DEPARTURE * i)
        if own[STEP] >= k:
            own[WISH_X], own[WISH_Y], own[HELD] = wx, wy, 1 - share


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def note_progress(floor: Floor, radius: Floats, run: Run, walk: Walk, k: Int) -> Void:
    for i in range(len(floor.inside) if floor.led else 0):
        last, left = part(walk.reached, 3 * i), run.v[floor.way[3 * i]]
        dx, dy = run.x[2 * i] - last[0], run.x[2 * i + 1] - last[1]
        moved: Bool = dx * dx + dy * dy > (_MOVED * radius[i]) ** 2
        walk.futile[i] += walk.speed[i] * (run.times[k + 1] - run.times[k])
        if moved or left < last[2] - _GAINED * radius[i] or floor.time_gap[i] == 0:
            last[0], last[1], last[2], walk.futile[i] = run.x[2 * i], run.x[2 * i + 1], left, 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_stuck(walk: Walk, radius: Floats, i: Int) -> Bool:
    return walk.futile[i] > _PATIENCE * radius[i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def reaction(
    floor: Floor, radius: Floats, run: Run, walk: Walk, i: Int
) -> tuple[float, float, Int, Int]:
    """Return the share, the left turn, who sets that share or −1, and the count of ``turning``."""
    if walk.present[i] == 0 or walk.age[i] >= 0:
        return 0.0, 0.0, -1, 0
    share, turn, leader, count = 1.0, 0.0, -1, 0
    if walk.speed[i] == 0 or run.rho == 0:
        return share, turn, leader, count
    x, first, following = walk.x, walk.cells.first, walk.cells.following
    px, py, wide = x[2 * i], x[2 * i + 1], radius[i] + walk.widest
    ex, ey = walk.wish[2 * i] / walk.speed[i], walk.wish[2 * i + 1] / walk.speed[i]
    far = max(floor.time_gap[i] * walk.speed[i] / walk.stretch, _SIGHT * wide) + wide
    wide *= _BERTH if len(floor.started) > 0 else 1.0
    pad_x, pad_y, columns = wide * abs(ey), wide * abs(ex), walk.cells.columns
    left = cell_column(walk.cells, px + min(far * ex, 0.0) - pad_x)
    right = cell_column(walk.cells, px + max(far * ex, 0.0) + pad_x)
    bottom = cell_row(walk.cells, py + min(far * ey, 0.0) - pad_y)
    top = cell_row(walk.cells, py + max(far * ey, 0.0) + pad_y)
    ignored = walk.target[i] if floor.time_gap[i] == 0 and len(floor.started) == 0 else -1
    for row in range(bottom, top + 1):
        for cell in range(row * columns + left, row * columns + right + 1):
            j = first[cell]
            while j >= 0:
                if walk.target[j] != ignored:
                    dx, dy = x[2 * j] - px, x[2 * j + 1] - py
                    if abs(ex * dy - ey * dx) < wide and 0 < ex * dx + ey * dy < far:
                        allowed, swerve = meet(floor, radius, run, walk, i, j, 0.0, 0.0)
                        if allowed < share:
                            share, leader = allowed, j
                        if swerve != 0:
                            turn, walk.turning[count], count = turn + swerve, j, count + 1
                j = following[j]
    if share < 0.5 and not is_stuck(walk, radius, i):
        turn += _SPREAD * (1 - 2 * share) ** 2 * crowding(radius, walk, i, 0.0)
    return share, turn, leader, count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def crowding(radius: Floats, walk: Walk, i: Int, by: float) -> float:
    """Return a smooth count of neighbours on the right less the left, and pull ``by`` back."""
    x, first, following, columns = (
        walk.x,
        walk.cells.first,
        walk.cells.following,
        walk.cells.columns,
    )
    px, py, reach, total, by_angle = x[2 * i], x[2 * i + 1], 2 * _ROUND * radius[i], 0.0, 0.0
    ex, ey = walk.wish[2 * i] / walk.speed[i], walk.wish[2 * i + 1] / walk.speed[i]
    left, right = cell_column(walk.cells, px - reach), cell_column(walk.cells, px + reach)
    per_length = 1 / reach
    for row in range(cell_row(walk.cells, py - reach), cell_row(walk.cells, py + reach) + 1):
        for cell in range(row * columns + left, row * columns + right + 1):
            j = first[cell]
            while j >= 0:
                dx, dy = (x[2 * j] - px) * per_length, (x[2 * j + 1] - py) * per_length
                near, aside = 1 - dx * dx - dy * dy, ey * dx - ex * dy
                if near > 0 and walk.target[j] != walk.target[i]:
                    return 0.0  # where streams meet, spreading would shut the other out
                if near > 0:
                    total += aside * near * near
                    if by != 0:
                        by_dx = by * per_length * near * (ey * near - 4 * aside * dx)
                        by_dy = by * per_length * near * (-ex * near - 4 * aside * dy)
                        add_to(walk.by_x, j, by_dx, by_dy)
                        add_to(walk.by_x, i, -by_dx, -by_dy)
                        by_angle += by * near * near * (ex * dx + ey * dy) / walk.speed[i]
                j = following[j]
    if by != 0:
        add_to(walk.by_wish, i, -by_angle * ey, by_angle * ex)
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def meet(
    floor: Floor,
    radius: Floats,
    run: Run,
    walk: Walk,
    i: Int,
    j: Int,
    by_share: float,
    by_turn: float,
) -> tuple[float, float]:
    """Return the share and the turn that j causes. Given ∂J/∂ of either, also pull that back."""
    speed, touching = walk.speed[i], radius[i] + radius[j]
    ex, ey = walk.wish[2 * i] / speed, walk.wish[2 * i + 1] / speed
    dx, dy = walk.x[2 * j] - walk.x[2 * i], walk.x[2 * j + 1] - walk.x[2 * i + 1]
    stands: Bool = len(floor.started) > 0 and run.v[floor.started[j]] == 0
    lane = _BERTH * touching if stands else touching
    aside, distance = (ex * dy - ey * dx) / lane, math.sqrt(dx * dx + dy * dy)
    gap, ox, oy = max(distance - touching, 0.0), walk.wish[2 * j], walk.wish[2 * j + 1]
    kept = floor.time_gap[i] * speed / walk.stretch
    power, root = 2.5, math.sqrt(abs(aside))  # for a hard disc, which only steps aside
    if floor.time_gap[i] > 0:
        power, root = 2.25, math.sqrt(root)
    sight, off = max(kept, _SIGHT * touching), aside * aside * root
    near = 1 - gap / sight - off
    lead = run.v[floor.way[3 * i]] - run.v[floor.way[3 * j]]
    same: Bool = walk.target[i] == walk.target[j]
    alike: Bool = same and floor.led  # on one route
    gone: Bool = walk.age[j] >= 0
    parted: Bool = alike and abs(lead) > 2 * distance  # by a wall
    if near <= 0 or parted or (gone and not same):
        return 1.0, 0.0
    along = speed if gone else walk.speed[j] if alike else ex * ox + ey * oy
    across = (ex * oy - ey * ox) / speed if alike and not gone else 0.0
    head_on: Bool = walk.mixed and not same and along < _HEAD_ON * walk.speed[j]
    if kept == 0 and not (stands or head_on):
        return 1.0, 0.0

    # On one route the nearer goes first, so that no ring of people can wait for each other.
    nearer: Bool = lead > 0 or (lead == 0 and j < i)
    oncoming: Bool = along < _ONCOMING * walk.speed[j]
    waits: Bool = nearer or gone
    if not (alike or gone):
        waits = oncoming or (dx * ex + dy * ey) * walk.speed[j] + dx * ox + dy * oy >= 0
    inwards = min(max(_AHEAD - _INWARDS * (aside if across > 0 else -aside), 0.0), 1.0)
    urge, merging = min(max(1 - along / speed, 0.0), 1.0), 1 + _MERGING * inwards * abs(across)
    room = merging * gap / kept + off if kept > 0 else 1.0
    if alike and nearer and is_stuck(walk, radius, i) and (gone or walk.speed[j] > 0):
        return room - off, 0.0
    nudge = 0.0 if oncoming and nearer else _NUDGE  # of two who meet, one must give way
    share, pace = (
        room + nudge * urge * urge if waits else 1.0,
        min(room + _NUDGE * urge * urge, 1.0),
    )
    swerve = -_SWERVE if aside > (-_KEEP_RIGHT if oncoming else -1e-3) else _SWERVE
    turn = swerve * urge * near * pace
    if by_share == 0 and by_turn == 0:
        return share, turn

    by_pace = by_turn * swerve * urge * near if pace < 1 else 0.0
    by_near, by_room = by_turn * swerve * urge * pace, by_share + by_pace
    by_urge = by_turn * swerve * near * pace + 2 * urge * (nudge * by_share + _NUDGE * by_pace)
    by_along = -by_urge / speed if 0 < urge < 1 else 0.0
    by_aside = power * aside * root * (by_room - by_near) / lane
    by_gap, by_kept, by_across = (
        -by_near / sight,
        by_near * gap / sight if sight == kept else 0.0,
        0.0,
    )
    if kept > 0:  # by_kept is that of its logarithm
        by_gap, by_kept = (
            by_gap + by_room * merging / kept,
            by_kept - by_room * merging * gap / kept,
        )
    if kept > 0 and abs(across) > 1e-9:
        by_merging = _MERGING * by_room * gap / kept
        by_across = (inwards if across > 0 else -inwards) * by_merging / speed
        by_aside -= _INWARDS * across * by_merging / lane if 0 < inwards < 1 else 0.0
    by_gap = by_gap / distance if gap > 0 else 0.0
    add_to(walk.by_x, j, by_gap * dx - by_aside * ey, by_gap * dy + by_aside * ex)
    add_to(walk.by_x, i, by_aside * ey - by_gap * dx, -by_aside * ex - by_gap * dy)
    by_angle = -by_aside * (ex * dx + ey * dy) - by_across * (ex * ox + ey * oy)
    add_to(walk.by_wish, j, -by_across * ey, by_across * ex)
    if not alike:
        by_angle += by_along * (ex * oy - ey * ox)
        add_to(walk.by_wish, j, by_along * ex, by_along * ey)
    elif by_along != 0:
        add_to(walk.by_wish, j, by_along * ox / along, by_along * oy / along)
    by_speed, by_angle = (by_kept - by_along * along) / speed - by_across * across, by_angle / speed
    add_to(walk.by_wish, i, by_speed * ex - by_angle * ey, by_speed * ey + by_angle * ex)
    if floor.final_time >= 0:
        run.by[floor.final_time] -= by_kept / (walk.stretch * floor.span)
    return share, turn


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_to(vectors: Floats, i: Int, dx: float, dy: float) -> Void:
    vectors[2 * i] += dx
    vectors[2 * i + 1] += dy


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_minding(
    floor: Floor, radius: Floats, run: Run, walk: Walk, k: Int, x: Floats, wish: Floats, by: Floats
) -> Void:
    """Pull ``by`` back from the drift that is walked to the wished one, and add to ∂J/∂x."""
    look_round(floor, run, walk, k, x, wish)
    fill(walk.by_x, 0.0)
    fill(walk.by_wish, 0.0)
    for i in range(len(radius)):
        share, turn, leader, count = reaction(floor, radius, run, walk, i)
        wx, wy, scale = wish[2 * i], wish[2 * i + 1], 1 / math.sqrt(1 + turn * turn)
        u, v = scale * by[2 * i], scale * by[2 * i + 1]
        add_to(walk.by_wish, i, share * u + turn * v, share * v - turn * u)
        by_share = u * wx + v * wy
        by_turn = (v * wx - u * wy - turn * share * by_share) * scale * scale
        if run.departures[DEPARTURE * i + STEP] == k:
            u, v, onward = (
                walk.by_onward[2 * i],
                walk.by_onward[2 * i + 1],
                1 - (1 - share) ** _RELEASE,
            )
            add_to(walk.by_wish, i, onward * u, onward * v)
            by_share += (u * wx + v * wy) * _RELEASE * (1 - share) ** (_RELEASE - 1)
        if leader >= 0 and share < 0.5 and crowding(radius, walk, i, 0.0) != 0:
            by_spread = by_turn * _SPREAD * (1 - 2 * share)
            by_share -= 4 * by_spread * crowding(radius, walk, i, by_spread * (1 - 2 * share))
        if leader >= 0:
            meet(floor, radius, run, walk, i, leader, by_share, 0.0)
        for c in range(count):
            meet(floor, radius, run, walk, i, walk.turning[c], 0.0, by_turn)
    for s in range(len(walk.x)):
        by[s] = walk.by_wish[s]
        run.by_x[s] += walk.by_x[s]
        walk.by_onward[s] += max(walk.age[s // 2], 0.0) * walk.by_x[s]
