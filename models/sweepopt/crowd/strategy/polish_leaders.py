"""Descend from the best few plans of an evacuation."""

import logging

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish

log = logging.getLogger("sweepopt")

_WORTH = 3e-5  # of the cost, for each person: what a round must gain for another to follow


def polish_leaders(contest: Contest) -> None:
    contest.starts = 2
    for _ in range(2):
        if contest.judge.attains_bound(contest.best):
            return
        contest.budget.check()
        before, ranked = contest.vetted(), contest.ranked
        log.info(f"shooting from the best so far, which costs {before.replay.cost:.6g}")
        leaders = [candidate.plan for candidate in ranked[: contest.starts]]
        polish(contest, "shooting", leaders, ranked[0], 1.0, contest.budget.remaining / 2)
        gain = contest.judge.score(before)[1] - contest.judge.score(contest.vetted())[1]
        if gain < _WORTH * contest.shooting.bodies * contest.judge.size(before):
            return
