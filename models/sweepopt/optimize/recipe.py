"""A recipe is a list of steps."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeAlias

from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.start_checks import check_normals
from sweepopt.runtime import Stopped

log = logging.getLogger("sweepopt")

Step: TypeAlias = Callable[[Contest], object]
Recipe: TypeAlias = Sequence[Step]


def when(condition: Callable[[Contest], bool], then: Recipe, otherwise: Recipe = ()) -> Step:
    """A fork that is decided by what the earlier steps have found."""

    def fork(contest: Contest) -> None:
        for step in then if condition(contest) else otherwise:
            step(contest)

    return fork


def follow(recipe: Recipe, contest: Contest) -> Candidate:
    """The winner. The time limit and Ctrl-C skip the remaining steps."""
    try:
        for step in recipe:
            step(contest)
    except Stopped:
        if not contest.candidates:
            raise
    log.info("replaying the controls")
    best = contest.vetted()
    check_normals(contest.problem, best.replay.motion)
    for lost in contest.solved:
        if lost.attempt is not None and not lost.followed:
            check_normals(contest.problem, lost.attempt.solution.motion)
    return best
