"""Find what each would do alone in a changed crowd, whose scenario no longer tells."""

from dataclasses import replace

import numpy as np

from sweepopt.crowd.plans import columns_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import CLEAR_GAIN
from sweepopt.motion.plan import Plan
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Problem, Role


def walk_alone(pool: SolutionPool, scenario: Scenario | None) -> None:
    first = pool.origin
    alone = pool.shooting.without_contacts(first.replay, pool.evaluation.size(first))
    pool.origin = first = pool.propose(first.stage, [alone])[0]
    if pool.problem.contacts and scenario is not None:
        others = [pool.fitted(plan) for plan in _retimed(pool.problem, scenario, alone)]
        best = min(pool.propose(Stage.RETIMED, others), key=pool.evaluation.score)
        pool.origin = best if pool.gain(first, [best]) > CLEAR_GAIN else first


def _retimed(problem: Problem, scenario: Scenario, plan: Plan) -> list[Plan]:
    """Return plans that walk the same ways sooner or later. No descent passes a closed door."""
    paced = np.isin(problem.having(Role.CONTROL), columns_of(problem, scenario, "a"))
    middles = (plan.boundaries[:-1] + plan.boundaries[1:]) / 2 - plan.boundaries[0]
    tilt = (1 - 2 * middles / problem.span)[:, None, None] * paced
    return [replace(plan, controls=plan.controls * (1 + k * tilt)) for k in (0.5, 1, -0.5, -1)]
