"""If IPOPT's answer does not survive its replay, descend from it on the true motion."""

import logging
import math

from sweepopt.optimize.coarse_solves import unreached_cost
from sweepopt.optimize.descents import propose_descents
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.recipe import Step
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.steps.refine import refine_searched

log = logging.getLogger("sweepopt")

_EVALUATIONS = 600


def rescue(pool: SolutionPool, search: Step) -> None:
    """Descend on the true motion, if the replay does not confirm IPOPT's answer.

    ``search`` follows if that ends far from IPOPT's cost.
    """
    evaluation = pool.evaluation
    if evaluation.bears_out(pool.best) and unreached_cost(pool) is None:
        return
    log.info("IPOPT's answer does not survive the replay")
    _descend(pool)
    best = pool.best
    promised = [abs(best.replay.cost - (c.objective or 0.0)) for c in pool.solved]
    if not (
        evaluation.bears_out(best) and min(promised, default=math.inf) < 0.1 * evaluation.size(best)
    ):
        pool.origin = best if best.followed else pool.origin
        search(pool)
        refine_searched(pool)


def _descend(pool: SolutionPool) -> None:
    by_cost = {f"{c.objective:.5g}": c for c in sorted(pool.solved, key=pool.evaluation.score)}
    starts = [answer for answer in by_cost.values() if answer.followed][:2]
    if starts and not pool.budget.spent():
        size = min(pool.size_near(a.objective or 0) or pool.evaluation.size(a) for a in starts)
        found = pool.shooting.converge(
            [a.plan for a in starts], starts[0].replay, size, _EVALUATIONS
        )
        propose_descents(pool, Stage.COLLOCATION_POLISHED, found)


def descend_from_leaders(pool: SolutionPool) -> None:
    """Descend on the true motion from the best plans, where another NLP would take too long."""
    log.info("no sequence of modes survives its replay; descending on the true motion")
    for leader in [c for c in pool.ranked if c.followed][:2]:
        pool.budget.check()
        size, effort = pool.evaluation.size(leader), _EVALUATIONS / pool.shooting.bodies**0.5
        found = pool.shooting.converge([leader.plan], leader.replay, size, int(effort))
        propose_descents(pool, Stage.SHOOTING, found)
    refine_searched(pool)
