"""A recipe is a list of steps."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeAlias

from sweepopt.optimize.collocator import plan_of
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.judge import allowed_violation
from sweepopt.optimize.sketches import ranked_sketches
from sweepopt.optimize.start_checks import check_normals
from sweepopt.optimize.violations import worst_breach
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
            with contest.budget.polled() if contest.candidates else nullcontext():
                step(contest)
    except Stopped:
        if not contest.candidates:
            raise
        for sketch in ranked_sketches(contest)[:1]:  # it has not been replayed yet
            contest.propose("fixed modes", [plan_of(contest, sketch)])
    log.info("replaying the controls")
    best = _within_tolerance(contest)
    check_normals(contest.problem, best.replay.motion)
    for lost in contest.solved:
        if lost.attempt is not None and not lost.followed:
            check_normals(contest.problem, lost.attempt.solution.motion)
    return best


def _within_tolerance(contest: Contest) -> Candidate:
    """Return the best plan that meets the constraints, although searches go on from others too."""
    leader, judge = contest.vetted(), contest.judge
    if judge.holds(leader) or not any(map(judge.holds, contest.candidates)):
        return leader
    judge.lenience, contest.descent_left = allowed_violation(judge.tolerance), None
    contest.doubt(
        f"A plan with the cost {leader.replay.cost:.6g} was set aside, since it breaks "
        f"{worst_breach(contest.problem, leader.replay, judge.tolerance)}.",
        "Try more --elements, or a looser --tolerance.",
    )
    return contest.vetted()
