"""Move the ends of the elements onto the times at which contacts switch."""

from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import WARM
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.contest import Candidate, Contest


def detect_switches(contest: Contest, unasked: bool = False) -> None:
    """If the user asked for it, the answer replaces those on even grids."""
    if not (solved := contest.solved):
        return
    current, asked = contest.judge.best(solved), contest.settings.detect_switches
    if not (asked or (unasked and _switches_matter(contest, current))):
        return
    found = collocate(contest, current, Approach(WARM, switches=True), current.grid)
    if not found.solved:
        contest.forget(found)
        contest.notes += ["Switch detection did not converge; the grid is the even one."] * asked
    elif asked:
        contest.candidates = [c for c in contest.candidates if c not in solved]


def _switches_matter(contest: Contest, current: Candidate) -> bool:
    """A bound on a force, or a rate that jumps, ties a contact to the element it begins in."""
    programs = contest.simulator.programs
    tied = programs.limits_a_force or programs.rates_jump
    return tied and 0 < len(current.replay.spells) <= FEW_CONTACTS
