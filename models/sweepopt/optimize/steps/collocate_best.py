"""IPOPT from the best plan of a search."""

import logging

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import ANCHORED
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish

log = logging.getLogger("sweepopt")


def collocate_best(contest: Contest) -> None:
    """Left alone, IPOPT strays from a good start to motions that only its grid allows."""
    start, settings = contest.best, contest.settings
    log.info(f"best cost so far {start.replay.cost:.6g}")
    as_named = settings.scheme or settings.points or settings.controls == "linear"
    corrected = not as_named and start.followed
    strayings = (0.0, 1000.0) if corrected else (100.0,)
    for straying in strayings[-1:] if contest.simulator.programs.limits_a_force else strayings:
        found = collocate(contest, start, Approach(ANCHORED, straying, corrected, iterations=200))
        if found.solved and not contest.gain(found, [start]) > settings.tolerance:
            break
    if found.solved:  # IPOPT's optimum leans on its grid; a pass on fine grids takes that out
        stage = "collocation, then polish"
        polish(contest, stage, [found.plan], found, 1.0, contest.budget.remaining)
