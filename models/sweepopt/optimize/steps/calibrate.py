"""Make the grid of the coarse solves fine enough for their costs to be compared."""

from sweepopt.optimize import coarse_solves
from sweepopt.optimize.pool import SolutionPool

_TRUSTED = 0.1  # of the cost: what a finer grid may change


def calibrate(pool: SolutionPool) -> None:
    while pool.search.coarse_solves and pool.search.level + 1 < len(coarse_solves.LEVELS):
        best, *others = coarse_solves.ranked_solves(pool)
        if coarse_solves.is_large(pool, len(best.grid.phases)):
            return  # its replay will tell
        pool.search.level += 1
        finer = coarse_solves.solved_again(pool, best)
        pool.search.error = error = abs(coarse_solves.gain(pool, best, finer)) * finer.solved
        if error < _TRUSTED:
            pool.search.level -= 1
            return
        close = [other for other in others if coarse_solves.gain(pool, other, best) < 3 * error]
        again = [coarse_solves.solved_again(pool, other) for other in close]
        pool.search.coarse_solves = [finer, *(s for s in again if s.solved), *others[len(close) :]]
