"""The size of every variable and equation, so that no tolerance depends on the model's units."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.implicit.step import Step, horizon
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        ConstInt,
        Floats,
        Int,
        Void,
        assign,
        fill,
        floats,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.records import Run

_SWEEPS = cython.declare(ConstInt, 6)  # of equations, between a state and the farthest unknown
_LEAST_GIVE = cython.declare(ConstFloat, 1e-13)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def find_scales(run: Run, step: Step) -> Void:
    """Scale each state by its size, and each unknown by what moves a state that much."""
    states, size, width = len(run.x), len(step.closed), len(step.scale)
    unit, scale, rows, columns = step.unit, step.scale, step.shape.rows, step.shape.columns
    z, slopes, missing = step.z, step.slopes, size - states
    for r in range(states):
        unit[r] = max(step.sizes[r], step.felt[r], abs(z[r]))
        scale[r] = unit[r] / step.h
        missing += whole(unit[r] == 0)
    if size == states:
        return
    fill(part(unit, states), 0.0)
    least, trusted = floats(size), floats(width)  # rows whose scale comes from units
    assign(part(trusted, 0, states), part(scale, 0, states))
    _limits_of_relays(step, states, trusted)
    for sweep in range(_SWEEPS):
        fill(least, math.inf)
        for e in range(len(rows)):
            known = trusted[rows[e]] if sweep < 3 else scale[rows[e]]
            if rows[e] < states and columns[e] < states:  # a state that has been 0 so far
                known *= step.h / horizon(run)
            if known > 0 and rows[e] < size and unit[columns[e]] == 0:
                least[columns[e]] = min(least[columns[e]], known / abs(slopes[e]))
        for c in range(size):
            if least[c] < math.inf:
                unit[c], missing = max(least[c], abs(z[c])), missing - 1
        for r in range(states, width):
            scale[r], trusted[r] = abs(step.values[r]), 0.0
        for e in range(len(rows)):
            if rows[e] >= states:
                scale[rows[e]] += abs(slopes[e]) * max(unit[columns[e]], abs(z[columns[e]]))
                trusted[rows[e]] += abs(slopes[e]) * unit[columns[e]]
        if missing == 0:
            break
    _find_give(run, step)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _limits_of_relays(step: Step, states: Int, trusted: Floats) -> Void:
    """Take the scale of s from a gap such as 1 − s, however feebly s acts on the states."""
    size, rows = len(step.closed), step.shape.rows
    linear, terms = floats(len(trusted)), floats(len(trusted))
    for e in range(len(rows)):
        term = step.slopes[e] * step.z[step.shape.columns[e]]
        linear[rows[e]] += term
        terms[rows[e]] += abs(term) if step.shape.columns[e] >= states else math.inf
    for r in range(size - step.shape.contacts, size):
        if abs(step.values[r] - linear[r]) > 1e-6 * terms[r]:
            trusted[r] = 1e3 * abs(step.values[r] - linear[r])


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _find_give(run: Run, step: Step) -> Void:
    """Set each contact's compliance, which makes η unique where contacts are redundant.

    A small ρ makes the contacts soft.
    """
    first, entries = len(step.closed) - step.shape.contacts, len(step.shape.rows)
    softness = step.h / run.rho / (100 if step.is_jump else 1)
    for r in range(first, len(step.closed)):
        step.give[r] = softness * abs(step.slopes[entries + r - first])
        if step.give[r] == 0:
            known: Bool = step.unit[r] > 0 and step.scale[r] > 0
            step.give[r] = _LEAST_GIVE * step.scale[r] / step.unit[r] if known else 1e-150
