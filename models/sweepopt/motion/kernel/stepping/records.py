"""What the steppers are given, and what they give back. All rates are per unit of model time."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import Program
    from sweepopt.motion.kernel.formulas.signals import Signals
    from sweepopt.motion.kernel.memory.arrays import Bool, ConstInt, Floats, Int, Ints, Record
    from sweepopt.motion.kernel.memory.log import Log
    from sweepopt.motion.kernel.stepping.bodies import Bodies, Floor

# Duties at the end of a step: to keep a frame, to take a value at a named time.
KEEP = cython.declare(ConstInt, 1)
MARK = cython.declare(ConstInt, 2)


@cython.cclass
class System(Record):
    """A problem as programs. The arrays hold registers."""

    time: Int
    signals: Signals
    states: Ints
    controls: Ints
    motion: Program  # the rates, the implicit equations, the gaps
    bodies: Bodies
    floor: Floor
    integrands: Program
    integrals: Ints
    path: Program  # = 0 or ≥ 0 at all times
    equalities: Int  # these come first
    marked: Program  # values at named times
    marks: Ints
    final: Program  # the cost, then the constraints without a running time
    row: Program  # every series


@cython.cclass
class Run(Record):
    """One passage from the start to the horizon, and perhaps back."""

    v: Floats  # the registers
    x: Floats  # the states: at the start, and then at the end
    boundaries: Floats
    controls: Floats  # by piece: all at its beginning, then all at its end
    anchors: Floats  # if not empty, the states with which each piece begins anew
    field: Ints  # of Floor.routes, that each disc follows
    times: Floats
    piece: Ints  # of each step
    duties: Ints
    mark_steps: Ints  # −1 is the start
    nodes: Floats  # of the Runge–Kutta scheme
    weights: Floats
    matrix: Floats
    rho: float  # the stiffness of disc contacts
    sloppiness: float  # the error allowed in a step with soft discs, as a share of the speed
    shifts: Floats  # by piece and path constraint: the penalty is ½ w ∫ (c − shift)²₋
    penalties: Floats  # w
    remember: Bool  # whether the adjoint follows
    stop: Ints  # another thread may set it

    reached: float  # the time
    integrals: Floats
    penalty: float
    lowest: Floats  # of each path constraint, by piece
    highest: Floats
    arrivals: Floats  # the states at the end of each piece
    frames: Log  # rows of every series
    pushes: Log  # i, j, frame, η
    events: Log  # i, j, time, whether the contact begins; a contact by formula k is (−1, k)
    departures: Floats  # a row for each disc; see floor.py
    least_gap: float
    peak_force: float
    history: Log

    by: Floats  # the derivative in each register; the caller seeds the outputs of ``final``
    by_x: Floats
    by_controls: Floats
    costates: Floats  # ∫ ∂J/∂rates over each piece
