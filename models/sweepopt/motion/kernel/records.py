"""What the steppers are given, and what they give back. All rates are per unit of model time."""

from sweepopt.motion.kernel.program import Log, Program, Signals
from sweepopt.motion.kernel.routes import Routes
from sweepopt.native.language import Floats, Ints, Record

KEEP, MARK = 1, 2  # duties at the end of a step: to keep a frame, to take a value at a named time


class Bodies(Record):
    """Discs, whose centres are the first states. A pair (i, j) has j = −1 − k for wall k.

    The walls are followed by obstacles: gaps of a single disc that are given by formulas.
    """

    radius: Floats
    walls: Floats  # x1, y1, x2, y2 and half the thickness
    obstructed: Ints  # the disc of each obstacle
    obstacles: Program  # the distance and the unit normal of each
    velocities: Ints  # registers, as are the next two
    strongest: Ints  # of each disc's greatest η; empty if no formula asks
    named: Ints  # j and the register of its η, sorted by i
    first_named: Ints  # of each disc, and one past the last


class Floor(Record):
    """Empty if the discs neither follow routes nor leave."""

    routes: Routes
    way: Ints  # the registers of each disc's distance and direction
    inside: Ints  # the register of each disc's 1 or 0; empty without exits
    exits: Floats  # x1, y1, x2, y2 and the exit's number
    may_take: Ints  # by disc and exit
    slack: float  # a move that passes this near the end of an exit reaches it


class System(Record):
    """A problem as programs. The arrays hold registers."""

    time: int
    signals: Signals
    states: Ints
    controls: Ints
    unknowns: Ints  # of implicit equations, then the multipliers of the contacts
    contacts: int
    motion: Program  # the rates, the implicit equations, the gaps
    jacobian: Program  # the entries of its derivative in the states and unknowns
    entries: Ints  # their rows and columns
    bodies: Bodies
    floor: Floor
    integrands: Program
    integrals: Ints
    path: Program  # = 0 or ≥ 0 at all times
    equalities: int  # these come first
    marked: Program  # values at named times
    marks: Ints
    final: Program  # the cost, then the constraints without a running time
    row: Program  # every series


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
    halvings: int  # of a step in which a contact by formula switches
    shifts: Floats  # by piece and path constraint: the penalty is ½ w ∫ (c − shift)²₋
    penalties: Floats  # w
    remember: bool  # whether the adjoint follows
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
