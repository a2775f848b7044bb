"""IPOPT from the best plan of a search."""

import logging

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import ANCHORED
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.descents import polish
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")


def collocate_best(pool: SolutionPool) -> None:
    """Run IPOPT from the best plan, regularised towards its motion where needed; then polish.

    Left alone, IPOPT strays from a good start to motions that only its grid allows.
    """
    start, settings = pool.best, pool.settings
    log.info(f"best cost so far {start.replay.cost:.6g}")
    as_named = settings.names_scheme or settings.controls == "linear"
    corrected = not as_named and start.followed
    strayings = (0.0, 1000.0) if corrected else (100.0,)
    for straying in strayings[-1:] if pool.simulator.programs.limits_a_force else strayings:
        found = collocate(pool, start, Approach(ANCHORED, straying, corrected, iterations=200))
        if found.solved and not pool.gain(found, [start]) > settings.tolerance:
            break
    if found.solved:  # IPOPT's optimum leans on its grid; a pass on fine grids takes that out
        stage = Stage.COLLOCATION_POLISHED
        polish(pool, stage, [found.plan], found, 1.0, pool.budget.remaining)
