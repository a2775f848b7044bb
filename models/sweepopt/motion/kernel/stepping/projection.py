"""One step's contact problem: v = drift + Gᵀη with 0 ≤ η ⊥ room + G v + η/ρ ≥ 0.

``room`` is gap / step. A finite stiffness ρ makes η unique in a jam, where the rows of G are
dependent; it lets discs overlap by step × η / ρ.
"""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.linear.cholesky import Factor, analyse, factorise, solve
    from sweepopt.motion.kernel.linear.vectors import combine, longest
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
        whole,
    )
    from sweepopt.motion.kernel.stepping.neighbours import add_forces, push, rate, select

SOFT = cython.declare(ConstFloat, 1e3)  # up to this ρ, Newton's method is the quickest
# To the active set of hard discs; an interior-point solve is then quicker.
MANY_CHANGES = cython.declare(ConstInt, 60)
# For loose contacts. These gave the fewest factorisations in a hall of 1000 people.
_LOOSE_CHANGES = cython.declare(ConstInt, 200)
_LOOSE_ATTEMPTS = cython.declare(ConstInt, 8)
_RELAXATIONS = cython.declare(ConstInt, 16)
_OVERRELAXATION = cython.declare(ConstFloat, 1.5)
# A contact with less room, as a share of the speed, takes part in the sweeps.
_CLOSING = cython.declare(ConstFloat, 0.05)


