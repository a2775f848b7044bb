"""Search on the true motion from several starts, with contacts that harden; then polish."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from sweepopt.optimize.descents import polish, propose_descents
from sweepopt.optimize.guesses import random_plan
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.shooting.search import Descent

log = logging.getLogger("sweepopt")

_SHARE = 0.65  # of the time left, for the search; the polish and the replays need the rest
_SHARE_BEFORE_IPOPT = 0.4  # less, when collocation was asked for and must have its turn
_MOST_SEARCHES = 6
_LARGE_GAIN = 0.1  # of the cost; a descent goes only so far, so after this there may be more


@dataclass(frozen=True)
class Effort:
    starts: int
    length: float = 1.0  # of the search, as a share of the usual
    polish: float = 1.0  # the same for the polish
    draws: bool = False  # whether random plans are tried too: a blind guess may lie on a plateau


def shoot(pool: SolutionPool, effort: Effort) -> None:
    first, budget, evaluation, settings = pool.origin, pool.budget, pool.evaluation, pool.settings
    shooting, starts = pool.shooting, effort.starts
    pool.starts = starts
    if not shooting.space(first.plan).size or evaluation.attains_bound(pool.best):
        return
    budget.check()
    log.info(f"shooting from {starts} start{'s' if starts > 1 else ''}")
    share = _SHARE_BEFORE_IPOPT if settings.method == "collocation" else _SHARE
    if shooting.rugged and pool.simulator.programs.limits_a_force:
        return _gently(pool, starts, share * budget.remaining)
    found = _search(pool, starts, effort.length, share * budget.remaining)[:2]
    if not budget.spent():  # a polish may fall off a cliff
        propose_descents(pool, Stage.SHOOTING, found[:1])
    leaders = [descent.plan for descent in found]
    if effort.draws:
        space, rng = shooting.space(first.plan), np.random.default_rng(settings.seed)
        drawn = evaluation.evaluate(
            Stage.UNNAMED, [random_plan(space, rng) for _ in range(2 * starts)]
        )
        leaders.append(min(drawn, key=evaluation.score).plan)
    leaders += [candidate.plan for candidate in pool.named(Stage.EARLIER)]
    polish(pool, Stage.SHOOTING, leaders, first, effort.polish, 1.3 * share * budget.remaining)


def _search(pool: SolutionPool, starts: int, length: float, seconds: float) -> list[Descent]:
    """Return the descents of a search, the best first. It is repeated after a large gain."""
    deadline, found, about = time.monotonic() + seconds, list[Descent](), pool.origin
    for _ in range(_MOST_SEARCHES):
        began, size = time.monotonic(), pool.evaluation.size(about)
        descents = pool.shooting.search(
            about.replay, size, starts, pool.settings.seed, length, deadline - began
        )
        found = descents + found if not found or descents[0].merit < 1 else found
        gain = pool.problem.sense * (about.replay.cost - descents[0].cost) / size
        if not gain > _LARGE_GAIN or deadline - time.monotonic() < (time.monotonic() - began) / 2:
            break
        about = pool.propose(Stage.SHOOTING, [descents[0].plan], [descents[0].cost])[0]
    return found


def _gently(pool: SolutionPool, starts: int, seconds: float) -> None:
    """Search under a limit on the forces. Only a repair tells which start did best."""
    first, seed = pool.origin, pool.settings.seed
    size = pool.evaluation.size(first)
    found = pool.shooting.search_gently(first.replay, size, starts, seed, seconds / 2)
    propose_descents(pool, Stage.SHOOTING, found[: max(starts // 2, 2)])
    for count in (max(starts // 4, 2), 2, 2):
        leaders = [candidate.plan for candidate in pool.ranked[:count]]
        polish(pool, Stage.SHOOTING, leaders, first, 1.0, pool.budget.remaining / 3)
