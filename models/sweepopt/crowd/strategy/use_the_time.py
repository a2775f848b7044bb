"""A search that the time limit hurried goes on for as long as it may."""

from sweepopt.optimize.contest import Contest
from sweepopt.optimize.descents import polish


def use_the_time(contest: Contest) -> None:
    while contest.shooting.hurried and not contest.budget.spent():
        best, contest.shooting.hurried = contest.best, False
        polish(contest, "shooting", [best.plan], best, 4.0, contest.budget.remaining)
