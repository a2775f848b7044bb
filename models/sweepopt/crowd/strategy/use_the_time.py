"""A search that the time limit hurried goes on for as long as it may."""

from sweepopt.optimize.descents import polish
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage


def use_the_time(pool: SolutionPool) -> None:
    while pool.shooting.hurried and not pool.budget.spent():
        best, pool.shooting.hurried = pool.best, False
        polish(pool, Stage.SHOOTING, [best.plan], best, 4.0, pool.budget.remaining)
