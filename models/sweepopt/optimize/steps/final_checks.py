"""Check the answer against all else that was tried, as no single step can."""

from dataclasses import replace

import numpy as np

from sweepopt.collocation.from_replay import Approach
from sweepopt.collocation.homotopy import WARM
from sweepopt.collocation.scales import scales_of
from sweepopt.optimize.coarse_solves import unreached_cost
from sweepopt.optimize.collocator import collocate
from sweepopt.optimize.grid_errors import halved
from sweepopt.optimize.pool import Candidate, FailedCheck, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.steps.leave_guess import stood_still
from sweepopt.problem.formula import leaves

_COARSE = 0.05  # of the cost
_MORE = "Try other initial values for the controls, or more --starts."


def final_checks(pool: SolutionPool) -> None:
    best, problem = pool.best, pool.problem
    if not best.followed or not any(leaves(problem.objective)):
        return
    _note_a_coarse_grid(pool, best)
    is_global = pool.evaluation.attains_bound(best)
    if pool.search.out_of_work and not is_global:
        pool.notes.append(
            "At this size few sequences of modes are tried, and no second start has confirmed "
            "this one. It is a local optimum; more --starts may find a better one."
        )
    if is_global:
        pool.failed_checks = [*map(FailedCheck, problem.failed_checks)]  # no plan is better
        pool.notes += ["The answer is the guess."] if stood_still(pool) else []
    elif (promised := unreached_cost(pool)) is not None:
        pool.fail_check(
            f"On its grid IPOPT found the cost {promised:.6g}, "
            "with switches that the replay does not follow.",
            "A better plan may exist; try more --elements or --starts.",
        )
    elif not stood_still(pool):
        return
    elif pool.jumps and not pool.search.coarse_solves:
        pool.fail_check("Nothing moved: small changes of the guess do not reach a switch.", _MORE)
    elif not pool.search.coarse_solves and _is_flat(pool, best):
        pool.fail_check(
            "Nothing moved: the cost has no slope at the guess, and no minimum there.", _MORE
        )
    elif not pool.named(Stage.EARLIER):
        pool.notes.append("The answer is the guess: no change, small or large, did better.")


def _note_a_coarse_grid(pool: SolutionPool, best: Candidate) -> None:
    """Say so if the elements that the user named cost much: twice as many tell."""
    settings, problem = pool.settings, pool.problem
    if not settings.names_elements or settings.controls == "constant" or settings.method != "auto":
        return
    grid = next((c.grid for c in reversed(pool.solved) if c.grid is not None), None)
    if grid is None or problem.contacts or problem.exclusions:
        return
    pool.forget(found := collocate(pool, best, Approach(WARM), halved(grid)))
    gain = pool.evaluation.expected(best) - pool.evaluation.expected(found)
    if found.solved and found.followed and gain > _COARSE * pool.evaluation.size(best):
        pool.notes.append(
            f"This is the best on these {grid.elements} elements, but twice as many reach the cost "
            f"{found.replay.cost:.6g}. Without --elements, the grid is refined."
        )


def _is_flat(pool: SolutionPool, best: Candidate) -> bool:
    """Tell whether a small random change of the plan is feasible and costs no more.

    At a strict minimum, every change raises the cost or breaks a constraint.
    """
    plan, simulator, rng = best.plan, pool.simulator, np.random.default_rng(0)
    scales, nudged = scales_of(pool.problem, best.replay.motion, 0.0, negligible=1.0), []
    for _ in range(2):
        by = 0.03 * scales.series[simulator.controls] * rng.normal(size=len(simulator.controls))
        statics = 0.03 * scales.statics * rng.normal(size=len(plan.statics))
        for sign in (1, -1):
            moved = replace(plan, controls=plan.controls + sign * by)
            moved = pool.fitted(replace(moved, statics=plan.statics + sign * statics))
            changes = (moved.controls - plan.controls, moved.statics - plan.statics)
            if any(np.abs(change).max(initial=0.0) > 0 for change in changes):
                nudged.append(moved)
    level = pool.evaluation.expected(best) + 1e-12 * pool.evaluation.size(best)
    rivals = pool.evaluation.evaluate(Stage.UNNAMED, nudged)
    return any(c.replay.violation < 1e-6 and pool.evaluation.expected(c) <= level for c in rivals)
