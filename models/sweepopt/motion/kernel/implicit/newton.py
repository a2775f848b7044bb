"""One implicit Runge–Kutta step by Newton's method. In Euler's step the contacts may switch."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.implicit.equations import (
        factorise_step,
        feel_terms,
        find_margins,
        linearise,
        newton_change,
    )
    from sweepopt.motion.kernel.implicit.pivoting import pivot
    from sweepopt.motion.kernel.implicit.scales import find_scales
    from sweepopt.motion.kernel.implicit.step import Step, grid_step
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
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
    from sweepopt.motion.kernel.stepping.records import Run, System

# Iterations, after which Newton's method has done what it can.
_STALLED = cython.declare(ConstInt, 6)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def attempt(system: System, run: Run, step: Step, stages: Int) -> Bool:
    """Solve one step, and return whether it converged. With several stages the modes are fixed."""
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
        if not settled:
            _start_afresh(run, step, change)
        small: Bool = settled and iteration > 0 and is_small(run, step, change)
        small = small or (settled and iteration >= _STALLED and _is_noise(run, step, change))
        if small:
            find_margins(run, step, change)
        for r in range(len(z)):
            z[r] += change[r]
        if small:
            return True
    return False


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _start_afresh(run: Run, step: Step, change: Floats) -> Void:
    """Restart from the solution without contacts, since pivots that fail may end anywhere."""
    fill(part(step.closed, len(step.closed) - step.shape.contacts), 0)
    factorise_step(run, step)
    newton_change(run, step, change)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_small(run: Run, step: Step, change: Floats) -> Bool:
    """Return whether Newton's method has converged, if its next change is this one squared."""
    size, states = len(step.closed), len(run.x)
    for j in range(step.stages):
        z = part(step.z, j * size)
        for r in range(size - step.shape.contacts):
            moved = abs(z[r] - run.x[r]) if r < states else abs(z[r])
            if not abs(change[j * size + r]) <= 1e-6 * moved + 1e-12 * step.unit[r]:
                return False
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_noise(run: Run, step: Step, change: Floats) -> Bool:
    """Return whether the change is only rounding error, which never dies out where contacts tie."""
    size, states, moved, most = len(step.closed), len(run.x), 0.0, 0.0
    for j in range(step.stages):
        for r in range(size - step.shape.contacts):
            z = step.z[j * size + r]
            moved = max(moved, abs(z - run.x[r]) if r < states else 0.0)
            excess = abs(change[j * size + r]) - 1e-6 * abs(z - run.x[r] if r < states else z)
            most = max(most, excess - 1e-12 * step.unit[r])
    return most <= 1e-12 * moved