@cython.cclass
class Projection(Record):
    factor: Factor
    rho: float
    sloppiness: float
    loose: Bool  # whether the contacts change much from step to step, but bear little force


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def stiffness(pairs: Ints, c: Int, rho: float) -> float:
    """Return a contact's stiffness. Walls stay firm when discs are soft, or discs would pass."""
    return rho if pairs[2 * c + 1] >= 0 else max(rho, SOFT)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def project(
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    eta: Floats,
    v: Floats,
) -> Void:
    """Find the velocities and the multipliers, starting from those in ``eta``."""
    m, speed = len(eta), longest(drift) + 1e-300
    guess, active, target = floats(m), floats(m), floats(len(v))
    soft: Bool = how.rho <= SOFT
    if how.loose and not soft:
        _improve_guess(drift, pairs, normal, room, eta)
    assign(guess, eta)
    assign(active, eta)
    last_changes = m + 1
    for attempt in range(30 if soft else 12):
        hold(how, drift, pairs, normal, room, active, eta, target)
        changes, worst = 0, 0.0
        for c in range(m):
            depth = -room[c] - rate(pairs, normal, c, target) if eta[c] == 0 else 0.0
            changes += whole(depth > 1e-9 * speed or eta[c] < -1e-6 * speed)
            worst = max(worst, depth, -eta[c])
            active[c], eta[c] = depth > 1e-9 * speed or eta[c] > 0, max(eta[c], 0.0)
        if changes == 0 or (soft and worst < how.sloppiness * speed):
            assign(v, target)
            return
        if soft and attempt > 0:
            advance(how.rho, drift, pairs, normal, room, target, v, active)
        elif soft:
            assign(v, target)
        elif how.loose:
            if changes > _LOOSE_CHANGES or attempt >= _LOOSE_ATTEMPTS:
                break
        elif changes > MANY_CHANGES or (attempt >= 2 and changes >= last_changes):
            break  # active sets cycle in a jam
        last_changes = changes
    project_in_jam(how, drift, pairs, normal, room, guess, eta, v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _improve_guess(drift: Floats, pairs: Ints, normal: Floats, room: Floats, eta: Floats) -> Void:
    """Bring η nearer to the solution by projected successive over-relaxation."""
    v, close, count, speed = floats(len(drift)), ints(len(eta)), 0, longest(drift)
    assign(v, drift)
    add_forces(pairs, normal, eta, v)
    for done in range(_RELAXATIONS):
        if done % (_RELAXATIONS // 2) == 0:
            count = 0
            for c in range(len(eta)):
                if eta[c] > 0 or room[c] + rate(pairs, normal, c, v) < _CLOSING * speed:
                    close[count], count = c, count + 1
        for k in range(count):
            c = close[k]
            share = _OVERRELAXATION / 2 if pairs[2 * c + 1] >= 0 else _OVERRELAXATION
            change = max(-share * (room[c] + rate(pairs, normal, c, v)), -eta[c])
            eta[c] += change
            push(pairs, c, change * normal[2 * c], change * normal[2 * c + 1], v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def advance(
    rho: float,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    target: Floats,
    v: Floats,
    active: Floats,
) -> Void:
    """Move v towards the target while the energy falls, so that active sets cannot cycle."""
    m = len(active)
    gap, change, base, square = floats(m), floats(m), 0.0, 1e-300
    for k in range(len(v)):
        base += (v[k] - drift[k]) * (target[k] - v[k])
        square += (target[k] - v[k]) ** 2
    for c in range(m):
        gap[c] = room[c] + rate(pairs, normal, c, v)
        change[c] = room[c] + rate(pairs, normal, c, target) - gap[c]
    length = 1.0
    for _ in range(4):
        slope, curvature = base + length * square, square
        for c in range(m):
            if gap[c] + length * change[c] < 0:
                slope += stiffness(pairs, c, rho) * (gap[c] + length * change[c]) * change[c]
                curvature += stiffness(pairs, c, rho) * change[c] ** 2
        length = min(max(length - slope / curvature, length / 10), 1.0)
    for k in range(len(v)):
        v[k] += length * (target[k] - v[k])
    for c in range(m):
        active[c] = gap[c] + length * change[c] < 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def hold(
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    active: Floats,
    eta: Floats,
    v: Floats,
) -> Void:
    """Solve with exactly the contacts ``active`` closed. η may come out negative."""
    m = len(eta)
    chosen, some, unit = ints(m), ints(2 * m), floats(2 * m)
    count = select(pairs, normal, active, chosen, some, unit)
    fill(eta, 0.0)
    assign(v, drift)
    if count == 0:
        return
    held, firm, force, change = (
        part(some, 0, 2 * count),
        floats(count),
        floats(count),
        floats(len(v)),
    )
    for k in range(count):
        firm[k] = stiffness(held, k, how.rho)
    analyse(how.factor, held)
    factorise(how.factor, held, unit, firm)
    solves = 2 if how.rho > 1e6 else 1  # the second removes rounding errors of size ρ × 1e-16
    for done in range(solves + 1):
        for k in range(count):
            force[k] = eta[chosen[k]] = -firm[k] * (room[chosen[k]] + rate(held, unit, k, v))
        if done < solves:
            combine(drift, -1.0, v, change)
            add_forces(held, unit, force, change)
            solve(how.factor, change)
            combine(v, 1.0, change, v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def project_in_jam(
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    guess: Floats,
    eta: Floats,
    v: Floats,
) -> Void:
    """Project by an interior-point method over the close pairs, widened until none is missed."""
    m, speed, missed = len(eta), longest(drift), True
    close, chosen, some, unit = floats(m), ints(m), ints(2 * m), floats(2 * m)
    some_room, some_eta = floats(m), floats(m)
    assign(v, drift)
    add_forces(pairs, normal, guess, v)  # about the velocities of the step before
    for c in range(m):
        closing = min(rate(pairs, normal, c, v), 0.0)
        close[c], eta[c] = guess[c] > 0 or room[c] < min(speed / 2 - closing, speed), 0.0
    while missed:
        count, missed = select(pairs, normal, close, chosen, some, unit), False
        for k in range(count):
            some_room[k], some_eta[k] = room[chosen[k]], guess[chosen[k]]
        interior_point(
            how, drift, part(some, 0, 2 * count), unit, some_room, part(some_eta, 0, count), v
        )
        for k in range(count):
            eta[chosen[k]] = some_eta[k]
        for c in range(m):
            if close[c] == 0 and room[c] + rate(pairs, normal, c, v) < 0:
                close[c], missed = 1.0, True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def interior_point(
    how: Projection,
    drift: Floats,
    pairs: Ints,
    normal: Floats,
    room: Floats,
    eta: Floats,
    v: Floats,
) -> Void:
    """Solve by Mehrotra's predictor-corrector, whose iteration count hardly grows with the jam."""
    m, speed, infeasibility = len(eta), longest(drift) + 1e-300, 1.0
    slack, residual, weight, pull = floats(m), floats(m), floats(m), floats(m)
    target, d_eta, d_slack = floats(m), floats(m), floats(m)
    imbalance, d_v = floats(len(v)), floats(len(v))
    analyse(how.factor, pairs)
    assign(v, drift)
    for c in range(m):
        eta[c], slack[c] = max(eta[c], 0.1 * speed), max(room[c], 0.1 * speed)
    for _ in range(100 if m > 0 else 0):
        mean = 0.0
        for c in range(m):
            give = 1.0 / stiffness(pairs, c, how.rho)
            residual[c] = rate(pairs, normal, c, v) + room[c] + eta[c] * give - slack[c]
            weight[c], target[c] = 1.0 / (give + slack[c] / eta[c]), -eta[c] * slack[c]
            mean += eta[c] * slack[c] / m
        if not (mean >= 1e-12 * speed * speed or infeasibility >= 1e-9):
            break
        combine(drift, -1.0, v, imbalance)
        add_forces(pairs, normal, eta, imbalance)
        factorise(how.factor, pairs, normal, weight)
        length = 1.0
        for corrector in range(2):
            for c in range(m):
                pull[c] = weight[c] * (target[c] / eta[c] - residual[c])
            assign(d_v, imbalance)
            steepest = 1e-9
            add_forces(pairs, normal, pull, d_v)
            solve(how.factor, d_v)
            for c in range(m):
                d_eta[c] = pull[c] - weight[c] * rate(pairs, normal, c, d_v)
                d_slack[c] = (target[c] - slack[c] * d_eta[c]) / eta[c]
                steepest = max(steepest, -d_eta[c] / eta[c], -d_slack[c] / slack[c])
            length = min(1.0, 0.995 / steepest)
            if corrector == 0:
                reached = 0.0
                for c in range(m):
                    reached += (eta[c] + length * d_eta[c]) * (slack[c] + length * d_slack[c]) / m
                centring = reached * (reached / mean) ** 2
                for c in range(m):
                    target[c] += centring - length * d_eta[c] * d_slack[c]
        combine(v, length, d_v, v)
        combine(eta, length, d_eta, eta)
        combine(slack, length, d_slack, slack)
        infeasibility *= 1.0 - length
    for c in range(m):
        if eta[c] < slack[c]:
            eta[c] = 0.0
