"""Mend broken path constraints piece by piece, from the first to the last.

A force jumps when two bodies meet, so a penalty chases its peaks from one piece to the next.
But a piece's controls cannot undo what holds before it, and so one pass forwards settles all.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay, departures_of
from sweepopt.motion.simulator import Penalty, Simulator, Stepping
from sweepopt.shooting.limits import ControlLimits
from sweepopt.shooting.space import Space

_MARGIN = 0.02  # aimed for, as a share of a constraint's size, so that a few steps reach 0
_BEYOND = 0.04  # of a piece: on other steps, an impact may come this much sooner
_RHO = 1e5  # rounding spoils the slope of a harder contact's force


def can_repair(simulator: Simulator, kind: str) -> bool:
    programs = simulator.programs
    inequalities = len(programs.path) > 0 and not programs.system.equalities
    return kind == "free" and inequalities and not (programs.looks_elsewhere or programs.ceilings)


def repaired(simulator: Simulator, limits: ControlLimits, about: Replay) -> Plan:
    plan = about.plan
    simulator, controls, start = copy(simulator), plan.controls.copy(), plan.start.copy()
    counts = np.bincount(simulator.grid(plan.boundaries, about.steps).piece).tolist()
    for p, steps in enumerate(counts):
        piece = replace(plan, boundaries=plan.boundaries[p : p + 2], controls=controls[p : p + 1])
        piece = replace(piece, start=start)
        space = Space(limits, piece, "free")
        piece = _mended(simulator, space, about.path_sizes, steps, p + 1 < len(counts))
        passage = simulator.run(piece, Stepping(steps))
        if not math.isfinite(passage.cost):
            return plan
        controls[p], start[simulator.states] = piece.controls[0], passage.run.x
        if simulator.ways is not None and (left := departures_of(simulator, passage)) is not None:
            distance = np.where(np.isfinite(left.time)[:, None], 0.0, simulator.ways.distance)
            simulator.ways = simulator.ways._replace(distance=distance)
    return replace(plan, controls=controls)


def _mended(simulator: Simulator, space: Space, sizes: np.ndarray, steps: int, more: bool) -> Plan:
    """Take Gauss–Newton steps on the mean square violation, and return the best plan seen."""
    edges, z = space.like.boundaries.copy(), space.vector(space.like)
    edges[1] += more * _BEYOND * (edges[1] - edges[0])
    penalty = Penalty(sizes**-2, _MARGIN * sizes[None])
    least, best = math.inf, space.like
    for attempt in range(60):
        plan = replace(space.plan(z), start=space.like.start) if attempt else space.like
        longer = replace(plan, boundaries=edges)
        passage = simulator.run(longer, Stepping(steps, rho=_RHO), penalty, remember=True)
        if (broken := -(passage.lowest / sizes).min()) < least:
            least, best = broken, plan
        if not broken > 1e-4 or not math.isfinite(passage.cost):
            break
        slope = space.slope(simulator.gradient(passage, 0.0, np.zeros(len(passage.points))))
        held = ((z <= space.bounds[0]) & (slope > 0)) | ((z >= space.bounds[1]) & (slope < 0))
        slope[held], slope[space.count :] = 0.0, 0.0
        if not 0 < slope @ slope < math.inf:
            break
        z = space.clip(z - np.clip(2 * passage.run.penalty * slope / (slope @ slope), -0.25, 0.25))
    return best
