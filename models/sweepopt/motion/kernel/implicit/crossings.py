"""Event location: where the first contact would switch, within a step with fixed modes."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.implicit.equations import margin_size
    from sweepopt.motion.kernel.implicit.step import Step, node
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstFloat,
        Floats,
        Int,
        floats,
        part,
        whole,
    )
    from sweepopt.motion.kernel.stepping.records import Run

# A margin that is negative by this share of its size is still 0.
ROUNDING = cython.declare(ConstFloat, 1e-11)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def first_crossing(run: Run, step: Step, instant: float) -> tuple[float, Int, float]:
    """Return the share of the step to retry or 1, the contact, and its margin's initial rate."""
    size, width = len(step.closed), len(step.scale)
    nodes, samples, best, contact, rate = floats(4), floats(4), 1.0, -1, 0.0
    for r in range(size - step.shape.contacts, size):
        flies: Bool = step.touching[r] == 0
        if step.stages == 1 and not flies:
            continue  # Euler's step has switched it
        row, level = step.shape.further[r] if flies else r, step.level[r] if flies else 0.0
        known = whole(flies or step.knows_before)
        nodes[0], samples[0], count = 0.0, step.before[row] - level, known + step.stages
        for j in range(step.stages):
            nodes[known + j] = node(run, step, j)
            samples[known + j] = step.margins[j * width + row] - level
        at, values = part(nodes, 0, count), part(samples, 0, count)
        noise = ROUNDING * margin_size(step, row)
        share = _crossing(at, values, known, noise, 0.0 if flies else -noise / 2)
        if share == 1 and step.closed[r] == 0:
            share = _dip(at, values, noise)
        elif known == 0 and share * step.h < instant and step.h > 1e3 * instant:
            share = 0.05  # it may hold for a moment, which only a shorter step can tell
        if share < best:
            best, contact = share, r
            rate = (_through(at, values, 1e-4) - _through(at, values, 0.0)) / (1e-4 * step.h)
    return best, contact, rate


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _crossing(nodes: Floats, values: Floats, first: Int, noise: float, target: float) -> float:
    for j in range(first, len(nodes)):
        if values[j] < -noise:
            low, high = nodes[j - 1] if j > 0 else 0.0, nodes[j]
            for _ in range(48):
                if _through(nodes, values, (low + high) / 2) > target:
                    low = (low + high) / 2
                else:
                    high = (low + high) / 2
            return low
    return 1.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _dip(nodes: Floats, values: Floats, noise: float) -> float:
    """Return the share of the step at which a margin dips below 0 between two stages, or 1.

    A body may graze an obstacle there. A step that ends at the dip will show it.
    """
    least, most, share, lowest = values[0], values[0], 1.0, -4 * noise
    for j in range(len(values)):
        least, most = min(least, values[j]), max(most, values[j])
    if len(nodes) > 2 and least < 0.3 * (most - least) and most > noise:
        for k in range(3, 32):
            if _through(nodes, values, k / 32.0) < lowest:
                share, lowest = k / 32.0, _through(nodes, values, k / 32.0)
    return share


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _through(nodes: Floats, values: Floats, share: float) -> float:
    """Evaluate Lagrange's interpolating polynomial at this share of the step."""
    total = 0.0
    for j in range(len(nodes)):
        term = values[j]
        for i in range(len(nodes)):
            if i != j:
                term *= (share - nodes[i]) / (nodes[j] - nodes[i])
        total += term
    return total
