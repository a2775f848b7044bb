"""Move the ends of the elements onto the times at which contacts switch."""

from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import WARM
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.pool import Candidate, SolutionPool


def detect_switches(pool: SolutionPool, unasked: bool = False) -> None:
    """Solve again with element ends on the switches, much as FESD does (Nurkanović et al.).

    If the user asked for it, the answer replaces those on even grids.
    """
    if not (solved := pool.solved):
        return
    current, asked = pool.evaluation.best(solved), pool.settings.detect_switches
    if not (asked or (unasked and _switches_matter(pool, current))):
        return
    found = collocate(pool, current, Approach(WARM, switches=True), current.grid)
    if not found.solved:
        pool.forget(found)
        if asked:
            pool.notes.append("Switch detection did not converge; the grid is the even one.")
    elif asked:
        pool.candidates = [c for c in pool.candidates if c not in solved]


def _switches_matter(pool: SolutionPool, current: Candidate) -> bool:
    """Tell whether switch detection pays although it was not asked for.

    A bound on a force, or a rate that jumps, ties a contact to the element it begins in.
    """
    programs = pool.simulator.programs
    tied = programs.limits_a_force or programs.rates_jump
    return tied and 0 < len(current.replay.spells) <= FEW_CONTACTS
