"""Implicit steps, for stiff or implicit equations and any complementarity, and their adjoint.

Radau's steps hold the contacts as they are. A step in which one would switch is halved again and
again, and the last sliver is crossed by implicit Euler. So the order holds across switches.
"""

from sweepopt.motion.kernel.formulas.program import drain, execute, gather, pull
from sweepopt.motion.kernel.linear.dense import eliminate
from sweepopt.motion.kernel.memory.arrays import (
    Bool,
    Floats,
    Int,
    assign,
    compiled,
    fill,
    floats,
    ints,
    part,
    whole,
)
from sweepopt.motion.kernel.memory.log import extend, note
from sweepopt.motion.kernel.stepping.newton import (
    Step,
    assemble,
    coefficient,
    linearise,
    load_stage,
    number,
    solve_step,
    stage_time,
)
from sweepopt.motion.kernel.stepping.observe import (
    begin_step,
    end_step,
    finish,
    integrate,
    keep_frame,
    mark,
    pull_integrals,
    pull_marks,
    pull_penalty,
    pull_start,
    unload,
    watch,
)
from sweepopt.motion.kernel.stepping.records import KEEP, MARK, Run, System

RESCUES = 6  # further halvings, where Euler's step fails too


@compiled
def march(system: System, run: Run, step: Step) -> Bool:
    """Whether the horizon was reached."""
    states, size = len(run.x), len(step.closed)
    guess, was_closed, spare = floats(size), ints(size), 4 * len(run.piece) + 2000
    gather(run.v, system.unknowns, part(guess, states))
    fill(part(step.closed, 0, size - system.contacts), 1)
    for k in range(len(run.piece)):
        begin_step(system, run, k)
        step.k, done, level, h = k, 0.0, 0, run.times[k + 1] - run.times[k]
        while done < 1:
            deepest = run.halvings if spare > 0 else min(run.halvings, 1)  # a contact may chatter
            step.t, step.h = run.times[k] + h * done, h * 0.5**level
            assign(part(guess, 0, states), run.x)
            assign(was_closed, step.closed)
            solved: Bool = len(run.nodes) > 1 and attempt(system, run, step, len(run.nodes), guess)
            if not solved and level >= deepest:
                solved = attempt(system, run, step, 1, guess)
            if run.stop[0] != 0 or (not solved and level == run.halvings + RESCUES):
                return False
            if not solved:
                assign(step.closed, was_closed)
                level = level + 1
                spare = spare - 1
                continue
            for r in range(size - system.contacts, size):
                if step.closed[r] != was_closed[r]:
                    note(run.events, -1, r - size + system.contacts, step.t, step.closed[r])
            accept(system, run, step, guess)
            done += 0.5**level
            while level > 0 and whole(done * 2.0**level) % 2 == 0:
                level -= 1
        if run.duties[k] >= MARK:
            mark(system, run, k)
        if run.duties[k] % MARK == KEEP:
            keep_frame(system, run)
        end_step(run, k)
    finish(system, run)
    return True


@compiled
def attempt(system: System, run: Run, step: Step, stages: Int, guess: Floats) -> Bool:
    step.stages = stages
    for j in range(stages):
        assign(part(step.z, j * len(guess), (j + 1) * len(guess)), guess)
    return solve_step(system, run, step)


@compiled
def is_sliver(run: Run, step: Step) -> Bool:
    """Its η may be the impulse that takes up a rounding error, so constraints overlook it."""
    return step.h < 1e-2 * (run.times[step.k + 1] - run.times[step.k]) and step.stages == 1


@compiled
def accept(system: System, run: Run, step: Step, guess: Floats) -> None:
    size, last = len(guess), step.stages - 1
    for j in range(step.stages):
        load_stage(system, run, step, j)
        integrate(system, run, coefficient(run, step, last, j))
        if not is_sliver(run, step):
            watch(system, run, step.k, coefficient(run, step, last, j))
    if run.remember:
        assign(extend(run.history, len(run.x)), run.x)
        assign(extend(run.history, step.stages * size), part(step.z, 0, step.stages * size))
        row = extend(run.history, size + 4)
        for r in range(size):
            row[r] = step.closed[r]
        row[size], row[size + 1], row[size + 2], row[size + 3] = step.k, step.t, step.h, step.stages
    assign(guess, part(step.z, last * size, (last + 1) * size))
    assign(run.x, part(guess, 0, len(run.x)))


@compiled
def march_back(system: System, run: Run, step: Step) -> None:
    states, size, stored = len(run.x), len(step.closed), run.history.numbers
    end, place, later = run.history.count, ints(size), -1
    execute(system.final.values, run.v)
    pull(system.final, run.v, run.by)
    while end > 0:
        row = part(stored, end - size - 4, end)
        step.k, step.t, step.h = whole(row[size]), row[size + 1], row[size + 2]
        step.stages = whole(row[size + 3])
        for r in range(size):
            step.closed[r] = whole(row[r])
        end -= size + 4 + step.stages * size + states
        assign(run.x, part(stored, end, end + states))
        assign(
            part(step.z, 0, step.stages * size),
            part(stored, end + states, end + states + step.stages * size),
        )

        count, last = number(step, place), step.stages - 1
        by_z, by_stage = floats(step.stages * count), floats(size)
        for j in range(last, -1, -1):
            load_stage(system, run, step, j)
            fill(by_stage, 0.0)
            if j == last:
                assign(part(by_stage, 0, states), run.by_x)
                if step.k != later and run.duties[step.k] >= MARK:
                    pull_marks(system, run, step.k)
            pull_integrals(system, run, coefficient(run, step, last, j))
            if not is_sliver(run, step):
                pull_penalty(system, run, step.k, coefficient(run, step, last, j))
            unload_stage(system, run, step, j, by_stage)
            for r in range(size):
                if place[r] >= 0:
                    by_z[j * count + place[r]] = by_stage[r]

        matrix, later = floats(len(by_z) * len(by_z)), step.k
        linearise(system, run, step)
        assemble(system, run, step, place, matrix, floats(len(by_z)), True)
        eliminate(matrix, by_z)
        fill(run.by_x, 0.0)
        for j in range(step.stages):
            load_stage(system, run, step, j)
            execute(system.motion.values, run.v)
            for r in range(size):
                weight = -by_z[j * count + place[r]] if r >= states and place[r] >= 0 else 0.0
                if r < states:
                    run.by_x[r] += by_z[j * count + r]
                    for other in range(step.stages):
                        weight += coefficient(run, step, other, j) * by_z[other * count + r]
                    run.costates[run.piece[step.k] * states + r] += weight
                run.by[system.motion.outputs[r]] += weight
            pull(system.motion, run.v, run.by)
            unload_stage(system, run, step, j, by_stage)
    pull_start(system, run, run.x)


@compiled
def unload_stage(system: System, run: Run, step: Step, j: Int, by_stage: Floats) -> None:
    unload(system, run, step.k, stage_time(run, step, j), by_stage)
    drain(run.by, system.unknowns, 1.0, part(by_stage, len(run.x)))
