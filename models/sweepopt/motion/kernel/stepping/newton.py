"""One implicit Runge–Kutta step, with contacts by formula.

Each stage is a vector z of the states and the unknowns. Row r of the motion's program belongs to
entry r: a state has its rate, an unknown its equation, and a multiplier its gap.
"""

import math

import cython

from sweepopt.motion.kernel.formulas.program import execute, gather, scatter
from sweepopt.motion.kernel.linear.dense import eliminate
from sweepopt.motion.kernel.memory.arrays import (
    Bool,
    Floats,
    Int,
    Ints,
    Record,
    assign,
    compiled,
    fill,
    floats,
    ints,
    part,
)
from sweepopt.motion.kernel.stepping.observe import load
from sweepopt.motion.kernel.stepping.records import Run, System


@cython.cclass
class Step(Record):
    k: Int  # the step of the grid that it is a part of
    t: float
    h: float
    stages: Int  # 1 is implicit Euler, in which contacts may switch
    z: Floats
    closed: Ints  # by entry of z: whether it is solved for. Open contacts have η = 0
    values: Floats  # of the motion's program, by stage
    slopes: Floats
    response: Floats  # about how fast a unit of η opens its gap
    noise: Floats  # the rounding error of each gap


@compiled
def stage_time(run: Run, step: Step, j: Int) -> float:
    return step.t + step.h * (run.nodes[j] if step.stages > 1 else 1.0)


@compiled
def coefficient(run: Run, step: Step, j: Int, other: Int) -> float:
    return step.h * (run.matrix[j * step.stages + other] if step.stages > 1 else 1.0)


@compiled
def load_stage(system: System, run: Run, step: Step, j: Int) -> None:
    z = part(step.z, j * len(step.closed))
    load(system, run, step.k, stage_time(run, step, j), z)
    scatter(part(z, len(run.x)), system.unknowns, run.v)


@compiled
def linearise(system: System, run: Run, step: Step) -> Bool:
    """Whether every formula has a value."""
    size, entries, total = len(step.closed), len(system.jacobian.outputs), 0.0
    for j in range(step.stages):
        load_stage(system, run, step, j)
        execute(system.jacobian.values, run.v)
        gather(run.v, system.motion.outputs, part(step.values, j * size))
        gather(run.v, system.jacobian.outputs, part(step.slopes, j * entries))
    steep, strong, first = floats(size), floats(size), size - system.contacts
    fill(step.noise, 0.0)
    for e in range(entries):
        r, c, slope = system.entries[2 * e], system.entries[2 * e + 1], abs(step.slopes[e])
        step.noise[r] += 1e-11 * slope * abs(step.z[c])
        steep[r], strong[c] = max(steep[r], slope), max(strong[c], slope)
    for r in range(first, size):
        step.response[r] = steep[r] * strong[r] + 1e-150
    for r in range(step.stages * size):
        total += step.values[r]
    return math.isfinite(total)


@compiled
def number(step: Step, place: Ints) -> Int:
    """Give each entry that is solved for its place in a stage of the linear system."""
    count = 0
    for r in range(len(place)):
        place[r], count = count if step.closed[r] != 0 else -1, count + step.closed[r]
    return count


@compiled
def assemble(
    system: System, run: Run, step: Step, place: Ints, matrix: Floats, right: Floats, flip: Bool
) -> None:
    """Newton's equations for a change of the stages; with ``flip``, the matrix is transposed."""
    size, states, entries, n = len(place), len(run.x), len(system.jacobian.outputs), len(right)
    count = n // step.stages
    down, across = 1 if flip else n, n if flip else 1
    for j in range(step.stages):
        z = part(step.z, j * size)
        for r in range(size):
            row = j * count + place[r]
            if r < states:
                matrix[row * (n + 1)], right[row] = 1.0, run.x[r] - z[r]
                for other in range(step.stages):
                    right[row] += coefficient(run, step, j, other) * step.values[other * size + r]
            elif place[r] >= 0:
                give = step.h * step.response[r] / run.rho  # keeps η unique, or contacts soft
                matrix[row * (n + 1)], right[row] = give, -step.values[j * size + r] - give * z[r]
        for e in range(entries):
            r, c = system.entries[2 * e], system.entries[2 * e + 1]
            for other in range(step.stages):
                if r < states or (other == j and place[r] >= 0):
                    slope = step.slopes[other * entries + e]
                    slope *= -coefficient(run, step, j, other) if r < states else 1.0
                    row = j * count + place[r]
                    if place[c] >= 0:
                        matrix[row * down + (other * count + place[c]) * across] += slope
                    else:
                        right[row] += slope * step.z[other * size + c]


