"""Look for a descent from the best plan, and follow it until none is left."""

from dataclasses import replace

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import TIGHT
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import challenge
from sweepopt.optimize.judge import TIE, VIOLATION


def settle(
    contest: Contest, effort: float = 1.0, follows: bool = True, regrids: bool = False
) -> None:
    """Without ``follows`` it only looks. With ``regrids``, IPOPT gives the multipliers there."""
    judge = contest.judge
    if contest.sketches and contest.jumps and _at_its_best(contest):
        contest.descent_left = 0.0
        return
    for _ in range(8):
        if judge.attains_bound(best := contest.best):
            return
        contest.descent_left = None
        left, found = challenge(contest, best, effort)
        contest.budget.check()
        contest.descent_left, (violation, cost) = left, judge.score(best)
        if found is None or not follows:
            return
        if judge.score(found) >= (violation, cost - TIE * judge.size(best)):
            return
        enough = contest.settings.tolerance / (1 if contest.shooting.rugged else 4)
        settled = left <= enough and best.replay.violation <= VIOLATION
        if settled and judge.judging.averaged:
            return  # a plan that is a hair better may well have a descent of its own
        contest.candidates.append(found)
        if regrids and best.solved and best.grid:
            grid = replace(best.grid, boundaries=found.plan.boundaries, phases=())
            collocate(contest, found, Approach(TIGHT), grid)
        if settled:
            return


def _at_its_best(contest: Contest) -> bool:
    """Where the adjoint is no guide, IPOPT's convergence on the modes stands in for a descent."""
    judge, best = contest.judge, contest.best
    on_modes = [c for c in contest.solved if c.switches and judge.bears_out(c)]
    return any(contest.gain(c, [best]) <= contest.settings.tolerance / 4 for c in on_modes)
