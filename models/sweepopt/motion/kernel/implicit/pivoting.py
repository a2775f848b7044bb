"""Which contacts are closed in Euler's step: its linearised complementarity problem."""

import cython

if not cython.compiled:
    import math

    from sweepopt.motion.kernel.implicit.equations import (
        factorise_step,
        find_margins,
        margin_size,
        newton_change,
    )
    from sweepopt.motion.kernel.implicit.step import Step
    from sweepopt.motion.kernel.linear.lu import substitute
    from sweepopt.motion.kernel.linear.vectors import combine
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
    from sweepopt.motion.kernel.stepping.records import Run

# A margin that is negative by this share of its size is still 0.
_SIGN = cython.declare(ConstFloat, 1e-13)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pivot(run: Run, step: Step, change: Floats) -> Bool:
    """Solve the linear complementarity problem by block pivots, or else by Lemke's method.

    Block pivots are the quickest from the modes as they were. Lemke's method is the surest.
    """
    for trial in range(24):
        if trial > 0:
            _lemke(run, step, change, trial)
            factorise_step(run, step)
            newton_change(run, step, change)
        if _flip_wrong_ones(run, step, change, _SIGN * min(4.0**trial, 1e3)):
            return True
    return False


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _flip_wrong_ones(run: Run, step: Step, change: Floats, slack: float) -> Bool:
    """Flip all infeasible contacts at once, or singly if that stalls (Júdice and Pires)."""
    size, contacts = len(step.closed), step.shape.contacts
    wrong, earlier = ints(contacts), floats(size)
    fewest, stalled, single = contacts + 1, 0, -1
    while stalled < 10 + contacts:
        find_margins(run, step, change)
        count, beyond = 0, -1
        for r in range(size - contacts, size):
            if step.touching[r] != 0 and not step.margins[r] >= -slack * margin_size(step, r):
                wrong[count], count = r, count + 1
                beyond = _blocking(step, earlier, r) if r == single else beyond
        if count == 0:
            return True
        fewest, stalled = min(fewest, count), 0 if count < fewest else stalled + 1
        if beyond >= 0 or stalled > 2:
            wrong[0], count = beyond if beyond >= 0 else wrong[count - 1], 1
        single = wrong[0] if count == 1 else -1
        assign(earlier, part(step.margins, 0, size))
        for k in range(count):
            step.closed[wrong[k]] = 1 - step.closed[wrong[k]]
        factorise_step(run, step)
        newton_change(run, step, change)
    return False


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _blocking(step: Step, earlier: Floats, r: Int) -> Int:
    """Return the contact whose margin runs out first, when r is wrong both open and closed.

    That happens to a relay that speeds its own crossing. The solution then lies the other way, past
    the contact that is returned.
    """
    found, nearest = -1, math.inf
    for other in range(len(earlier) - step.shape.contacts, len(earlier)):
        fall = step.margins[other] - earlier[other]
        is_real: Bool = fall > 1e-13 * margin_size(step, other) and step.touching[other] != 0
        if other != r and is_real and earlier[other] < nearest * fall:
            found, nearest = other, earlier[other] / fall
    return found


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _lemke(run: Run, step: Step, change: Floats, trial: Int) -> Void:
    """Run Lemke's method: widen the gaps until all are open, and follow them as they narrow."""
    size, first = len(step.closed), len(step.closed) - step.shape.contacts
    fill(part(step.closed, first), 0)
    factorise_step(run, step)
    newton_change(run, step, change)
    find_margins(run, step, change)
    margins, widening, rates, left = floats(size), floats(size), floats(size), 0.0
    for r in range(first, size):
        lot = 0.618 * (r + 1) * (r + trial) * trial  # a way that ends nowhere is tried differently
        widening[r] = min(2.0 * trial * trial, 1e3) ** (lot - whole(lot)) * step.scale[r]
        widening[r] *= step.touching[r]
        if widening[r] > 0:
            left = max(left, -2 * step.margins[r] / widening[r])
    combine(step.margins, left, widening, margins)
    flipped = -1
    for _ in range(20 + 10 * step.shape.contacts):
        _widen(step, widening, rates)
        way = 1.0 if flipped >= 0 and rates[flipped] > 0 else -1.0
        reach, found = left if way < 0 else math.inf, -1
        for r in range(first, size):
            if r != flipped and step.touching[r] != 0 and margins[r] < -way * rates[r] * reach:
                is_real: Bool = -way * rates[r] > _SIGN * margin_size(step, r)
                if is_real:
                    reach, found = max(margins[r], 0.0) / (-way * rates[r]), r
        if found < 0:
            return
        combine(margins, way * reach, rates, margins)
        left, flipped, margins[found] = left + way * reach, found, 0.0
        step.closed[found] = 1 - step.closed[found]
        factorise_step(run, step)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _widen(step: Step, widening: Floats, rates: Floats) -> Void:
    """Compute how fast each margin changes as the gaps widen."""
    size, right = len(step.closed), floats(len(step.lu.pivots))
    for r in range(size):
        if step.place[r] >= 0:
            right[step.place[r]] = -widening[r]
    substitute(step.lu, right)
    assign(rates, widening)
    for e in range(len(step.shape.rows)):
        r, c = step.shape.rows[e], step.shape.columns[e]
        if r < size and step.place[c] >= 0:
            rates[r] += step.slopes[e] * right[step.place[c]]
    for r in range(size):
        if step.place[r] >= 0:
            rates[r] = right[step.place[r]]
