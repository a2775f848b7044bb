"""The discs, walls and exits of a problem, as the explicit stepper is given them."""

import cython

if not cython.compiled:
    from sweepopt.motion.kernel.formulas.program import Program
    from sweepopt.motion.kernel.memory.arrays import Bool, Floats, Int, Ints, Record
    from sweepopt.motion.kernel.routing.lookup import Routes


@cython.cclass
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


@cython.cclass
class Floor(Record):
    """The routes, exits and walking rules. Empty if the discs neither follow routes nor leave."""

    routes: Routes
    way: Ints  # the registers of each disc's distance and direction
    inside: Ints  # the register of each disc's 1 or 0; empty without exits
    exits: Floats  # x1, y1, x2, y2 and the exit's number
    may_take: Ints  # by disc and exit
    slack: float  # a move that passes this near the end of an exit reaches it
    led: Bool  # whether people head for their targets, so that the distance orders them
    routed: Bool  # whether they do so along the routes
    speed: Floats  # this and the next three are in real time
    time_gap: Floats
    enter: Floats
    set_off: Floats
    started: Ints  # the register of each disc's 1 or 0; empty if all set off at once
    queue: Ints  # those who enter later, in their order
    final_time: Int  # its register if it is free, or −1
    origin: float  # and the span of the model's time
    span: float
    force_window: float  # the real time over which the peak force is a mean
