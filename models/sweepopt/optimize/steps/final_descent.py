"""Look for a descent from the best plan, and follow it until none is left."""

from dataclasses import replace

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import TIGHT
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.descents import challenge
from sweepopt.optimize.evaluation import TIE
from sweepopt.optimize.pool import SolutionPool

_ROUNDS, _DEAR_ROUNDS = 8, 3  # the second, once the search for modes has spent its work


def final_descent(pool: SolutionPool, follows: bool = True, regrids: bool = False) -> None:
    """Descend from the best plan, and record what a descent still gains.

    Without ``follows`` it only measures that. With ``regrids``, IPOPT gives the multipliers at the
    new plan.
    """
    evaluation = pool.evaluation
    for _ in range(_ROUNDS if pool.search.affords() else _DEAR_ROUNDS):
        if evaluation.attains_bound(best := pool.best):
            return
        pool.descent_left = None
        left, found = challenge(pool, best, best.solved)
        pool.budget.check()
        pool.descent_left, (violation, cost) = left, evaluation.score(best)
        if found is None or not follows:
            return
        if evaluation.score(found) >= (violation, cost - TIE * evaluation.size(best)):
            return
        enough = pool.settings.tolerance / (1 if pool.shooting.rugged else 4)
        settled = left <= enough and evaluation.holds(best)
        if settled and evaluation.rules.averaged:
            return  # a plan that is a hair better may well have a descent of its own
        if found.solved and pool.settings.only_shoots:
            return
        pool.candidates.append(found)
        if regrids and best.solved and best.grid and not pool.jumps:
            grid = replace(best.grid, boundaries=found.plan.boundaries, phases=())
            collocate(pool, found, Approach(TIGHT), grid)
        if settled:
            return
