"""More starts add candidates, and take nothing from what the default has found."""

import logging
import math
from dataclasses import replace

from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.recipe import Recipe, Step

log = logging.getLogger("sweepopt")


def further_starts(pool: SolutionPool, search: Step, then: Recipe) -> None:
    """Repeat the search on other seeds, until there were as many starts as the settings name.

    It comes last in a recipe. ``then`` are the steps after the search, for each new leader.
    """
    settings, each = pool.settings, pool.starts
    searches = math.ceil((settings.starts or 1) / each)
    for k in range(1, searches):
        leader = pool.vetted()
        if pool.evaluation.attains_bound(leader):
            return
        log.info(f"search {k + 1} of {searches}; the best so far costs {leader.replay.cost:.6g}")
        pool.settings = replace(settings, seed=(settings.seed + k * 2**32) % 2**63)
        try:
            search(pool)
        finally:
            pool.settings, pool.starts = settings, (k + 1) * each
        if pool.best is not leader:
            pool.descent_left = None
            for step in then:
                step(pool)
