"""Costs and constraints along a motion, and their pull on the adjoint. Both steppers use them."""

from sweepopt.motion.kernel.program import (
    drain,
    execute,
    extend,
    gather,
    pull,
    scatter,
    set_signals,
)
from sweepopt.motion.kernel.records import Run, System
from sweepopt.native.language import Floats


def within_piece(run: Run, k: int, t: float) -> float:
    begin, end = run.boundaries[run.piece[k]], run.boundaries[run.piece[k] + 1]
    return (t - begin) / (end - begin)


def load(system: System, run: Run, k: int, t: float, x: Floats) -> None:
    """Put the time, the states and the controls of step k into the registers."""
    v, p, count, share = run.v, run.piece[k], len(system.controls), within_piece(run, k, t)
    v[system.time] = t
    scatter(x, system.states, v)
    begin, end = run.controls[2 * p * count :], run.controls[(2 * p + 1) * count :]
    for c in range(count):
        v[system.controls[c]] = begin[c] + share * (end[c] - begin[c])
    # A signal may jump where the piece ends.
    inside = (min(max(share, 1e-9), 1 - 1e-9) - share) * (run.boundaries[p + 1] - run.boundaries[p])
    set_signals(system.signals, t + inside, v)


def unload(system: System, run: Run, k: int, t: float, by_x: Floats) -> None:
    """The adjoint of ``load``."""
    p, count, share = run.piece[k], len(system.controls), within_piece(run, k, t)
    for c in range(count):
        run.by_controls[2 * p * count + c] += (1 - share) * run.by[system.controls[c]]
    drain(run.by, system.controls, share, run.by_controls[(2 * p + 1) * count :])
    drain(run.by, system.states, 1.0, by_x)


def begin_step(system: System, run: Run, k: int) -> None:
    count = len(run.x)
    if k == 0:
        load(system, run, 0, run.times[0], run.x)
        mark(system, run, -1)
    elif len(run.anchors) > 0 and run.piece[k] != run.piece[k - 1]:
        run.x[:] = run.anchors[run.piece[k] * count : (run.piece[k] + 1) * count]


def end_step(run: Run, k: int) -> None:
    p, count = run.piece[k], len(run.x)
    run.reached = run.times[k + 1]
    if k + 1 == len(run.piece) or run.piece[k + 1] != p:
        run.arrivals[p * count : (p + 1) * count] = run.x


def integrate(system: System, run: Run, length: float) -> None:
    execute(system.integrands.values, run.v)
    for k in range(len(run.integrals)):
        run.integrals[k] += length * run.v[system.integrands.outputs[k]]


def pull_integrals(system: System, run: Run, length: float) -> None:
    execute(system.integrands.values, run.v)
    for k in range(len(run.integrals)):
        run.by[system.integrands.outputs[k]] += length * run.by[system.integrals[k]]
    pull(system.integrands, run.v, run.by)


def excess(system: System, run: Run, k: int, c: int) -> float:
    value = run.v[system.path.outputs[c]] - run.shifts[run.piece[k] * len(run.penalties) + c]
    return value if c < system.equalities else min(value, 0.0)


def watch(system: System, run: Run, k: int, length: float) -> None:
    execute(system.path.values, run.v)
    count = len(system.path.outputs)
    for c in range(count):
        value, place = run.v[system.path.outputs[c]], run.piece[k] * count + c
        run.lowest[place] = min(value, run.lowest[place])
        run.highest[place] = max(value, run.highest[place])
    for c in range(len(run.penalties)):
        run.penalty += length * run.penalties[c] * excess(system, run, k, c) ** 2 / 2


def pull_penalty(system: System, run: Run, k: int, length: float) -> None:
    if len(run.penalties) > 0:
        execute(system.path.values, run.v)
        for c in range(len(run.penalties)):
            run.by[system.path.outputs[c]] += length * run.penalties[c] * excess(system, run, k, c)
        pull(system.path, run.v, run.by)


def mark(system: System, run: Run, k: int) -> None:
    execute(system.marked.values, run.v)
    for c in range(len(system.marks)):
        if run.mark_steps[c] == k:
            run.v[system.marks[c]] = run.v[system.marked.outputs[c]]


def pull_marks(system: System, run: Run, k: int) -> None:
    execute(system.marked.values, run.v)
    for c in range(len(system.marks)):
        if run.mark_steps[c] == k:
            run.by[system.marked.outputs[c]] += run.by[system.marks[c]]
    pull(system.marked, run.v, run.by)


def keep_frame(system: System, run: Run) -> None:
    execute(system.row.values, run.v)
    gather(run.v, system.row.outputs, extend(run.frames, len(system.row.outputs)))


def finish(system: System, run: Run) -> None:
    scatter(run.integrals, system.integrals, run.v)
    execute(system.final.values, run.v)


def pull_start(system: System, run: Run, start: Floats) -> None:
    load(system, run, 0, run.times[0], start)
    pull_marks(system, run, -1)
    unload(system, run, 0, run.times[0], run.by_x)
