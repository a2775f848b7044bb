"""Descend from the best few plans of an evacuation."""

import logging

from sweepopt.optimize.descents import polish
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

_WORTH = 3e-5  # of the cost, for each person: what a round must gain for another to follow


def polish_leaders(pool: SolutionPool) -> None:
    pool.starts = 2
    for _ in range(2):
        if pool.evaluation.attains_bound(pool.best):
            return
        pool.budget.check()
        before, ranked = pool.vetted(), pool.ranked
        log.info(f"shooting from the best so far, which costs {before.replay.cost:.6g}")
        leaders = [candidate.plan for candidate in ranked[: pool.starts]]
        polish(pool, Stage.SHOOTING, leaders, ranked[0], 1.0, pool.budget.remaining / 2)
        gain = pool.evaluation.score(before)[1] - pool.evaluation.score(pool.vetted())[1]
        if gain < _WORTH * pool.shooting.bodies * pool.evaluation.size(before):
            return
