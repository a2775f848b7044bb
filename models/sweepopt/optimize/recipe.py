"""A recipe is a list of steps."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeAlias

from sweepopt.optimize.coarse_solves import ranked_solves
from sweepopt.optimize.collocator import plan_of
from sweepopt.optimize.evaluation import allowed_violation
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.start_checks import check_normals
from sweepopt.optimize.violations import worst_breach
from sweepopt.runtime import Stopped

log = logging.getLogger("sweepopt")

Step: TypeAlias = Callable[[SolutionPool], object]
Recipe: TypeAlias = Sequence[Step]


def when(condition: Callable[[SolutionPool], bool], then: Recipe, otherwise: Recipe = ()) -> Step:
    """Return a step that follows one of two recipes, by what the earlier steps have found."""

    def fork(pool: SolutionPool) -> None:
        for step in then if condition(pool) else otherwise:
            step(pool)

    return fork


def follow(recipe: Recipe, pool: SolutionPool) -> Candidate:
    """Run a recipe, and return the best candidate. The time limit and Ctrl-C skip the rest."""
    try:
        for step in recipe:
            with pool.budget.polled() if pool.candidates else nullcontext():
                step(pool)
    except Stopped:
        if not pool.candidates:
            raise
        for coarse_solve in ranked_solves(pool)[:1]:  # it has not been replayed yet
            pool.propose(Stage.FIXED_MODES, [plan_of(pool, coarse_solve)])
    log.info("replaying the controls")
    best = _within_tolerance(pool)
    check_normals(pool.problem, best.replay.motion)
    for lost in pool.solved:
        if lost.attempt is not None and not lost.followed:
            check_normals(pool.problem, lost.attempt.solution.motion)
    return best


def _within_tolerance(pool: SolutionPool) -> Candidate:
    """Return the best plan that meets the constraints, although searches go on from others too."""
    leader, evaluation = pool.vetted(), pool.evaluation
    if evaluation.holds(leader) or not any(map(evaluation.holds, pool.candidates)):
        return leader
    evaluation.lenience, pool.descent_left = allowed_violation(evaluation.tolerance), None
    pool.fail_check(
        f"A plan with the cost {leader.replay.cost:.6g} was set aside, since it breaks "
        f"{worst_breach(pool.problem, leader.replay, evaluation.tolerance)}.",
        "Try more --elements, or a looser --tolerance.",
    )
    return pool.vetted()
