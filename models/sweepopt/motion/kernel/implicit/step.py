"""What an implicit step works on.

Each stage is a vector z of the states and the unknowns. Row r of the motion's program belongs to
entry r: a state has its rate, an unknown its equation, and a multiplier its gap.

A contact of relative degree two has its gap in the positions and its force on the velocities, so
it has impacts. Its row holds the gap's rate, so that the force is as smooth as the motion. Further
rows give the kinetic energy, and for each such contact its gap, its friction and its slip.
"""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import Program, execute, gather, scatter
    from sweepopt.motion.kernel.linear.lu import Elimination
    from sweepopt.motion.kernel.memory.arrays import (
        Bool,
        ConstInt,
        Floats,
        Int,
        Ints,
        Record,
        Void,
        fill,
        part,
        resized,
    )
    from sweepopt.motion.kernel.memory.log import Log
    from sweepopt.motion.kernel.stepping.observe import load
    from sweepopt.motion.kernel.stepping.records import Run, System

GAP_ROW = cython.declare(ConstInt, 0)
FRICTION_ROW = cython.declare(ConstInt, 1)
SLIP_ROW = cython.declare(ConstInt, 2)
IMPACT_ROWS = cython.declare(ConstInt, 3)


@cython.cclass
class Structure(Record):
    unknowns: Ints  # the registers of those of implicit equations, then of the multipliers
    contacts: Int
    # The motion's derivative by columns, then how fast a unit of each multiplier opens its gap.
    jacobian: Program
    rows: Ints  # of the derivative's entries
    columns: Ints
    first: Ints  # entry of each column, and one past the last
    order: Ints  # of the entries of z, which keeps the matrix narrow
    impacting: Ints  # the entries of z of the contacts of relative degree two
    further: Ints  # by entry of z: where such a contact's further rows begin; 0 for all others
    restitution: Floats  # by entry of z
    rates_jump: Bool


@cython.cclass
class Step(Record):
    shape: Structure
    locates: Bool  # whether to find the switches within the steps of the grid

    k: Int  # the step of the grid that it is a part of
    t: float
    h: float
    stages: Int  # 1 is implicit Euler, in which contacts may switch
    is_jump: Bool
    z: Floats
    guess: Floats  # z at the time t
    closed: Ints  # by entry of z: whether it is solved for. Open contacts have η = 0
    place: Ints  # of those entries in the linear system; −1 for the others
    values: Floats  # of the motion's program, by stage
    slopes: Floats
    lu: Elimination

    sizes: Floats  # of each state, so far
    felt: Floats  # how far the terms of its equation would move it in a step of the grid
    unit: Floats  # by entry of z
    scale: Floats  # by row
    give: Floats  # by entry of z: how far a unit of η lets its gap close

    margins: Floats  # by stage and row: η if the contact is closed, and else the row's value
    before: Floats  # the same at the time t
    knows_before: Bool
    was_closed: Ints
    blur: float  # events nearer than this share of the horizon are one
    tries: Int

    touching: Ints  # by entry of z. Only a contact with impacts can fail to touch
    level: Floats  # the gap at which a contact touches: 0, but for rounding and the blur
    rebound: Floats  # in a jump, the least rate of each gap
    impacts: Log  # rows as in impacts.py
    overlap: float  # the most by which an impacting gap was negative, as a share of its terms


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prepare_step(system: System, run: Run, step: Step) -> Void:
    states, width = len(run.x), len(system.motion.outputs)
    size = states + len(step.shape.unknowns)
    step.z = zeroed(step.z, 3 * size)
    step.values = zeroed(step.values, 3 * width)
    step.margins = zeroed(step.margins, 3 * width)
    step.slopes = zeroed(step.slopes, 3 * len(step.shape.jacobian.outputs))
    step.guess = zeroed(step.guess, size)
    step.sizes = zeroed(step.sizes, states)
    step.felt = zeroed(step.felt, states)
    step.unit = zeroed(step.unit, size)
    step.scale = zeroed(step.scale, width)
    step.give = zeroed(step.give, size)
    step.before = zeroed(step.before, width)
    step.level = zeroed(step.level, size)
    step.rebound = zeroed(step.rebound, size)
    step.closed = resized(step.closed, size)
    step.was_closed = resized(step.was_closed, size)
    step.place = resized(step.place, size)
    step.touching = resized(step.touching, size)
    for r in range(size):
        step.closed[r] = step.was_closed[r] = r < size - step.shape.contacts
        step.touching[r] = step.shape.further[r] == 0
    gather(run.v, step.shape.unknowns, part(step.guess, states))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def zeroed(old: Floats, count: Int) -> Floats:
    new = resized(old, count)
    fill(new, 0.0)
    return new


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def horizon(run: Run) -> float:
    return run.boundaries[len(run.boundaries) - 1] - run.boundaries[0]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def grid_step(run: Run, step: Step) -> float:
    return run.times[step.k + 1] - run.times[step.k]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def node(run: Run, step: Step, j: Int) -> float:
    return run.nodes[j] if step.stages > 1 else 1.0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def stage_time(run: Run, step: Step, j: Int) -> float:
    return step.t + step.h * node(run, step, j)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def coefficient(run: Run, step: Step, j: Int, other: Int) -> float:
    return step.h * (run.matrix[j * step.stages + other] if step.stages > 1 else 1.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_point(system: System, run: Run, step: Step, t: float, z: Floats) -> Void:
    load(system, run, step.k, t, z)
    scatter(part(z, len(run.x)), step.shape.unknowns, run.v)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def load_stage(system: System, run: Run, step: Step, j: Int) -> Void:
    load_point(system, run, step, stage_time(run, step, j), part(step.z, j * len(step.closed)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def rows_at(system: System, run: Run, step: Step, t: float, z: Floats, rows: Floats) -> Void:
    load_point(system, run, step, t, z)
    execute(system.motion.values, run.v)
    gather(run.v, system.motion.outputs, rows)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def is_sliver(run: Run, step: Step) -> Bool:
    """Return whether the step is so short that the path constraints should overlook it.

    Its η may be the impulse that takes up a rounding error.
    """
    return step.h < 2e-3 * grid_step(run, step) and not step.is_jump
