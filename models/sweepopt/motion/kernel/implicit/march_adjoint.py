"""The discrete adjoint of the implicit steps: their derivative by one backward pass.

Where the rates jump at a switch, the cost also depends on when it comes. Putting it off by dτ
changes the cost by the fall of the Hamiltonian there, and dτ is −d(margin) / (the margin's rate).
"""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import drain, execute, pull
    from sweepopt.motion.kernel.implicit.equations import factorise_step, linearise
    from sweepopt.motion.kernel.implicit.march import (
        AT_JUMP,
        AT_LENGTH,
        AT_MARGIN,
        AT_RATE,
        AT_STAGES,
        AT_STEP,
        AT_TIME,
        TAIL,
    )
    from sweepopt.motion.kernel.implicit.scales import find_scales
    from sweepopt.motion.kernel.implicit.step import (
        Step,
        coefficient,
        grid_step,
        is_sliver,
        load_point,
        load_stage,
        rows_at,
        stage_time,
    )
    from sweepopt.motion.kernel.linear.lu import substitute_transposed
    from sweepopt.motion.kernel.linear.vectors import combine
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        Floats,
        Int,
        Void,
        assign,
        fill,
        floats,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.observe import (
        excess,
        pull_integrals,
        pull_marks,
        pull_penalty,
        pull_start,
        unload,
    )
    from sweepopt.motion.kernel.stepping.records import MARK, Run, System


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def march_back(system: System, run: Run, step: Step) -> Void:
    states, size = len(run.x), len(step.closed)
    end, later, by_stage, work = run.history.count, -1, floats(size), floats(3 * size)
    weights, ahead = floats(len(step.scale)), 0.0  # the Hamiltonian after the next switch
    execute(system.final.values, run.v)
    pull(system.final, run.v, run.by)
    while end > 0:
        tail = part(run.history.numbers, end - TAIL, end)
        end, margin = _recall(run, step, end), whole(tail[AT_MARGIN])
        linearise(system, run, step, True)
        find_scales(run, step)
        factorise_step(run, step)
        by_z, last = part(work, 0, len(step.lu.pivots)), step.stages - 1
        timed: Bool = step.shape.rates_jump and step.locates and step.stages == 1
        for j in range(last, -1, -1):
            load_stage(system, run, step, j)
            fill(by_stage, 0.0)
            if j == last:
                assign(part(by_stage, 0, states), run.by_x)
                if margin >= 0:
                    weight = (ahead - _hamiltonian(system, run, step)) / tail[AT_RATE]
                    _pull_margin(system, run, step, margin, weight, by_stage)
                if timed and not step.is_jump:
                    ahead = _hamiltonian(system, run, step)
                if step.k != later and run.duties[step.k] >= MARK:
                    pull_marks(system, run, step.k)
            pull_integrals(system, run, coefficient(run, step, last, j))
            if not is_sliver(run, step):
                pull_penalty(system, run, step.k, coefficient(run, step, last, j))
            _unload_stage(system, run, step, j, by_stage)
            for r in range(size):
                if step.place[r] >= 0:
                    by_z[step.place[r] + j] = by_stage[r]

        later = step.k
        substitute_transposed(step.lu, by_z)
        fill(run.by_x, 0.0)
        for j in range(step.stages):
            for r in range(size):
                place = step.place[r]
                weights[r] = -by_z[place + j] if r >= states and place >= 0 else 0.0
                if r < states:
                    run.by_x[r] += by_z[place + j]
                    for other in range(step.stages):
                        weights[r] += coefficient(run, step, other, j) * by_z[place + other]
                    run.costates[run.piece[step.k] * states + r] += weights[r]
            z, t = part(step.z, j * size), stage_time(run, step, j)
            if timed:
                ahead -= _pull_time(system, run, step, t, z, weights)
            _pull_rows(system, run, step, t, z, weights, by_stage)
        if step.is_jump:
            ahead -= _pull_rebound(system, run, step, weights)
    pull_start(system, run, run.x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _recall(run: Run, step: Step, end: Int) -> Int:
    """Read the record that ends here, and return where it begins."""
    size, stored = len(step.closed), run.history.numbers
    tail, end = part(stored, end - TAIL, end), end - TAIL - size
    step.k, step.t, step.h = whole(tail[AT_STEP]), tail[AT_TIME], tail[AT_LENGTH]
    step.stages, step.is_jump = whole(tail[AT_STAGES]), tail[AT_JUMP] != 0
    for r in range(size):
        step.closed[r] = whole(stored[end + r])
    if step.is_jump:
        end -= size
        assign(step.rebound, part(stored, end, end + size))
    end -= step.stages * size
    assign(part(step.z, 0, step.stages * size), part(stored, end, end + step.stages * size))
    assign(run.x, part(stored, end - len(run.x), end))
    return end - len(run.x)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _unload_stage(system: System, run: Run, step: Step, j: Int, by_stage: Floats) -> Void:
    unload(system, run, step.k, stage_time(run, step, j), by_stage)
    drain(run.by, step.shape.unknowns, 1.0, part(by_stage, len(run.x)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pull_rows(
    system: System, run: Run, step: Step, t: float, z: Floats, weights: Floats, by_z: Floats
) -> Void:
    load_point(system, run, step, t, z)
    execute(system.motion.values, run.v)
    for r in range(len(step.closed)):
        run.by[system.motion.outputs[r]] += weights[r]
    pull(system.motion, run.v, run.by)
    unload(system, run, step.k, t, by_z)
    drain(run.by, step.shape.unknowns, 1.0, part(by_z, len(run.x)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _hamiltonian(system: System, run: Run, step: Step) -> float:
    """Return the Hamiltonian at the step's end, which must be in the registers."""
    total, rates = 0.0, part(step.values, (step.stages - 1) * len(step.scale))
    for r in range(len(run.x)):
        total += run.by_x[r] * rates[r]
    execute(system.integrands.values, run.v)
    for k in range(len(run.integrals)):
        total += run.by[system.integrals[k]] * run.v[system.integrands.outputs[k]]
    execute(system.path.values, run.v)
    for c in range(len(run.penalties)):
        total += run.penalties[c] * excess(system, run, step.k, c) ** 2 / 2
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pull_margin(
    system: System, run: Run, step: Step, row: Int, weight: float, by_stage: Floats
) -> Void:
    if row < len(step.closed) and step.closed[row] != 0:
        by_stage[row] += weight
    else:
        execute(system.motion.values, run.v)
        run.by[system.motion.outputs[row]] += weight
        pull(system.motion, run.v, run.by)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pull_time(system: System, run: Run, step: Step, t: float, z: Floats, weights: Floats) -> float:
    """Return the partial derivative of the weighted rows by time, as when an obstacle moves."""
    early, late, total = floats(len(step.scale)), floats(len(step.scale)), 0.0
    piece, nudge = run.piece[step.k], 1e-3 * grid_step(run, step)
    low, high = max(t - nudge, run.boundaries[piece]), min(t + nudge, run.boundaries[piece + 1])
    rows_at(system, run, step, low, z, early)
    rows_at(system, run, step, high, z, late)
    for r in range(len(step.closed)):
        total += weights[r] * (late[r] - early[r]) / (high - low)
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pull_rebound(system: System, run: Run, step: Step, weights: Floats) -> float:
    """Add the impact law's adjoint by the speeds before, and return its derivative by time."""
    size, states = len(step.closed), len(run.x)
    z, by_z, before = floats(size), floats(size), floats(len(step.scale))
    assign(z, part(step.z, 0, size))
    assign(part(z, 0, states), run.x)
    rows_at(system, run, step, step.t, z, before)
    for r in range(size):
        weights[r] *= -step.rebound[r] / before[r] if step.rebound[r] > 0 else 0.0
    rate = _pull_time(system, run, step, step.t, z, weights)
    _pull_rows(system, run, step, step.t, z, weights, by_z)
    combine(run.by_x, 1.0, by_z, run.by_x)
    return rate
