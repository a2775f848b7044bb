"""How others give way to someone with a time gap who is stuck. The adjoint leaves this out.

Where two streams block each other, whoever has the shorter way left has the right of way. Those
who press against them step back, and pass their claim on to those behind, as in priority
inheritance (Sha, Rajkumar and Lehoczky). So the person nearest to an exit can always go on.

Someone who stands in the way lets themselves be edged aside, if the passage has room for two.
They too pass a claim on, or two who press from either side would pin them in a doorway.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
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
    from sweepopt.motion.kernel.stepping.bodies import Bodies, Floor
    from sweepopt.motion.kernel.stepping.cells import gather_near
    from sweepopt.motion.kernel.stepping.footing import Footing
    from sweepopt.motion.kernel.stepping.neighbours import wall_offset
    from sweepopt.motion.kernel.stepping.records import Run
    from sweepopt.motion.kernel.stepping.walking import Walk, is_stuck

# Radii: the gap that people leave to someone who has the right of way.
_CLAIMED = cython.declare(ConstFloat, 1.0)
_BACKING = cython.declare(ConstFloat, 0.6)  # the share of their speed at which they step back
# Radii between centres, within which those who stand make room.
_ASKED = cython.declare(ConstFloat, 5.0)
_LEEWAY = cython.declare(ConstFloat, 2.0)  # radii by which they leave their place, at most
# The least sine between a way and the direction to a wall that narrows it.
_ACROSS = cython.declare(ConstFloat, 0.7)


@cython.cclass
class Claims(Record):
    insists: Ints  # whether others gave way to each in the step before
    rank: Floats  # the way left of whoever each gives way to, or else their own
    away: Floats  # the direction in which each claims room
    chain: Ints  # those who give way to one person, in the order in which they were asked
    near: Ints


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_claims(claims: Claims, n: Int) -> Void:
    claims.insists, claims.rank = resized(claims.insists, n), resized(claims.rank, n)
    claims.away, claims.chain = resized(claims.away, 2 * n), resized(claims.chain, n)
    claims.near = resized(claims.near, n)
    fill(claims.insists, 0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def step_back(
    floor: Floor, radius: Floats, run: Run, walk: Walk, claims: Claims, drift: Floats
) -> Void:
    """Replace the ``drift`` of those who give way to someone who is stuck."""
    n, standing = len(radius), 0
    for i in range(n):
        claims.rank[i] = math.inf if _stands(walk, i) else run.v[floor.way[3 * i]]
        standing += whole(_stands(walk, i))
    for i in range(n if walk.mixed or standing > 0 else 0):
        claiming: Bool = claims.insists[i] != 0 or is_stuck(walk, radius, i)
        claims.insists[i] = 0
        if claiming and _walks(floor, walk, i) and claims.rank[i] == run.v[floor.way[3 * i]]:
            claims.insists[i] = whole(_clear_the_way(floor, radius, walk, claims, i, drift))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _walks(floor: Floor, walk: Walk, i: Int) -> Bool:
    return walk.present[i] != 0 and walk.age[i] < 0 and walk.speed[i] > 0 and floor.time_gap[i] > 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _stands(walk: Walk, i: Int) -> Bool:
    return walk.present[i] != 0 and walk.age[i] < 0 and walk.speed[i] == 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _clear_the_way(
    floor: Floor, radius: Floats, walk: Walk, claims: Claims, first: Int, drift: Floats
) -> Bool:
    """Pass the claim of person ``first`` through the crowd, and say whether anyone gives way."""
    x, away, done, count = walk.x, claims.away, 0, 1
    backs: Bool = False
    claims.chain[0] = first
    away[2 * first], away[2 * first + 1] = walk.wish[2 * first], walk.wish[2 * first + 1]
    while done < count:
        i, done = claims.chain[done], done + 1
        reach = (1 + _CLAIMED) * radius[i]
        for c in range(gather_near(walk.cells, x, i, reach + walk.widest, claims.near)):
            j = claims.near[c]
            dx, dy = x[2 * j] - x[2 * i], x[2 * j + 1] - x[2 * i + 1]
            distance = math.sqrt(dx * dx + dy * dy)
            ahead: Bool = dx * away[2 * i] + dy * away[2 * i + 1] > 0
            opposes: Bool = dx * walk.wish[2 * j] + dy * walk.wish[2 * j + 1] < 0
            asked: Bool = i != first or (opposes and walk.target[j] != walk.target[i])
            yields: Bool = _stands(walk, j) or (asked and _walks(floor, walk, j))
            lower: Bool = claims.rank[j] > claims.rank[first]
            if ahead and lower and distance < reach + radius[j] and yields:
                claims.rank[j], claims.chain[count], count = claims.rank[first], j, count + 1
                away[2 * j], away[2 * j + 1] = dx / distance, dy / distance
                pace = _BACKING * walk.speed[j]
                drift[2 * j], drift[2 * j + 1] = pace * away[2 * j], pace * away[2 * j + 1]
                backs |= pace > 0
    return backs


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def ask_for_room(
    floor: Floor, bodies: Bodies, run: Run, walk: Walk, claims: Claims, footing: Footing
) -> Void:
    """Give a leeway to those who stand near someone who is stuck. It lasts until they set off."""
    radius, standing = bodies.radius, 0
    for i in range(len(footing.leeway)):
        if walk.speed[i] > 0:
            footing.leeway[i] = -1.0
        standing += whole(_stands(walk, i))
    for i in range(len(radius) if standing > 0 else 0):
        if not (is_stuck(walk, radius, i) and _walks(floor, walk, i)):
            continue
        for c in range(gather_near(walk.cells, walk.x, i, _ASKED * walk.widest, claims.near)):
            j = claims.near[c]
            if _stands(walk, j) and footing.leeway[j] < 0:
                footing.home[2 * j], footing.home[2 * j + 1] = run.x[2 * j], run.x[2 * j + 1]
                fits: Bool = _passage_width(floor, bodies, run, j) >= 2 * (radius[i] + radius[j])
                leeway = min(_LEEWAY * radius[j], _to_other_exits(floor, run, walk, j) - radius[j])
                footing.leeway[j] = max(leeway, 0.0) if fits else 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _passage_width(floor: Floor, bodies: Bodies, run: Run, i: Int) -> float:
    """Return the distance between the nearest walls to the left and right of person i's way."""
    ex, ey = run.v[floor.way[3 * i + 1]], run.v[floor.way[3 * i + 2]]
    left, right = math.inf, math.inf
    for row in range(0, len(bodies.walls), 5):
        dx, dy, _ = wall_offset(run.x[2 * i], run.x[2 * i + 1], part(bodies.walls, row))
        distance, aside = math.sqrt(dx * dx + dy * dy), ex * dy - ey * dx
        if aside > _ACROSS * distance:
            right = min(right, distance - bodies.walls[row + 4])
        elif aside < -_ACROSS * distance:
            left = min(left, distance - bodies.walls[row + 4])
    return left + right


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _to_other_exits(floor: Floor, run: Run, walk: Walk, i: Int) -> float:
    """Return the distance to the nearest other exit, through which they must not be edged."""
    nearest = math.inf
    for row in range(0, len(floor.exits), 5):
        if floor.exits[row + 4] != walk.target[i]:
            dx, dy, _ = wall_offset(run.x[2 * i], run.x[2 * i + 1], part(floor.exits, row))
            nearest = min(nearest, math.sqrt(dx * dx + dy * dy))
    return nearest
