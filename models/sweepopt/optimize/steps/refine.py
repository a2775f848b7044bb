"""Refine the best answer so far."""

from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.refinement import refined
from sweepopt.settings import Settings


def refine(contest: Contest) -> None:
    """IPOPT's best answer."""
    if contest.solved:
        _refine(contest, contest.judge.best(contest.solved))


def refine_searched(contest: Contest) -> None:
    """The best plan of a search. Among many contacts, that pays only at a tight tolerance."""
    worth_it = not contest.shooting.rugged or contest.settings.tolerance < Settings.tolerance
    if worth_it and contest.named("shooting"):
        _refine(contest, contest.best)


def _refine(contest: Contest, candidate: Candidate) -> None:
    if doubt := refined(contest, candidate):
        contest.doubt(*doubt)
