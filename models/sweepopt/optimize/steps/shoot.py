"""Search on the true motion from several starts, with contacts that harden; then polish."""

import logging
import time
from dataclasses import dataclass

import numpy as np

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish, propose_descents
from sweepopt.optimize.guesses import random_plan
from sweepopt.optimize.judge import EARLIER
from sweepopt.shooting.search import Descent

log = logging.getLogger("sweepopt")


@dataclass(frozen=True)
class Effort:
    starts: int
    length: float = 1.0  # of the search, as a share of the usual
    polish: float = 1.0  # the same for the polish
    draws: bool = False  # whether random plans are tried too: a blind guess may lie on a plateau


def shoot(contest: Contest, effort: Effort) -> None:
    first, budget, judge, settings = contest.origin, contest.budget, contest.judge, contest.settings
    shooting, starts = contest.shooting, effort.starts
    contest.starts = starts
    if not shooting.space(first.plan).size or judge.attains_bound(contest.best):
        return
    budget.check()
    log.info(f"shooting from {starts} start{'s' * (starts > 1)}")
    share = 0.4 if settings.method == "collocation" else 0.65
    if shooting.rugged and contest.simulator.programs.limits_a_force:
        return _gently(contest, starts, share * budget.remaining)
    found = _search(contest, starts, effort.length, share * budget.remaining)[:2]
    if not budget.spent():  # a polish may fall off a cliff
        propose_descents(contest, "shooting", found[:1])
    leaders = [descent.plan for descent in found]
    if effort.draws:
        space, rng = shooting.space(first.plan), np.random.default_rng(settings.seed)
        drawn = judge.judged("", [random_plan(space, rng) for _ in range(2 * starts)])
        leaders.append(min(drawn, key=judge.score).plan)
    leaders += [candidate.plan for candidate in contest.named(EARLIER)]
    polish(contest, "shooting", leaders, first, effort.polish, 1.3 * share * budget.remaining)


def _search(contest: Contest, starts: int, length: float, seconds: float) -> list[Descent]:
    """The best first. A descent goes only so far; after a large gain there may be more."""
    deadline, found, about = time.monotonic() + seconds, list[Descent](), contest.origin
    for _ in range(6):
        began, size = time.monotonic(), contest.judge.size(about)
        descents = contest.shooting.search(
            about.replay, size, starts, contest.settings.seed, length, deadline - began
        )
        found = descents + found if not found or descents[0].merit < 1 else found
        gain = contest.problem.sense * (about.replay.cost - descents[0].cost) / size
        if not gain > 0.1 or deadline - time.monotonic() < (time.monotonic() - began) / 2:
            break
        about = contest.propose("shooting", [descents[0].plan], [descents[0].cost])[0]
    return found


def _gently(contest: Contest, starts: int, seconds: float) -> None:
    """Under a limit on the forces. Only a repair tells which start did best."""
    first, seed = contest.origin, contest.settings.seed
    size = contest.judge.size(first)
    found = contest.shooting.search_gently(first.replay, size, starts, seed, seconds / 2)
    propose_descents(contest, "shooting", found[: max(starts // 2, 2)])
    for count in (max(starts // 4, 2), 2, 2):
        leaders = [candidate.plan for candidate in contest.ranked[:count]]
        polish(contest, "shooting", leaders, first, 1.0, contest.budget.remaining / 3)
