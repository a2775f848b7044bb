"""One implicit Runge–Kutta step by Newton's method. In Euler's step the contacts may switch."""

import math

from sweepopt.motion.kernel.formulas.program import execute, gather
from sweepopt.motion.kernel.implicit.scales import find_scales
from sweepopt.motion.kernel.implicit.step import Step, coefficient, grid_step, load_stage
from sweepopt.motion.kernel.linear.lu import begin_columns, eliminate, make_room, put, substitute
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
from sweepopt.motion.kernel.stepping.records import Run, System


@compiled
def attempt(system: System, run: Run, step: Step, stages: Int) -> Bool:
    """Whether it converged. With several stages, the contacts stay as they are."""
    size = len(step.closed)
    step.stages = stages
    for j in range(stages):
        assign(part(step.z, j * size, (j + 1) * size), step.guess)
    fill(step.felt, 0.0)
    z, change, stalls = part(step.z, 0, stages * size), floats(stages * size), 0
    switches: Bool = stages == 1 and step.shape.contacts > 0
    careful: Bool = switches and step.h < grid_step(run, step)
    for iteration in range(40 if stages == 1 else 12):
        anew: Bool = iteration != 1 or switches  # mostly the second only confirms the first
        if not linearise(system, run, step, anew):
            for r in range(len(z)):  # go back half of the way
                change[r] /= 2
                z[r] -= change[r]
            if iteration == 0:
                return False
            continue
        if anew:
            find_scales(run, step)
            if iteration % 3 == 0 and iteration > 0 or careful and iteration == 1:
                feel_terms(run, step)
            factorise_step(run, step)
        newton_change(run, step, change)
        settled: Bool = not switches or pivot(run, step, change)
        stalls += whole(not settled)
        if stalls > 2:
            return False
        small: Bool = settled and iteration > 0 and is_small(run, step, change)
        if small:
            find_margins(run, step, change)
        for r in range(len(z)):
            z[r] += change[r]
        if small:
            return True
    return False


@compiled
def linearise(system: System, run: Run, step: Step, with_slopes: Bool) -> Bool:
    """Whether every formula has a value."""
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


@compiled
def factorise_step(run: Run, step: Step) -> None:
    """Newton's matrix for a change of the stages. Those of one entry are neighbours in it."""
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


@compiled
def newton_change(run: Run, step: Step, change: Floats) -> None:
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
                value = step.values[j * width + r] + step.give[r] * z[r]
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


@compiled
def feel_terms(run: Run, step: Step) -> None:
    """Forces that cancel leave a state at rest, but give its rounding errors a size all the same.

    That size is the answer of a step without contacts to errors as large as the terms.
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


@compiled
def find_margins(run: Run, step: Step, change: Floats) -> None:
    """As they will be after the change."""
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


@compiled
def margin_size(step: Step, r: Int) -> float:
    return step.unit[r] if r < len(step.closed) and step.closed[r] != 0 else step.scale[r]


@compiled
def pivot(run: Run, step: Step, change: Floats) -> Bool:
    """Solve the linearised complementarity by block pivots, then single ones if those stall.

    With friction even those may go round in a circle, which pivots drawn by lot then leave.
    """
    size, contacts = len(step.closed), step.shape.contacts
    wrong, earlier = ints(contacts), floats(size)
    fewest, stalled, lot, single = contacts + 1, 0, 1, -1
    for _ in range(300 + 20 * contacts):
        find_margins(run, step, change)
        count, slack, beyond = 0, 1e-13 * min(1 + stalled * stalled / 20.0, 1e3), -1
        for r in range(size - contacts, size):
            if step.touching[r] != 0 and not step.margins[r] >= -slack * margin_size(step, r):
                wrong[count], count = r, count + 1
                beyond = _blocking(step, earlier, r) if r == single else beyond
        if count == 0:
            return True
        fewest, stalled = min(fewest, count), 0 if count < fewest else stalled + 1
        lot = lot * 75 % 65537
        if beyond >= 0:
            wrong[0], count = beyond, 1
        elif stalled > 30 + 2 * contacts and lot % 3 == 0:
            wrong[0], count = size - 1 - lot // 3 % contacts, 1
        elif stalled > 2:
            wrong[0], count = wrong[count - 1 if stalled < 10 + contacts else lot % count], 1
        single = wrong[0] if count == 1 else -1
        assign(earlier, part(step.margins, 0, size))
        for k in range(count):
            step.closed[wrong[k]] = step.touching[wrong[k]] * (1 - step.closed[wrong[k]])
        factorise_step(run, step)
        newton_change(run, step, change)
    return False


@compiled
def _blocking(step: Step, earlier: Floats, r: Int) -> Int:
    """Contact r is wrong both open and closed, as is a relay that speeds its own crossing.

    The solution then lies the other way, past the contact whose margin runs out first.
    """
    found, nearest = -1, math.inf
    for other in range(len(earlier) - step.shape.contacts, len(earlier)):
        fall = step.margins[other] - earlier[other]
        is_real: Bool = fall > 1e-13 * margin_size(step, other) and step.touching[other] != 0
        if other != r and is_real and earlier[other] < nearest * fall:
            found, nearest = other, earlier[other] / fall
    return found


@compiled
def is_small(run: Run, step: Step, change: Floats) -> Bool:
    """Newton's next change would be about the square of this one."""
    size, states = len(step.closed), len(run.x)
    for j in range(step.stages):
        z = part(step.z, j * size)
        for r in range(size - step.shape.contacts):
            moved = abs(z[r] - run.x[r]) if r < states else abs(z[r])
            if not abs(change[j * size + r]) <= 1e-6 * moved + 1e-12 * step.unit[r]:
                return False
    return True
