"""Enter the first guesses, and the earlier result if there is one."""

from collections.abc import Callable
from typing import TypeAlias

from sweepopt.motion.plan import Plan
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.guesses import GIVEN, GUESSED, given_plan
from sweepopt.optimize.judge import EARLIER
from sweepopt.optimize.lines import guessed_plan
from sweepopt.optimize.start_checks import check_normals, check_start

# From the plan of the model's own values to better ones, by name. The first is the origin.
Guesses: TypeAlias = Callable[[Plan], dict[str, Plan]]


def guess(contest: Contest, guesses: Guesses = lambda given: {GIVEN: given}) -> None:
    given = given_plan(contest.problem, contest.grid.boundaries)
    check_start(contest.problem, given)
    earlier = {} if contest.earlier is None else {EARLIER: contest.earlier}
    varying = guessed_plan(contest.problem, given)
    known = guesses(given) | ({} if varying is None else {GUESSED: varying})
    (stage, plan), *others = (known | earlier).items()
    contest.candidates.append(first := contest.judge.first_judged(stage, contest.fitted(plan)))
    for stage, plan in others:
        contest.propose(stage, [contest.fitted(plan)])
    check_normals(contest.problem, first.replay.motion)
    contest.begin_at(first)
