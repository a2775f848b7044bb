"""The linearised equations of an implicit Runge–Kutta step, with the contacts as they are."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.formulas.program import execute, gather
    from sweepopt.motion.kernel.implicit.scales import find_scales
    from sweepopt.motion.kernel.implicit.step import Step, coefficient, grid_step, load_stage
    from sweepopt.motion.kernel.linear.lu import (
        begin_columns,
        eliminate,
        make_room,
        put,
        substitute,
    )
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        Floats,
        Int,
        Void,
        assign,
        fill,
        floats,
        ints,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.records import Run, System

_SOFT_UP_TO = cython.declare(ConstFloat, 1e8)  # of the stiffness ρ


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def linearise(system: System, run: Run, step: Step, with_slopes: Bool) -> Bool:
    """Evaluate the equations at every stage, and return whether every formula has a value."""
    width, entries, total = len(step.scale), len(step.shape.jacobian.outputs), 0.0
    for j in range(step.stages):
        load_stage(system, run, step, j)
        if with_slopes:
            execute(step.shape.jacobian.values, run.v)
            gather(run.v, step.shape.jacobian.outputs, part(step.slopes, j * entries))
        else:
            execute(system.motion.values, run.v)
        gather(run.v, system.motion.outputs, part(step.values, j * width))
    for r in range(step.stages * width):
        total += step.values[r]
    return math.isfinite(total)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def factorise_step(run: Run, step: Step) -> Void:
    """Factorise Newton's matrix, in which the stages of one entry are neighbours."""
    size, states, stages, place = len(step.closed), len(run.x), step.stages, step.place
    order, first, rows = step.shape.order, step.shape.first, step.shape.rows
    entries, n = len(step.shape.jacobian.outputs), 0
    for k in range(size):
        place[order[k]] = n if step.closed[order[k]] != 0 else -1
        n += stages * step.closed[order[k]]
    weight = floats(n)
    begin_columns(step.lu.matrix, n)
    make_room(step.lu.matrix, n + stages * stages * len(rows))
    for k in range(size):
        c = order[k]
        unit = step.unit[c] if c < states else step.scale[c]
        for j in range(stages if place[c] >= 0 else 0):
            weight[place[c] + j] = 1 / unit if unit > 1e-300 else 1.0
            put(step.lu.matrix, place[c] + j, 1.0 if c < states else step.give[c])
            for e in range(first[c], first[c + 1]):
                r, slope = rows[e], step.slopes[j * entries + e]
                if r < states:
                    for i in range(stages):
                        put(step.lu.matrix, place[r] + i, -coefficient(run, step, i, j) * slope)
                elif r < size and place[r] >= 0:
                    put(step.lu.matrix, place[r] + j, slope)
            step.lu.matrix.start[place[c] + j + 1] = step.lu.matrix.count
    eliminate(step.lu, weight)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def newton_change(run: Run, step: Step, change: Floats) -> Void:
    size, states, width, place = len(step.closed), len(run.x), len(step.scale), step.place
    right, entries = floats(len(step.lu.pivots)), len(step.shape.jacobian.outputs)
    for j in range(step.stages):
        z = part(step.z, j * size)
        for r in range(states):
            right[place[r] + j] += run.x[r] - z[r]
            for i in range(step.stages):
                right[place[r] + i] += coefficient(run, step, i, j) * step.values[j * width + r]
        for r in range(states, size):
            if place[r] >= 0:
                # A hard contact gives way only to a change of its force, so nothing creeps.
                force = z[r] - step.guess[r] if run.rho > _SOFT_UP_TO else z[r]
                value = step.values[j * width + r] + step.give[r] * force
                right[place[r] + j] += step.rebound[r] - value
            elif z[r] != 0:  # it has just opened, and its force goes
                for e in range(step.shape.first[r], step.shape.first[r + 1]):
                    row, term = step.shape.rows[e], step.slopes[j * entries + e] * z[r]
                    for i in range(step.stages if row < states else 0):
                        right[place[row] + i] -= coefficient(run, step, i, j) * term
                    if states <= row < size and place[row] >= 0:
                        right[place[row] + j] += term
    substitute(step.lu, right)
    for j in range(step.stages):
        for r in range(size):
            change[j * size + r] = right[place[r] + j] if place[r] >= 0 else -step.z[j * size + r]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def feel_terms(run: Run, step: Step) -> Void:
    """Estimate each state's rounding error from the size of the terms in its equation.

    Forces that cancel leave a state at rest, but still cause such errors. The estimate is the
    response of a step without contacts to errors as large as the terms.
    """
    size, states, h, stages = len(step.closed), len(run.x), step.h, step.stages
    terms, closed = floats(len(step.scale)), ints(size)
    for e in range(len(step.shape.rows)):
        terms[step.shape.rows[e]] += abs(step.slopes[e] * step.z[step.shape.columns[e]])
    assign(closed, step.closed)
    fill(part(step.closed, size - step.shape.contacts), 0)
    step.h, step.stages = h if step.is_jump else grid_step(run, step), 1
    factorise_step(run, step)
    right = floats(size - step.shape.contacts)
    for r in range(len(right)):
        uneven = 1 + 0.618 * r - whole(0.618 * r)  # so that the errors do not cancel as well
        error = uneven * (terms[r] + abs(step.values[r]))
        right[step.place[r]] = step.h * error if r < states else error
    substitute(step.lu, right)
    for r in range(states):
        step.felt[r] = abs(right[step.place[r]]) if math.isfinite(right[step.place[r]]) else 0.0
    assign(step.closed, closed)
    step.h, step.stages = h, stages
    find_scales(run, step)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def find_margins(run: Run, step: Step, change: Floats) -> Void:
    """Predict each contact's distance from switching after Newton's ``change``."""
    size, width, entries = len(step.closed), len(step.scale), len(step.shape.jacobian.outputs)
    for j in range(step.stages if step.shape.contacts > 0 else 0):
        margins, own = part(step.margins, j * width, (j + 1) * width), part(change, j * size)
        assign(margins, part(step.values, j * width, (j + 1) * width))
        for e in range(len(step.shape.rows)):
            margins[step.shape.rows[e]] += step.slopes[j * entries + e] * own[step.shape.columns[e]]
        for r in range(size - step.shape.contacts, size):
            margins[r] -= step.rebound[r]
            if step.closed[r] != 0:
                margins[r] = step.z[j * size + r] + own[r]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def margin_size(step: Step, r: Int) -> float:
    return step.unit[r] if r < len(step.closed) and step.closed[r] != 0 else step.scale[r]
