"""Make the sketches' grid fine enough for their costs to be compared."""

from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest

_TRUSTED = 0.1  # of the cost: what a finer grid may change


def calibrate(contest: Contest) -> None:
    while contest.search.sketches and contest.search.level + 1 < len(sketches.LEVELS):
        best, *others = sketches.ranked_sketches(contest)
        if sketches.is_large(contest, len(best.grid.phases)):
            return  # its replay will tell
        contest.search.level += 1
        finer = sketches.sketched_again(contest, best)
        contest.search.error = error = abs(sketches.gain(contest, best, finer)) * finer.solved
        if error < _TRUSTED:
            contest.search.level -= 1
            return
        close = [other for other in others if sketches.gain(contest, other, best) < 3 * error]
        again = [sketches.sketched_again(contest, other) for other in close]
        contest.search.sketches = [finer, *(s for s in again if s.solved), *others[len(close) :]]
