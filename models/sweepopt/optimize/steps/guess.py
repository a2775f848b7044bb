"""Enter the first guesses, and the earlier result if there is one."""

from collections.abc import Callable
from typing import TypeAlias

from sweepopt.motion.plan import Plan
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.lines import guessed_plan
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.start_checks import check_normals, check_start

# From the plan of the model's own values to better ones, by name. The first is the origin.
Guesses: TypeAlias = Callable[[Plan], dict[Stage, Plan]]


def guess(pool: SolutionPool, guesses: Guesses = lambda given: {Stage.GIVEN: given}) -> None:
    given = given_plan(pool.problem, pool.grid.boundaries)
    check_start(pool.problem, given)
    earlier = {} if pool.earlier is None else {Stage.EARLIER: pool.earlier}
    varying = guessed_plan(pool.problem, given)
    known = guesses(given) | ({} if varying is None else {Stage.GUESSED: varying})
    (stage, plan), *others = (known | earlier).items()
    pool.candidates.append(first := pool.evaluation.evaluate_first(stage, pool.fitted(plan)))
    for stage, plan in others:
        pool.propose(stage, [pool.fitted(plan)])
    check_normals(pool.problem, first.replay.motion)
    pool.begin_at(first)
