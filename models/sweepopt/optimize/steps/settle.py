"""Look for a descent from the best plan, and follow it until none is left."""

from dataclasses import replace

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import TIGHT
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import challenge
from sweepopt.optimize.judge import TIE

_ROUNDS, _DEAR_ROUNDS = 8, 3  # the second, once the search for modes has spent its work


def settle(contest: Contest, follows: bool = True, regrids: bool = False) -> None:
    """Without ``follows`` it only looks. With ``regrids``, IPOPT gives the multipliers there."""
    judge = contest.judge
    for _ in range(_ROUNDS if contest.search.affords() else _DEAR_ROUNDS):
        if judge.attains_bound(best := contest.best):
            return
        contest.descent_left = None
        left, found = challenge(contest, best, best.solved)
        contest.budget.check()
        contest.descent_left, (violation, cost) = left, judge.score(best)
        if found is None or not follows:
            return
        if judge.score(found) >= (violation, cost - TIE * judge.size(best)):
            return
        enough = contest.settings.tolerance / (1 if contest.shooting.rugged else 4)
        settled = left <= enough and judge.holds(best)
        if settled and judge.judging.averaged:
            return  # a plan that is a hair better may well have a descent of its own
        if found.solved and contest.settings.method == "shooting":
            return
        contest.candidates.append(found)
        if regrids and best.solved and best.grid and not contest.jumps:
            grid = replace(best.grid, boundaries=found.plan.boundaries, phases=())
            collocate(contest, found, Approach(TIGHT), grid)
        if settled:
            return
