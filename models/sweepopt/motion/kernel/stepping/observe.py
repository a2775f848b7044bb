"""Costs and constraints along a motion, and their terms in the adjoint. Both steppers use them."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import drain, execute, gather, pull, scatter
    from sweepopt.motion.kernel.formulas.signals import set_signals
    from sweepopt.motion.kernel.memory.arrays import Floats, Int, Void, assign, part
    from sweepopt.motion.kernel.memory.log import extend
    from sweepopt.motion.kernel.stepping.records import Run, System


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def within_piece(run: Run, k: Int, t: float) -> float:
    begin, end = run.boundaries[run.piece[k]], run.boundaries[run.piece[k] + 1]
    return (t - begin) / (end - begin)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load(system: System, run: Run, k: Int, t: float, x: Floats) -> Void:
    """Put the time, the states and the controls of step k into the registers."""
    v, p, count, share = run.v, run.piece[k], len(system.controls), within_piece(run, k, t)
    v[system.time] = t
    scatter(x, system.states, v)
    begin, end = part(run.controls, 2 * p * count), part(run.controls, (2 * p + 1) * count)
    for c in range(count):
        v[system.controls[c]] = begin[c] + share * (end[c] - begin[c])
    # A signal may jump where the piece ends.
    inside = (min(max(share, 1e-9), 1 - 1e-9) - share) * (run.boundaries[p + 1] - run.boundaries[p])
    set_signals(system.signals, t + inside, v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def unload(system: System, run: Run, k: Int, t: float, by_x: Floats) -> Void:
    """The adjoint of ``load``."""
    p, count, share = run.piece[k], len(system.controls), within_piece(run, k, t)
    for c in range(count):
        run.by_controls[2 * p * count + c] += (1 - share) * run.by[system.controls[c]]
    drain(run.by, system.controls, share, part(run.by_controls, (2 * p + 1) * count))
    drain(run.by, system.states, 1.0, by_x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def begin_step(system: System, run: Run, k: Int) -> Void:
    count = len(run.x)
    if k == 0:
        load(system, run, 0, run.times[0], run.x)
        mark(system, run, -1)
    elif len(run.anchors) > 0 and run.piece[k] != run.piece[k - 1]:
        assign(run.x, part(run.anchors, run.piece[k] * count, (run.piece[k] + 1) * count))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def end_step(run: Run, k: Int) -> Void:
    p, count = run.piece[k], len(run.x)
    run.reached = run.times[k + 1]
    if k + 1 == len(run.piece) or run.piece[k + 1] != p:
        assign(part(run.arrivals, p * count, (p + 1) * count), run.x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def integrate(system: System, run: Run, length: float) -> Void:
    execute(system.integrands.values, run.v)
    for k in range(len(run.integrals)):
        run.integrals[k] += length * run.v[system.integrands.outputs[k]]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_integrals(system: System, run: Run, length: float) -> Void:
    execute(system.integrands.values, run.v)
    for k in range(len(run.integrals)):
        run.by[system.integrands.outputs[k]] += length * run.by[system.integrals[k]]
    pull(system.integrands, run.v, run.by)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def excess(system: System, run: Run, k: Int, c: Int) -> float:
    value = run.v[system.path.outputs[c]] - run.shifts[run.piece[k] * len(run.penalties) + c]
    return value if c < system.equalities else min(value, 0.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def watch(system: System, run: Run, k: Int, length: float) -> Void:
    execute(system.path.values, run.v)
    count = len(system.path.outputs)
    for c in range(count):
        value, place = run.v[system.path.outputs[c]], run.piece[k] * count + c
        run.lowest[place] = min(value, run.lowest[place])
        run.highest[place] = max(value, run.highest[place])
    for c in range(len(run.penalties)):
        run.penalty += length * run.penalties[c] * excess(system, run, k, c) ** 2 / 2


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_penalty(system: System, run: Run, k: Int, length: float) -> Void:
    if len(run.penalties) > 0:
        execute(system.path.values, run.v)
        for c in range(len(run.penalties)):
            run.by[system.path.outputs[c]] += length * run.penalties[c] * excess(system, run, k, c)
        pull(system.path, run.v, run.by)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def mark(system: System, run: Run, k: Int) -> Void:
    execute(system.marked.values, run.v)
    for c in range(len(system.marks)):
        if run.mark_steps[c] == k:
            run.v[system.marks[c]] = run.v[system.marked.outputs[c]]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_marks(system: System, run: Run, k: Int) -> Void:
    execute(system.marked.values, run.v)
    for c in range(len(system.marks)):
        if run.mark_steps[c] == k:
            run.by[system.marked.outputs[c]] += run.by[system.marks[c]]
    pull(system.marked, run.v, run.by)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def keep_frame(system: System, run: Run) -> Void:
    execute(system.row.values, run.v)
    gather(run.v, system.row.outputs, extend(run.frames, len(system.row.outputs)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def finish(system: System, run: Run) -> Void:
    scatter(run.integrals, system.integrals, run.v)
    execute(system.final.values, run.v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pull_start(system: System, run: Run, start: Floats) -> Void:
    load(system, run, 0, run.times[0], start)
    pull_marks(system, run, -1)
    unload(system, run, 0, run.times[0], run.by_x)
