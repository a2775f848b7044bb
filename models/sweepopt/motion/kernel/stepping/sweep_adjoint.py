"""The discrete adjoint of the catching-up scheme: its exact derivative, by one backward pass."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.formulas.program import drain, execute, pull
    from sweepopt.motion.kernel.linear.cholesky import analyse, factorise, solve
    from sweepopt.motion.kernel.linear.vectors import combine, longest
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        Floats,
        Int,
        Ints,
        Void,
        fill,
        floats,
        ints,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.bodies import Bodies
    from sweepopt.motion.kernel.stepping.entering import load_started, pull_started
    from sweepopt.motion.kernel.stepping.floor import load_shares, pull_shares, pull_survey, survey
    from sweepopt.motion.kernel.stepping.footing import (
        BRACE,
        append_braces,
        pull_brace,
        pull_wishes,
    )
    from sweepopt.motion.kernel.stepping.lanes import pull_turns, turn_wishes
    from sweepopt.motion.kernel.stepping.neighbours import (
        measure,
        obstacle_of,
        push,
        relative,
        separation,
    )
    from sweepopt.motion.kernel.stepping.observe import (
        load,
        pull_integrals,
        pull_marks,
        pull_penalty,
        pull_start,
        unload,
    )
    from sweepopt.motion.kernel.stepping.projection import Projection, stiffness
    from sweepopt.motion.kernel.stepping.records import MARK, Run, System
    from sweepopt.motion.kernel.stepping.sweep import (
        Workspace,
        force_register,
        free_velocity,
        load_forces,
        place_obstacles,
    )
    from sweepopt.motion.kernel.stepping.walking import prepare_walk, pull_minding


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sweep_back(system: System, run: Run, work: Workspace) -> Void:
    count, by_x, stored = len(run.x), run.by_x, run.history.numbers
    planar, place = 2 * len(system.bodies.radius), run.history.count - count
    velocity, middle, by_middle, by_v = floats(count), floats(count), floats(count), floats(count)
    execute(system.final.values, run.v)
    pull(system.final, run.v, run.by)
    routes, stride = floats(7 * len(run.field)), 0.0
    survey(system.floor, run, len(run.piece), part(stored, place), routes)
    minding: Bool = prepare_walk(system.floor, system.bodies.radius, run, work.walk)
    braces_end, turns_end = work.footing.past.count, work.walk.lanes.turns.count
    for k in range(len(run.piece) - 1, -1, -1):
        t, h, end = (
            run.times[k],
            run.times[k + 1] - run.times[k],
            part(stored, place, place + count),
        )
        ranked, ranks, m = (
            whole(stored[place - 3]),
            whole(stored[place - 2]),
            whole(stored[place - 1]),
        )
        place -= 3 + ranks + 3 * m + count
        x, pairs, eta = part(stored, place, place + count), ints(2 * m), floats(m)
        for c in range(m):
            row = part(stored, place + count + 3 * c)
            pairs[2 * c], pairs[2 * c + 1], eta[c] = whole(row[0]), whole(row[1]), row[2]
        for s in range(count):
            velocity[s], middle[s], by_middle[s] = (end[s] - x[s]) / h, (x[s] + end[s]) / 2, 0.0

        load_forces(system.bodies, run.v, velocity, pairs, eta)
        load_started(system.floor, run, k)
        if len(run.penalties) > 0 or run.duties[k] >= MARK:
            load(system, run, k, t + h, end)
            pull_penalty(system, run, k, h)
            if run.duties[k] >= MARK:
                pull_marks(system, run, k)
            unload(system, run, k, t + h, by_x)
        if len(routes) > 0:
            stride = h * longest(part(velocity, 0, planar))
            pull_survey(system.floor, run, routes, stride)
            survey(system.floor, run, k, x, routes)
            load_shares(system.floor, run, k)
        load(system, run, k, t + h / 2, middle)
        pull_integrals(system, run, h)
        unload(system, run, k, t + h / 2, by_middle)
        for s in range(count):
            by_v[s], by_x[s] = h * (by_x[s] + by_middle[s] / 2), by_x[s] + by_middle[s]
        pull_shares(system.floor, run, k, by_v)
        drain(run.by, system.bodies.velocities, 1.0, by_v)
        by_eta = floats(m)
        unload_forces(system.bodies, run, pairs, eta, by_eta)

        braces, by_polar = _last_rows(work.footing.past.numbers, braces_end), floats(planar)
        braces_end -= len(braces) + 1
        if m > 0:
            for i in range(len(system.bodies.radius)):
                work.how.factor.rank[i] = whole(stored[ranked + i])
            place_obstacles(system, run, k, x, end)
            through_contacts(
                system.bodies,
                run,
                work.how,
                h,
                x,
                velocity,
                pairs,
                eta,
                by_eta,
                braces,
                part(by_v, 0, planar),
                by_polar,
            )
        if m > 0 and len(system.bodies.obstructed) > 0:
            fill(by_middle, 0.0)
            pull(system.bodies.obstacles, run.v, run.by)
            unload(system, run, k, t + h, by_middle)
            combine(by_x, 1.0, by_middle, by_x)
            combine(part(by_v, planar), h, part(by_middle, planar), part(by_v, planar))
        costates = part(run.costates, run.piece[k] * count, (run.piece[k] + 1) * count)
        combine(costates, 1.0, by_v, costates)
        stages, wish = floats(count * len(run.nodes)), floats(count)
        free_velocity(system, run, k, x, stages, wish)
        if minding:
            turns = _last_rows(work.walk.lanes.turns.numbers, turns_end)
            turns_end -= len(turns) + 1
            by_wish = floats(count)
            pull_wishes(wish, by_polar, by_wish)
            turn_wishes(turns, wish)
            pull_minding(system.floor, system.bodies.radius, run, work.walk, k, x, wish, by_v)
            pull_turns(turns, wish, by_v, by_x)
            combine(by_v, 1.0, by_wish, by_v)
        through_drift(system, run, k, stages, by_v)
        pull_started(system.floor, run, k)
    pull_start(system, run, part(stored, 0, count))
    pull_survey(system.floor, run, routes, stride)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _last_rows(numbers: Floats, end: Int) -> Floats:
    """Return the numbers of one step, from a log in which their count follows them."""
    return part(numbers, end - 1 - whole(numbers[end - 1]), end - 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def unload_forces(bodies: Bodies, run: Run, pairs: Ints, eta: Floats, by_eta: Floats) -> Void:
    for c in range(len(eta) if len(bodies.named) + len(bodies.strongest) > 0 else 0):
        i, register = pairs[2 * c], force_register(bodies, pairs[2 * c], pairs[2 * c + 1])
        if register >= 0:
            by_eta[c] += run.by[register]
        if len(bodies.strongest) > 0 and run.v[bodies.strongest[i]] == eta[c]:
            by_eta[c] += run.by[bodies.strongest[i]]
    for c in range(1, len(bodies.named), 2):
        run.by[bodies.named[c]] = 0.0
    for i in range(len(bodies.strongest)):
        run.by[bodies.strongest[i]] = 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def through_contacts(
    bodies: Bodies,
    run: Run,
    how: Projection,
    h: float,
    x: Floats,
    v: Floats,
    contacts: Ints,
    forces: Floats,
    by_forces: Floats,
    braces: Floats,
    y: Floats,
    by_polar: Floats,
) -> Void:
    """Pull y = ∂J/∂v back to ∂J/∂drift, and add the contacts' parts of ∂J/∂x and ``by_polar``."""
    real, m = len(forces), len(forces) + len(braces) // BRACE
    gap, normal, firm = floats(m), floats(2 * m), floats(m)
    pairs, eta, by_eta = ints(2 * m), floats(m), floats(m)
    for c in range(real):
        pairs[2 * c], pairs[2 * c + 1] = contacts[2 * c], contacts[2 * c + 1]
        eta[c], by_eta[c] = forces[c], by_forces[c]
    measure(bodies, x, run.v, contacts, gap, normal)
    append_braces(braces, real, pairs, normal, eta)
    for c in range(m):
        firm[c] = stiffness(pairs, c, run.rho)
        source = -firm[c] * by_eta[c]
        push(pairs, c, source * normal[2 * c], source * normal[2 * c + 1], y)
    analyse(how.factor, pairs)
    factorise(how.factor, pairs, normal, firm)
    solve(how.factor, y)
    for c in range(m):
        nx, ny = normal[2 * c], normal[2 * c + 1]
        yx, yy = relative(pairs, c, y)
        vx, vy = relative(pairs, c, v)
        by_room = -firm[c] * (nx * yx + ny * yy + by_eta[c])
        by_nx, by_ny = eta[c] * yx + by_room * vx, eta[c] * yy + by_room * vy
        k = obstacle_of(bodies, pairs[2 * c + 1])
        if c >= real:
            pull_brace(part(braces, BRACE * (c - real)), by_room, nx * by_ny - ny * by_nx, by_polar)
        elif k >= 0:
            found = part(bodies.obstacles.outputs, 3 * k)
            run.by[found[0]] += by_room / h
            run.by[found[1]] += by_nx
            run.by[found[2]] += by_ny
        else:
            dx, dy, _, curved = separation(bodies, x, pairs[2 * c], pairs[2 * c + 1])
            turn = (nx * by_ny - ny * by_nx) / math.sqrt(dx * dx + dy * dy) if curved else 0.0
            push(pairs, c, by_room / h * nx - turn * ny, by_room / h * ny + turn * nx, run.by_x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def through_drift(system: System, run: Run, k: Int, stages: Floats, by_drift: Floats) -> Void:
    """Add the adjoint of ``free_velocity``. The registers must hold the last of the stages."""
    t, h, count = run.times[k], run.times[k + 1] - run.times[k], len(by_drift)
    last, by_stage = len(run.nodes) - 1, floats(count)
    for j in range(last, -1, -1):
        if j < last:
            load(system, run, k, t + h * run.nodes[j], part(stages, j * count))
            execute(system.motion.values, run.v)
        onward = h * run.nodes[j + 1] if j < last else 0.0
        for s in range(count):
            run.by[system.motion.outputs[s]] += run.weights[j] * by_drift[s] + onward * by_stage[s]
            by_stage[s] = 0.0
        pull(system.motion, run.v, run.by)
        unload(system, run, k, t + h * run.nodes[j], by_stage)
        combine(run.by_x, 1.0, by_stage, run.by_x)
