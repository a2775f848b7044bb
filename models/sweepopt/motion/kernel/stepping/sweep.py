"""Explicit steps, with contacts by neighbour list: Moreau's catching-up scheme.

A Runge–Kutta step gives the free velocity, which is projected onto the gaps linearised at the old
positions. Gaps are convex, so their linearisations are lower bounds. No two bodies overlap
anywhere along a step, however long: nothing tunnels, and each step has one solution.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.formulas.program import execute, gather, scatter
    from sweepopt.motion.kernel.linear.cholesky import dissect, prepare
    from sweepopt.motion.kernel.linear.vectors import combine, longest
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
        whole,
    )
    from sweepopt.motion.kernel.memory.log import extend, note
    from sweepopt.motion.kernel.stepping.bodies import Bodies
    from sweepopt.motion.kernel.stepping.entering import admit, load_started, real_per_model_time
    from sweepopt.motion.kernel.stepping.floor import (
        DEPARTURE,
        ENTERED,
        STEP,
        depart,
        load_directions,
        load_shares,
        survey,
    )
    from sweepopt.motion.kernel.stepping.footing import (
        Footing,
        prepare_footing,
        project_braced,
        remember_braces,
    )
    from sweepopt.motion.kernel.stepping.giving_way import (
        Claims,
        ask_for_room,
        prepare_claims,
        step_back,
    )
    from sweepopt.motion.kernel.stepping.lanes import prepare_lanes
    from sweepopt.motion.kernel.stepping.loads import Loads, mean_load, prepare_loads
    from sweepopt.motion.kernel.stepping.neighbours import (
        Neighbours,
        add_forces,
        list_neighbours,
        measure,
        rate,
    )
    from sweepopt.motion.kernel.stepping.observe import (
        begin_step,
        end_step,
        finish,
        integrate,
        keep_frame,
        load,
        mark,
        watch,
    )
    from sweepopt.motion.kernel.stepping.projection import Projection, project
    from sweepopt.motion.kernel.stepping.records import KEEP, MARK, Run, System
    from sweepopt.motion.kernel.stepping.walking import Walk, mind_others, prepare_walk

# The gap of a pushing contact, in least radii, that a frame may show as closed.
_UNSETTLED = cython.declare(ConstFloat, 1e-6)


@cython.cclass
class Workspace(Record):
    near: Neighbours
    how: Projection
    walk: Walk
    footing: Footing
    claims: Claims
    loads: Loads
    reach: float  # of the neighbour list
    size: float  # the least radius
    settling: Bool
    ranked: Int  # where the history holds the order of elimination


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def free_velocity(
    system: System, run: Run, k: Int, x: Floats, stages: Floats, drift: Floats
) -> Void:
    """Compute the velocity without contacts, by an explicit Runge–Kutta step.

    Each of the ``stages`` is a state, reached along the slope at the one before.
    """
    t, h, count = run.times[k], run.times[k + 1] - run.times[k], len(x)
    slope = floats(count)
    fill(drift, 0.0)
    for j in range(len(run.nodes)):
        stage = part(stages, j * count, (j + 1) * count)
        combine(x, h * run.nodes[j], slope, stage)
        load(system, run, k, t + h * run.nodes[j], stage)
        execute(system.motion.values, run.v)
        gather(run.v, system.motion.outputs, slope)
        combine(drift, run.weights[j], slope, drift)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def place_obstacles(system: System, run: Run, k: Int, x: Floats, end: Floats) -> Void:
    """Evaluate the obstacles as they are at the step's end, seen from the discs at x."""
    if len(system.bodies.obstructed) > 0:
        load(system, run, k, run.times[k + 1], end)
        scatter(x, part(system.states, 0, 2 * len(system.bodies.radius)), run.v)
        execute(system.bodies.obstacles.values, run.v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def force_register(bodies: Bodies, i: Int, j: Int) -> Int:
    """Return the register of this pair's η, or −1 if no formula uses it."""
    for c in range(bodies.first_named[i], bodies.first_named[i + 1]):
        if bodies.named[2 * c] == j:
            return bodies.named[2 * c + 1]
    return -1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_forces(bodies: Bodies, v: Floats, velocity: Floats, pairs: Ints, eta: Floats) -> Void:
    scatter(velocity, bodies.velocities, v)
    for c in range(1, len(bodies.named), 2):
        v[bodies.named[c]] = 0.0
    for i in range(len(bodies.strongest)):
        v[bodies.strongest[i]] = 0.0
    for c in range(len(eta) if len(bodies.named) + len(bodies.strongest) > 0 else 0):
        if eta[c] > 0:
            i, j = pairs[2 * c], pairs[2 * c + 1]
            if force_register(bodies, i, j) >= 0:
                v[force_register(bodies, i, j)] = eta[c]
            if len(bodies.strongest) > 0 and -1 - j < len(bodies.walls) // 5:
                v[bodies.strongest[i]] = max(v[bodies.strongest[i]], eta[c])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sweep(system: System, run: Run, work: Workspace) -> Bool:
    """Run Moreau's catching-up scheme, and return whether the horizon was reached."""
    x, count = run.x, len(run.x)
    planar = 2 * len(system.bodies.radius)
    drift, velocity, middle, end = floats(count), floats(count), floats(count), floats(count)
    stages, listed_at = floats(count * len(run.nodes)), floats(planar)
    work.how.rho, work.how.sloppiness, work.reach = run.rho, run.sloppiness, -1.0
    work.near.ghosts = run.rho == 0
    prepare(work.how.factor, len(system.bodies.radius))
    routes, followed = floats(7 * len(run.field)), floats(7 * len(run.field))
    survey(system.floor, run, 0, x, routes)
    remove_gone(run, work.near, -1)
    prepare_loads(work.loads, len(system.bodies.radius), run.times[0])
    minding: Bool = prepare_walk(system.floor, system.bodies.radius, run, work.walk)
    prepare_lanes(work.walk.lanes, len(run.field))
    prepare_claims(work.claims, len(run.field))
    prepare_footing(system.floor, run, work.footing)
    work.how.loose = len(work.footing.wish) > 0
    for k in range(len(run.piece)):
        t, h = run.times[k], run.times[k + 1] - run.times[k]
        begin_step(system, run, k)
        if admit(system.floor, system.bodies.radius, run, k, work.walk.cells) > 0:
            remove_gone(run, work.near, k - 1)
            work.reach = -1.0
        load_started(system.floor, run, k)
        free_velocity(system, run, k, x, stages, drift)
        assign(work.footing.wish, part(drift, 0, len(work.footing.wish)))
        if minding and math.isfinite(longest(part(drift, 0, planar))):
            mind_others(system.floor, system.bodies.radius, run, work.walk, k, routes, drift)
            if len(work.footing.wish) > 0:
                step_back(system.floor, system.bodies.radius, run, work.walk, work.claims, drift)
                ask_for_room(system.floor, system.bodies, run, work.walk, work.claims, work.footing)
        total = 0.0
        for s in range(count):
            velocity[s], end[s], total = drift[s], x[s] + h * drift[s], total + drift[s] ** 2
        if run.stop[0] != 0 or not math.isfinite(total):
            return False
        if planar > 0:
            place_obstacles(system, run, k, x, end)
            collide(
                system, run, work, k, part(drift, 0, planar), listed_at, part(velocity, 0, planar)
            )
        pairs, eta = (
            part(work.near.pairs, 0, 2 * work.near.count),
            part(work.near.eta, 0, work.near.count),
        )
        if run.remember:
            remember(run, work, pairs, eta)
            remember_braces(work.footing)
        combine(x, h / 2, velocity, middle)
        combine(x, h, velocity, end)
        load_forces(system.bodies, run.v, velocity, pairs, eta)
        load(system, run, k, t + h / 2, middle)
        leaving = depart(system.floor, run, k, end)
        if leaving > 0:
            load_shares(system.floor, run, k)
        integrate(system, run, h)
        assign(followed, routes)
        survey(system.floor, run, k + 1, end, routes)
        if len(system.path.outputs) > 0 or run.duties[k] != 0:
            load(system, run, k, t + h, end)
            watch(system, run, k, h)
        if run.duties[k] >= MARK:
            mark(system, run, k)
        if run.duties[k] % MARK == KEEP:
            load_directions(system.floor, run, followed)  # a frame has its step's velocities
            keep_settled(system, run, work, k, part(drift, 0, planar), velocity)
            load_directions(system.floor, run, routes)
        if leaving > 0:
            remove_gone(run, work.near, k)
        assign(x, end)
        end_step(run, k)
    if run.remember:
        assign(extend(run.history, count), x)
    finish(system, run)
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def remove_gone(run: Run, near: Neighbours, k: Int) -> Void:
    """Drop the contacts of those who have left by the end of step k, or are yet to enter."""
    for i in range(len(near.gone)):
        own = part(run.departures, DEPARTURE * i)
        near.gone[i] = whole(own[STEP] <= k or own[ENTERED] > k + 1)
    count = 0
    for c in range(near.count):
        i, j = near.pairs[2 * c], near.pairs[2 * c + 1]
        if near.gone[i] == 0 and (j < 0 or near.gone[j] == 0):
            near.pairs[2 * count], near.pairs[2 * count + 1] = i, j
            near.eta[count], count = near.eta[c], count + 1
        elif near.eta[c] > 0 and run.duties[0] % MARK == KEEP:
            note(run.events, i, j, run.times[k + 1], 0.0)
    near.count = count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def collide(
    system: System, run: Run, work: Workspace, k: Int, drift: Floats, listed_at: Floats, v: Floats
) -> Void:
    x = part(run.x, 0, len(drift))
    h, fastest, moves = run.times[k + 1] - run.times[k], longest(drift), floats(len(x))
    combine(x, -1.0, listed_at, moves)
    moved = longest(moves)
    while True:
        # The list is complete while no disc has moved half its reach.
        if moved + h * fastest > work.reach / 2:
            work.reach = max(work.size, 2.5 * h * fastest)
            assign(listed_at, x)
            moved = 0.0
            list_neighbours(system.bodies, x, work.reach, work.near)
            if len(x) > 80 and work.near.count > len(x) // 4:
                dissect(work.how.factor, x, system.bodies.radius)
                work.ranked = 0
        m = work.near.count
        pairs, room, eta = part(work.near.pairs, 0, 2 * m), floats(m), floats(m)
        measure(system.bodies, x, run.v, pairs, work.near.gap, work.near.normal)
        for c in range(m):
            room[c], eta[c] = work.near.gap[c] / h, work.near.eta[c]
        project_braced(
            system.floor, run, work.footing, work.how, drift, pairs, work.near.normal, room, eta, v
        )
        fastest = longest(v)
        if not moved + h * fastest > work.reach / 2:
            break
    if run.duties[0] % MARK == KEEP:
        note_events(run, work.near, k, drift, eta)
        window = (
            system.floor.force_window / real_per_model_time(system.floor, run)
            if len(run.field) > 0
            else 0.0
        )
        mean = mean_load(work.loads, pairs, eta, run.times[k], run.times[k + 1], window)
        run.peak_force = max(run.peak_force, mean)
    assign(part(work.near.eta, 0, m), eta)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def note_events(run: Run, near: Neighbours, k: Int, drift: Floats, eta: Floats) -> Void:
    """Log contact events. A contact begins when the motion without it would close its gap."""
    t, h, pairs = run.times[k], run.times[k + 1] - run.times[k], part(near.pairs, 0, 2 * near.count)
    before = floats(len(drift))
    assign(before, drift)
    add_forces(pairs, near.normal, near.eta, before)
    for c in range(near.count):
        run.least_gap = min(run.least_gap, near.gap[c])
        if near.eta[c] > 0 and eta[c] == 0:
            note(run.events, pairs[2 * c], pairs[2 * c + 1], t, 0.0)
        if near.eta[c] == 0 and eta[c] > 0:
            closing = -rate(pairs, near.normal, c, before)
            wait = max(near.gap[c], 0.0) / closing if max(near.gap[c], 0.0) < h * closing else h
            note(run.events, pairs[2 * c], pairs[2 * c + 1], t + wait, 1.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def remember(run: Run, work: Workspace, pairs: Ints, eta: Floats) -> Void:
    """Store the states and the active contacts for the adjoint, with their count last."""
    rank, count = work.how.factor.rank, 0
    assign(extend(run.history, len(run.x)), run.x)
    for c in range(len(eta)):
        if eta[c] > 0:
            row, count = extend(run.history, 3), count + 1
            row[0], row[1], row[2] = pairs[2 * c], pairs[2 * c + 1], eta[c]
    ranks = len(rank) if work.ranked == 0 else 0
    row = extend(run.history, ranks + 3)
    for i in range(ranks):
        row[i], work.ranked = rank[i], run.history.count - ranks - 3
    row[ranks], row[ranks + 1], row[ranks + 2] = work.ranked, ranks, count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def keep_settled(
    system: System, run: Run, work: Workspace, k: Int, drift: Floats, velocity: Floats
) -> Void:
    """Keep the step's end, with the gaps linearised there, so that η ⊥ gap holds in the tables.

    Sliding discs end a step O(h²) apart. The simulation itself goes on from there, and people
    with a time gap are kept as they are, since a projection without braces could carry them.
    """
    m, planar, h = work.near.count, len(drift), run.times[k + 1] - run.times[k]
    pairs, gap, normal, eta = part(work.near.pairs, 0, 2 * m), floats(m), floats(2 * m), floats(m)
    v, end, new_v, new_eta = floats(len(velocity)), floats(len(velocity)), floats(planar), floats(m)
    assign(v, velocity)
    assign(eta, part(work.near.eta, 0, m))
    apart = 0.0
    for _ in range(8 if work.settling and len(work.footing.wish) == 0 else 0):
        combine(run.x, h, v, end)
        place_obstacles(system, run, k, end, end)
        measure(system.bodies, end, run.v, pairs, gap, normal)
        apart = 0.0
        for c in range(m):
            apart = max(apart, abs(gap[c]) if eta[c] > 0 else 0.0)
            gap[c], new_eta[c] = gap[c] / h - rate(pairs, normal, c, v), eta[c]
        if apart < 1e-8 * work.size:
            break
        project(work.how, drift, pairs, normal, gap, new_eta, new_v)
        combine(new_v, -1.0, velocity, part(end, 0, planar))
        if h * longest(part(end, 0, planar)) > 0.1 * work.size:
            work.settling = False  # the steps are so long that this heads for a buckled solution
            break
        assign(part(v, 0, planar), new_v)
        assign(eta, new_eta)
    if apart > _UNSETTLED * work.size and len(system.floor.inside) > 0:
        assign(v, velocity)  # the step as it was taken can be checked, and one half settled cannot
        assign(eta, part(work.near.eta, 0, m))
    combine(run.x, h, v, end)
    load(system, run, k, run.times[k + 1], end)
    load_forces(system.bodies, run.v, v, pairs, eta)
    for c in range(m):
        if eta[c] > 0 and (len(work.footing.wish) == 0 or _is_shown(run, work, k, c)):
            frame = run.frames.count // len(system.row.outputs)
            note(run.pushes, pairs[2 * c], pairs[2 * c + 1], frame, eta[c])
    keep_frame(system, run)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_shown(run: Run, work: Workspace, k: Int, c: Int) -> Bool:
    """Return whether the frame of step k can show contact c.

    A replay takes any other force out of the velocities, which would leave in them the brace that
    it had balanced.
    """
    for side in range(2 * c, 2 * c + 2):
        i = work.near.pairs[side]
        if i >= 0 and run.departures[DEPARTURE * i + STEP] <= k:
            return False
    return k > 0 or work.near.gap[c] < 1e-7 * work.size
