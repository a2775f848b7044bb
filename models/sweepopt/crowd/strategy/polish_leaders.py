"""Descend from the best few plans of an evacuation."""

import logging

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish

log = logging.getLogger("sweepopt")


def polish_leaders(contest: Contest) -> None:
    if contest.judge.attains_bound(contest.best):
        return
    contest.budget.check()
    log.info(f"shooting from the best so far, which costs {contest.vetted().replay.cost:.6g}")
    contest.starts, ranked = contest.settings.starts or 2, contest.ranked
    leaders = [candidate.plan for candidate in ranked[: contest.starts]]
    polish(contest, "shooting", leaders, ranked[0], 1.0, contest.budget.remaining / 2)
    contest.vetted()
