"""More starts add candidates, and take nothing from what the default has found."""

import logging
import math
from dataclasses import replace

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.recipe import Recipe, Step

log = logging.getLogger("sweepopt")


def further_starts(contest: Contest, search: Step, then: Recipe) -> None:
    """The same search on other seeds, until there were as many starts as the settings name.

    It comes last in a recipe. ``then`` are the steps after the search, for each new leader.
    """
    settings, each = contest.settings, contest.starts
    heats = math.ceil((settings.starts or 1) / each)
    for heat in range(1, heats):
        leader = contest.vetted()
        if contest.judge.attains_bound(leader):
            return
        log.info(f"search {heat + 1} of {heats}; the best so far costs {leader.replay.cost:.6g}")
        contest.settings = replace(settings, seed=(settings.seed + heat * 2**32) % 2**63)
        try:
            search(contest)
        finally:
            contest.settings, contest.starts = settings, (heat + 1) * each
        if contest.best is not leader:
            contest.descent_left = None
            for step in then:
                step(contest)
