"""Implicit steps from the start to the horizon.

Radau IIA steps hold the contacts as they are. One in which a contact would switch is cut back to
that instant. At an impact there, the velocities jump. A sliver of implicit Euler then finds
which contacts hold from there on. So the order holds across switches.
"""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.implicit.crossings import first_crossing
    from sweepopt.motion.kernel.implicit.equations import feel_terms, linearise
    from sweepopt.motion.kernel.implicit.impacts import detect_impact, jump, rest_speed
    from sweepopt.motion.kernel.implicit.newton import attempt
    from sweepopt.motion.kernel.implicit.scales import find_scales
    from sweepopt.motion.kernel.implicit.step import (
        Step,
        coefficient,
        grid_step,
        horizon,
        is_sliver,
        load_stage,
        prepare_step,
    )
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        ConstInt,
        Int,
        Void,
        assign,
        fill,
        part,
        whole,
    )
    from sweepopt.motion.kernel.memory.log import extend, note
    from sweepopt.motion.kernel.stepping.observe import (
        begin_step,
        end_step,
        finish,
        integrate,
        keep_frame,
        mark,
        watch,
    )
    from sweepopt.motion.kernel.stepping.records import KEEP, MARK, Run, System

BLUR = cython.declare(ConstFloat, 1e-9)  # of the horizon, unless switches crowd
_RESCUES = cython.declare(ConstInt, 6)  # halvings, where Euler's step fails too
# The end of a record in the history: the step, and the margin that ended it with its rate.
AT_STEP = cython.declare(ConstInt, 0)
AT_TIME = cython.declare(ConstInt, 1)
AT_LENGTH = cython.declare(ConstInt, 2)
AT_STAGES = cython.declare(ConstInt, 3)
AT_JUMP = cython.declare(ConstInt, 4)
AT_MARGIN = cython.declare(ConstInt, 5)
AT_RATE = cython.declare(ConstInt, 6)
TAIL = cython.declare(ConstInt, 7)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def march(system: System, run: Run, step: Step) -> Bool:
    """Integrate by Radau IIA steps with event location. Return whether they reach the horizon."""
    prepare_step(system, run, step)
    for k in range(len(run.piece)):
        begin_step(system, run, k)
        step.k, step.t, step.blur = k, run.times[k], max(step.blur / 8, BLUR)
        new_piece: Bool = k == 0 or run.piece[k] != run.piece[k - 1]
        anew: Bool = k == 0 or (new_piece and len(run.anchors) > 0)
        step.knows_before = step.knows_before and not new_piece
        assign(part(step.guess, 0, len(run.x)), run.x)
        if anew and len(step.shape.impacting) > 0:
            _begin_with_impacts(system, run, step)
        if not _cross(system, run, step, anew and step.locates):
            return False
        if run.duties[k] >= MARK:
            mark(system, run, k)
        if run.duties[k] % MARK == KEEP:
            keep_frame(system, run)
        end_step(run, k)
    finish(system, run)
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _begin_with_impacts(system: System, run: Run, step: Step) -> Void:
    step.h, step.stages = grid_step(run, step), 1
    assign(part(step.z, 0, len(step.guess)), step.guess)
    linearise(system, run, step, True)
    find_scales(run, step)
    feel_terms(run, step)
    for k in range(len(step.shape.impacting)):
        step.closed[step.shape.impacting[k]], step.level[step.shape.impacting[k]] = 0, 0.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _cross(system: System, run: Run, step: Step, switches: Bool) -> Bool:
    """Take one step of the grid, in as many parts as its events need."""
    end, whole_step = run.times[step.k + 1], grid_step(run, step)
    reach, aim, idle, rescues, tries = whole_step, whole_step, 0, 0, 0
    has_moved: Bool = True
    while step.t < end:
        # Where switches crowd without end, as in a collapsing pile, more and more count as one.
        tries, step.tries = tries + 1, step.tries + 1
        if tries > (2000 if step.tries < 100_000 + 50 * len(run.piece) else 50):
            tries, step.blur = 0, 8 * step.blur
        if run.stop[0] != 0 or step.blur > 1:
            return False
        instant = max(step.blur * min(horizon(run), 1e3 * whole_step), 1e-15 * abs(end))
        if has_moved and len(step.shape.impacting) > 0 and _hits(system, run, step, instant):
            if not _bounce(system, run, step):
                return False
            switches, idle = True, 0
            continue
        has_moved = False
        sliver = 1e3 * instant * 2.0 ** min(idle, 40) if step.locates else whole_step
        is_euler: Bool = switches or len(run.nodes) == 1 or reach < sliver
        step.h = min(reach, aim, sliver if switches else whole_step)
        if step.t + step.h + (step.h / 2 if is_euler and aim > step.h else instant) > end:
            step.h = end - step.t
        aim = whole_step
        if not attempt(system, run, step, 1 if is_euler else len(run.nodes)):
            rescues += whole(is_euler)
            if rescues > _RESCUES:
                return False
            switches = switches or not step.locates
            reach = step.h / 2 if is_euler or step.locates else reach
            _restore_modes(step)
            continue

        share, r, rate = first_crossing(run, step, instant if step.locates else math.inf)
        if share < 1 and (share * step.h <= instant or not step.locates):
            _restore_modes(step)
            switches = True
            if step.touching[r] == 0:
                step.touching[r], step.level[r] = 1, step.before[step.shape.further[r]]
                has_moved = step.before[r] < -rest_speed(step, r)
            elif step.knows_before:
                _note_margin(run, step, r, rate)
        elif (1 - share) * step.h > 1.5 * instant:
            _restore_modes(step)
            aim = share * step.h
        else:
            changed = _note_switches(run, step)
            idle = idle + 1 if is_euler and changed == 0 else 0
            _accept(system, run, step)
            step.t = end if step.h >= end - step.t else step.t + step.h
            reach, rescues, switches, has_moved = min(2 * reach, whole_step), 0, False, True
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _hits(system: System, run: Run, step: Step, instant: float) -> Bool:
    r = detect_impact(system, run, step, instant)
    if r >= 0 and step.closed[r] == 0:
        _note_margin(run, step, step.shape.further[r], step.before[r])
    return r >= 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bounce(system: System, run: Run, step: Step) -> Bool:
    if not jump(system, run, step):
        return False
    _accept(system, run, step)
    for r in range(len(step.closed)):
        if step.rebound[r] > 0:
            step.closed[r] = 0
    fill(step.rebound, 0.0)
    step.is_jump = False
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _restore_modes(step: Step) -> Void:
    for r in range(len(step.closed)):
        step.closed[r] = step.was_closed[r] * step.touching[r]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _note_switches(run: Run, step: Step) -> Int:
    first, count = len(step.closed) - step.shape.contacts, 0
    for r in range(first, len(step.closed)):
        if step.closed[r] != step.was_closed[r]:
            note(run.events, -1, r - first, step.t, step.closed[r])
            step.was_closed[r], count = step.closed[r], count + 1
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _note_margin(run: Run, step: Step, row: Int, rate: float) -> Void:
    """Record the margin that ended the last step, whose length thus depends on the motion."""
    if run.history.count > 0 and step.shape.rates_jump and step.locates and rate < 0:
        tail = part(run.history.numbers, run.history.count - TAIL)
        if tail[AT_JUMP] == 0:
            tail[AT_MARGIN], tail[AT_RATE] = row, rate


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _accept(system: System, run: Run, step: Step) -> Void:
    size, states, width, last = len(step.closed), len(run.x), len(step.scale), step.stages - 1
    for j in range(step.stages):
        load_stage(system, run, step, j)
        integrate(system, run, coefficient(run, step, last, j))
        if not is_sliver(run, step):
            watch(system, run, step.k, coefficient(run, step, last, j))
    if run.remember:
        _remember(run, step)
    z, kept = part(step.z, last * size, (last + 1) * size), states if step.is_jump else size
    assign(part(step.guess, 0, kept), part(z, 0, kept))
    assign(run.x, part(z, 0, states))
    for r in range(states):
        step.sizes[r] = max(step.sizes[r], step.felt[r], abs(z[r]))
    assign(step.before, part(step.margins, last * width, (last + 1) * width))
    step.knows_before = step.stages > 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _remember(run: Run, step: Step) -> Void:
    size, count = len(step.closed), step.stages * len(step.closed)
    assign(extend(run.history, len(run.x)), run.x)
    assign(extend(run.history, count), part(step.z, 0, count))
    if step.is_jump:
        assign(extend(run.history, size), step.rebound)
    row = extend(run.history, size)
    for r in range(size):
        row[r] = step.closed[r]
    tail = extend(run.history, TAIL)
    tail[AT_STEP], tail[AT_TIME], tail[AT_LENGTH] = step.k, step.t, step.h
    tail[AT_STAGES], tail[AT_JUMP], tail[AT_MARGIN] = step.stages, step.is_jump, -1
