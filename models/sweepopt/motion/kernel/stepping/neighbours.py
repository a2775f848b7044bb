"""Neighbour lists, gaps and normals.

Contact c is the pair ``pairs[2c : 2c + 2]``. Its normal points at disc i, so that row c of the
gap Jacobian G acts as (G v)_c = normal_c · (v_i − v_j).
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.linear.vectors import largest, longer_axis
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        Floats,
        Int,
        Ints,
        Record,
        Void,
        fill,
        floats,
        ints,
        part,
        resized,
    )
    from sweepopt.motion.kernel.stepping.bodies import Bodies


@cython.cclass
class Neighbours(Record):
    ghosts: Bool  # whether discs pass through each other
    gone: Ints  # a flag for each disc that has left; empty if none can
    count: Int
    pairs: Ints
    eta: Floats
    normal: Floats
    gap: Floats


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def wall_offset(px: float, py: float, wall: Floats) -> tuple[float, float, Bool]:
    """Return the vector from a wall to a point, and whether the nearest point is a rounded end."""
    ax, ay, rx, ry = wall[2] - wall[0], wall[3] - wall[1], px - wall[0], py - wall[1]
    length2 = ax * ax + ay * ay
    share = min(max((rx * ax + ry * ay) / length2, 0.0), 1.0) if length2 > 0 else 0.0
    return rx - share * ax, ry - share * ay, share == 0.0 or share == 1.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_pair(near: Neighbours, i: Int, j: Int) -> Void:
    if 2 * near.count == len(near.pairs):
        near.pairs = resized(near.pairs, 4 * near.count + 16)
    near.pairs[2 * near.count], near.pairs[2 * near.count + 1] = i, j
    near.count += 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def list_neighbours(bodies: Bodies, x: Floats, reach: float, near: Neighbours) -> Void:
    """List the pairs with a gap below ``reach``, by sweep and prune, keeping their multipliers."""
    radius, n, walls = bodies.radius, len(bodies.radius), len(bodies.walls) // 5
    old_eta, old_j, head, following = (
        floats(near.count),
        ints(near.count),
        ints(n),
        ints(near.count),
    )
    fill(head, -1)
    for c in range(near.count):
        if near.eta[c] > 0:
            i = near.pairs[2 * c]
            old_eta[c], old_j[c], following[c], head[i] = (
                near.eta[c],
                near.pairs[2 * c + 1],
                head[i],
                c,
            )

    order, along, window = ints(n), floats(n), reach + largest(radius)
    n = 0
    for i in range(len(radius)):
        if len(near.gone) == 0 or near.gone[i] == 0:
            order[n], n = i, n + 1
    axis, near.count = longer_axis(x, part(order, 0, n), along), 0
    for a in range(0 if near.ghosts else n):
        i = order[a]
        for b in range(a + 1, n):
            j = order[b]
            ahead, aside = along[j] - along[i], x[2 * j + 1 - axis] - x[2 * i + 1 - axis]
            if ahead > window + radius[i]:
                break
            if ahead * ahead + aside * aside < (reach + radius[i] + radius[j]) ** 2:
                add_pair(near, min(i, j), max(i, j))
    for k in range(walls):
        wall = part(bodies.walls, 5 * k)
        a, b, margin = 0, n, window + wall[4]
        while a < b:  # to the first disc that is not before the wall
            if along[order[(a + b) // 2]] < min(wall[axis], wall[axis + 2]) - margin:
                a = (a + b) // 2 + 1
            else:
                b = (a + b) // 2
        while a < n and along[order[a]] <= max(wall[axis], wall[axis + 2]) + margin:
            i, a = order[a], a + 1
            dx, dy, _ = wall_offset(x[2 * i], x[2 * i + 1], wall)
            if dx * dx + dy * dy < (reach + radius[i] + wall[4]) ** 2:
                add_pair(near, i, -1 - k)
    for k in range(len(bodies.obstructed)):
        if len(near.gone) == 0 or near.gone[bodies.obstructed[k]] == 0:
            add_pair(near, bodies.obstructed[k], -1 - walls - k)

    near.eta = resized(near.eta, near.count + 1)
    near.gap = resized(near.gap, near.count + 1)
    near.normal = resized(near.normal, 2 * near.count + 1)
    for c in range(near.count):
        old = head[near.pairs[2 * c]]
        while old >= 0 and old_j[old] != near.pairs[2 * c + 1]:
            old = following[old]
        near.eta[c] = old_eta[old] if old >= 0 else 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def separation(bodies: Bodies, x: Floats, i: Int, j: Int) -> tuple[float, float, float, Bool]:
    """Return the vector from body j to disc i, their contact distance, and whether j is round."""
    if j >= 0:
        touching = bodies.radius[i] + bodies.radius[j]
        return x[2 * i] - x[2 * j], x[2 * i + 1] - x[2 * j + 1], touching, True
    wall = part(bodies.walls, 5 * (-1 - j))
    dx, dy, curved = wall_offset(x[2 * i], x[2 * i + 1], wall)
    return dx, dy, bodies.radius[i] + wall[4], curved


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def obstacle_of(bodies: Bodies, j: Int) -> Int:
    """Return the number of body j among the obstacles, which is negative for a disc or a wall."""
    return -1 - j - len(bodies.walls) // 5


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def measure(bodies: Bodies, x: Floats, v: Floats, pairs: Ints, gap: Floats, normal: Floats) -> Void:
    """Compute gaps and normals. The obstacles' program must have run on the registers ``v``."""
    for c in range(len(pairs) // 2):
        k = obstacle_of(bodies, pairs[2 * c + 1])
        if k >= 0:
            found = part(bodies.obstacles.outputs, 3 * k)
            gap[c], normal[2 * c], normal[2 * c + 1] = v[found[0]], v[found[1]], v[found[2]]
        else:
            dx, dy, touching, _ = separation(bodies, x, pairs[2 * c], pairs[2 * c + 1])
            distance = math.sqrt(dx * dx + dy * dy)
            gap[c], normal[2 * c], normal[2 * c + 1] = (
                distance - touching,
                dx / distance,
                dy / distance,
            )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def relative(pairs: Ints, c: Int, v: Floats) -> tuple[float, float]:
    i, j = pairs[2 * c], pairs[2 * c + 1]
    if j < 0:
        return v[2 * i], v[2 * i + 1]
    return v[2 * i] - v[2 * j], v[2 * i + 1] - v[2 * j + 1]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def rate(pairs: Ints, normal: Floats, c: Int, v: Floats) -> float:
    """Return (G v)_c, the rate at which the gap opens."""
    dx, dy = relative(pairs, c, v)
    return normal[2 * c] * dx + normal[2 * c + 1] * dy


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def push(pairs: Ints, c: Int, fx: float, fy: float, v: Floats) -> Void:
    i, j = pairs[2 * c], pairs[2 * c + 1]
    v[2 * i] += fx
    v[2 * i + 1] += fy
    if j >= 0:
        v[2 * j] -= fx
        v[2 * j + 1] -= fy


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_forces(pairs: Ints, normal: Floats, eta: Floats, v: Floats) -> Void:
    """Add Gᵀη to v."""
    for c in range(len(pairs) // 2):
        if eta[c] != 0:
            push(pairs, c, eta[c] * normal[2 * c], eta[c] * normal[2 * c + 1], v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def select(
    pairs: Ints, normal: Floats, flags: Floats, chosen: Ints, some: Ints, unit: Floats
) -> Int:
    """Copy out the contacts with a positive flag, and count them."""
    count = 0
    for c in range(len(flags)):
        if flags[c] > 0:
            chosen[count], some[2 * count], some[2 * count + 1] = c, pairs[2 * c], pairs[2 * c + 1]
            unit[2 * count], unit[2 * count + 1] = normal[2 * c], normal[2 * c + 1]
            count += 1
    return count


@cython.cclass
class Survey(Record):
    """Positions in several frames, for questions from Python."""

    x: Floats
    frame: Ints  # of each pair
    near: Neighbours


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def find_near(bodies: Bodies, survey: Survey, reach: float) -> Void:
    list_neighbours(bodies, survey.x, reach, survey.near)
    measure(
        bodies,
        survey.x,
        survey.x,
        part(survey.near.pairs, 0, 2 * survey.near.count),
        survey.near.gap,
        survey.near.normal,
    )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def measure_frames(bodies: Bodies, survey: Survey) -> Void:
    for c in range(len(survey.frame)):
        x = part(survey.x, 2 * len(bodies.radius) * survey.frame[c])
        measure(
            bodies,
            x,
            x,
            part(survey.near.pairs, 2 * c, 2 * c + 2),
            part(survey.near.gap, c),
            part(survey.near.normal, 2 * c),
        )
