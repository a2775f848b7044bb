"""Impacts: which contacts of relative degree two touch, and the jump of the velocities.

The jump is Euler's step over so short a time that only impulses move anything. So it needs no
equations of its own: mass, friction and further contacts act in it as the model states them.
"""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.implicit.crossings import ROUNDING
    from sweepopt.motion.kernel.implicit.newton import attempt
    from sweepopt.motion.kernel.implicit.step import FRICTION_ROW, SLIP_ROW, Step, horizon, rows_at
    from sweepopt.motion.kernel.linear.vectors import largest
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        ConstInt,
        Floats,
        Int,
        Void,
        assign,
        floats,
        part,
    )
    from sweepopt.motion.kernel.memory.log import extend
    from sweepopt.motion.kernel.stepping.records import KEEP, MARK, Run, System

# A row of Step.impacts: the time, the contact, its impulse, the gap's rate before and after, the
# impulse of its friction, its slip after and before, the kinetic energy before and after, and the
# share of the restitution that was used.
IMPACT = cython.declare(ConstInt, 11)
_JUMP = cython.declare(ConstFloat, 1e-15)  # of the horizon


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def rest_speed(step: Step, r: Int) -> float:
    """Return the speed below which nothing bounces, so that Zeno bounces end in lasting contact."""
    return 1e3 * step.blur * step.scale[r]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def detect_impact(system: System, run: Run, step: Step, instant: float) -> Int:
    """Note which contacts touch at the time t. Return one that is hit within an instant, or −1."""
    now, hit = floats(len(step.scale)), -1
    rows_at(system, run, step, step.t, step.guess, now)
    assign(part(step.before, len(step.closed)), part(now, len(step.closed)))
    for k in range(len(step.shape.impacting)):
        r = step.shape.impacting[k]
        row = step.shape.further[r]
        gap, noise, level = now[row], ROUNDING * step.scale[row], step.level[r]
        if gap < -noise:
            step.overlap = max(step.overlap, -gap / max(step.scale[row], -gap))
        if step.closed[r] != 0:
            step.level[r], step.touching[r] = gap, 1
        else:
            step.before[r] = now[r]
            near: Bool = gap + instant * min(now[r], 0.0) <= level + noise
            step.touching[r] = near and now[r] <= rest_speed(step, r)
            if near and now[r] < -rest_speed(step, r) or gap < level - noise:
                step.level[r] = gap
            elif level < 0 or gap > 2 * level + noise:
                step.level[r] = min(max(level, gap), 0.0)
        if step.touching[r] != 0 and now[r] < -rest_speed(step, r):
            hit = r
    return hit


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def jump(system: System, run: Run, step: Step) -> Bool:
    """Apply Newton's impact law at all touching contacts at once, as in Moreau's formulation.

    With friction, or with unequal restitutions, that law can gain energy, or jam. All
    restitutions are then lowered by one factor until it does not. Without any it never does.
    """
    before, after = floats(len(step.scale)), floats(len(step.scale))
    rest, low, high = floats(len(step.closed)), 0.0, 1.0
    rows_at(system, run, step, step.t, step.guess, before)
    for r in range(len(rest)):
        rest[r] = rest_speed(step, r)
    step.h, step.is_jump = _JUMP * horizon(run), True
    for trial in range(32):
        share = 1.0 if trial == 0 else low if trial == 31 else (low + high) / 2
        for k in range(len(step.shape.impacting)):
            r = step.shape.impacting[k]
            closes: Bool = step.touching[r] != 0 and before[r] < -rest[r]
            step.rebound[r] = -share * step.shape.restitution[r] * before[r] if closes else 0.0
        solved: Bool = attempt(system, run, step, 1)
        if not solved and (trial == 31 or largest(step.rebound) == 0):
            return False
        rows_at(system, run, step, step.t, step.z, after)
        if not solved or _gains_energy(step, before, after):
            high = share
        elif trial == 0:
            break
        else:
            low = share
    if run.duties[0] % MARK == KEEP:
        _note_impacts(step, before, after, share)
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _gains_energy(step: Step, before: Floats, after: Floats) -> Bool:
    """Return whether the impulses add energy, beyond the work of moving obstacles.

    An impulse works with the mean of the speeds before and after (Kelvin's formula).
    """
    work, size = 0.0, 0.0
    for k in range(len(step.shape.impacting)):
        r = step.shape.impacting[k]
        slip, friction = step.shape.further[r] + SLIP_ROW, step.shape.further[r] + FRICTION_ROW
        work += step.z[r] * (before[r] + after[r]) + after[friction] * (before[slip] + after[slip])
        size += abs(step.z[r] * before[r])
    return work > 1e-10 * size and largest(step.rebound) > 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _note_impacts(step: Step, before: Floats, after: Floats, share: float) -> Void:
    size = len(step.closed)
    for k in range(len(step.shape.impacting)):
        r = step.shape.impacting[k]
        if step.z[r] > 1e-9 * step.unit[r]:
            row, own = extend(step.impacts, IMPACT), part(after, step.shape.further[r])
            row[0], row[1], row[2] = step.t, r - size + step.shape.contacts, step.h * step.z[r]
            row[3], row[4] = before[r], after[r]
            row[5], row[6] = step.h * own[FRICTION_ROW], own[SLIP_ROW]
            row[7] = before[step.shape.further[r] + SLIP_ROW]
            row[8], row[9], row[10] = before[size], after[size], share