@compiled
def newton_change(system: System, run: Run, step: Step, change: Floats) -> None:
    size = len(step.closed)
    place = ints(size)
    count = number(step, place)
    right = floats(step.stages * count)
    matrix = floats(len(right) * len(right))
    assemble(system, run, step, place, matrix, right, False)
    eliminate(matrix, right)
    for j in range(step.stages):
        for r in range(size):
            found = right[j * count + place[r]] if place[r] >= 0 else -step.z[j * size + r]
            change[j * size + r] = found


@compiled
def wrong_signs(system: System, run: Run, step: Step, change: Floats, wrong: Ints) -> Int:
    """Flag the contacts that would pull or overlap after the change, and count them."""
    size, entries, count = len(step.closed), len(system.jacobian.outputs), 0
    gaps, h = floats(size), run.times[step.k + 1] - run.times[step.k]
    fill(wrong, 0)
    for j in range(step.stages):
        assign(gaps, part(step.values, j * size, (j + 1) * size))
        for e in range(entries):
            r, c = system.entries[2 * e], system.entries[2 * e + 1]
            gaps[r] += step.slopes[j * entries + e] * change[j * size + c]
        for r in range(size - system.contacts, size):
            # How far a negative η would move its gap over a whole step of the grid.
            pulled = (step.z[j * size + r] + change[j * size + r]) * step.response[r] * h
            if wrong[r] == 0 and not (pulled if step.closed[r] != 0 else gaps[r]) >= -step.noise[r]:
                wrong[r], count = 1, count + 1
    return count


@compiled
def pivot(system: System, run: Run, step: Step, change: Floats) -> Bool:
    """Solve the linearised complementarity by block pivots, then single ones if those stall."""
    wrong, fewest, patience = ints(len(step.closed)), system.contacts + 1, 3
    for _ in range(100 + 20 * system.contacts):
        mistakes = wrong_signs(system, run, step, change, wrong)
        if mistakes == 0:
            return True
        fewest, patience = min(fewest, mistakes), 3 if mistakes < fewest else patience - 1
        for r in range(len(wrong) - 1, -1, -1):
            if wrong[r] != 0:
                step.closed[r] = 1 - step.closed[r]
                if patience <= 0:
                    break
        newton_change(system, run, step, change)
    return False


@compiled
def is_small(system: System, run: Run, step: Step, change: Floats) -> Bool:
    """Newton's next change would be about the square of this one."""
    size, states = len(step.closed), len(run.x)
    for j in range(step.stages):
        z, scale = part(step.z, j * size), 1e-150
        for r in range(size - system.contacts):
            scale = max(scale, abs(z[r]))
        for r in range(size - system.contacts):
            moved = abs(z[r] - run.x[r]) if r < states else abs(z[r])
            if not abs(change[j * size + r]) <= 1e-6 * moved + 1e-12 * scale:
                return False
    return True


@compiled
def solve_step(system: System, run: Run, step: Step) -> Bool:
    """From the guess in ``step.z``. With several stages it fails if a contact switches."""
    z = part(step.z, 0, step.stages * len(step.closed))
    change = floats(len(z))
    for iteration in range(40 if step.stages == 1 else 12):
        if not linearise(system, run, step):
            for r in range(len(z)):  # go back half of the way
                change[r] /= 2
                z[r] -= change[r]
            if iteration == 0:
                return False
            continue
        newton_change(system, run, step, change)
        if step.stages == 1 and not pivot(system, run, step, change):
            return False
        small: Bool = is_small(system, run, step, change) and iteration > 0
        if small and step.stages > 1:
            wrong = wrong_signs(system, run, step, change, ints(len(step.closed)))
            if wrong > 0:
                return False
        for r in range(len(z)):
            z[r] += change[r]
        if small:
            return True
    return False
