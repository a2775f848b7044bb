"""If IPOPT's answer does not survive its replay, descend from it on the true motion."""

import logging
import math

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import propose_descents
from sweepopt.optimize.recipe import Step
from sweepopt.optimize.sketches import unkept_promise
from sweepopt.optimize.steps.refine import refine_searched

log = logging.getLogger("sweepopt")

_EVALUATIONS = 600


def rescue(contest: Contest, search: Step) -> None:
    """``search`` follows if that ends far from what IPOPT promised."""
    judge = contest.judge
    if judge.bears_out(contest.best) and unkept_promise(contest) is None:
        return
    log.info("IPOPT's answer does not survive the replay")
    _descend(contest)
    best = contest.best
    promised = [abs(best.replay.cost - (c.figure or 0.0)) for c in contest.solved]
    if not (judge.bears_out(best) and min(promised, default=math.inf) < 0.1 * judge.size(best)):
        contest.origin = best if best.followed else contest.origin
        search(contest)
        refine_searched(contest)


def _descend(contest: Contest) -> None:
    by_cost = {f"{c.figure:.5g}": c for c in sorted(contest.solved, key=contest.judge.score)}
    starts = [answer for answer in by_cost.values() if answer.followed][:2]
    if starts and not contest.budget.spent():
        size = min(contest.size_near(a.figure or 0) or contest.judge.size(a) for a in starts)
        found = contest.shooting.converge(
            [a.plan for a in starts], starts[0].replay, size, _EVALUATIONS
        )
        propose_descents(contest, "collocation, then polish", found)


def descend_from_leaders(contest: Contest) -> None:
    """Descend on the true motion from the best plans, where another NLP would take too long."""
    log.info("no sequence of modes survives its replay; descending on the true motion")
    for leader in [c for c in contest.ranked if c.followed][:2]:
        contest.budget.check()
        size, effort = contest.judge.size(leader), _EVALUATIONS / contest.shooting.bodies**0.5
        found = contest.shooting.converge([leader.plan], leader.replay, size, int(effort))
        propose_descents(contest, "shooting", found)
    refine_searched(contest)
