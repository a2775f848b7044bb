"""IPOPT from the best guess, and from random ones."""

import logging
import math
from dataclasses import replace

import numpy as np

from sweepopt.collocation.from_replay import Approach, Undefined, undefined_along
from sweepopt.collocation.homotopy import COLD, ROUGH, TIGHT, WARM
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.optimize.coarse_solves import collocation_near
from sweepopt.optimize.collocator import collocate, enter
from sweepopt.optimize.grid_errors import split
from sweepopt.optimize.guesses import random_plan
from sweepopt.optimize.lines import guessed_motion
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")


def collocate_guesses(pool: SolutionPool, starts: int, trusted: bool = False) -> None:
    """Run IPOPT from the best guess, and then from random ones.

    A ``trusted`` guess, like an earlier result, begins with a tighter relaxation.
    """
    settings, evaluation, earlier = pool.settings, pool.evaluation, pool.named(Stage.EARLIER)
    first, plain = earlier[0] if earlier else pool.best, settings.is_plain
    trusted = not plain and (bool(earlier) or trusted)
    space, rng = pool.shooting.space(first.plan), np.random.default_rng(settings.seed)
    pool.starts = starts = settings.starts or (starts if space.size and not earlier else 1)
    if not earlier and _from_guessed_motion(pool) and not settings.starts:
        starts = max(starts - 1, 1)
    for k in range(starts):
        log.info(f"collocation: start {k + 1} of {starts}")
        start = evaluation.evaluate(Stage.UNNAMED, [random_plan(space, rng)])[0] if k else first
        epsilons = ROUGH if trusted and not k else COLD
        try:
            collocate(pool, start, Approach(epsilons, iterations=3000 if plain else 1000))
        except Undefined:
            if k == starts - 1 and not pool.attempts:
                raise
    if pool.problem.contacts and starts > 1 and not trusted and _stuck_at(pool, first):
        _leave_plateau(pool, first, rng)
    if trusted and pool.solved and not evaluation.bears_out(pool.best):
        # A loose relaxation can buckle a balanced push, in a way only the grid allows.
        collocate(pool, first, Approach(TIGHT))
    # Before the model is called infeasible, see whether that is our grid's fault.
    if _none_feasible(pool) and settings.controls == "free" and space.count:
        log.info("collocation: no constant pieces meet the constraints; trying linear ones")
        collocate(pool, first, Approach(COLD), kind="linear")
    if _none_feasible(pool) and not settings.names_elements and not plain:
        finer = split(pool.grid.boundaries, np.full(pool.grid.elements, 4))
        collocate(pool, first, Approach(COLD), replace(pool.grid, boundaries=finer))
    if pool.all_infeasible and not pool.is_infeasible:
        grid = pool.attempts[-1].grid
        relaxed = collocate(pool, first, Approach(TIGHT, relaxation="dropped"), grid)
        pool.forget(relaxed)
        pool.relaxed_infeasible = (
            relaxed.attempt is not None and relaxed.attempt.outcome == Outcome.INFEASIBLE
        )


def _from_guessed_motion(pool: SolutionPool) -> bool:
    """Start from the user's guess for the states, and tell whether that led anywhere."""
    problem, like = pool.problem, pool.origin.plan
    if (guess := guessed_motion(problem, like)) is None or undefined_along(problem, guess):
        return False
    log.info("collocation: from the guess for the motion")
    collocation = collocation_near(pool, guess, 0.0, negligible=0.1)
    found = enter(pool, collocation.solve(pool.grid, guess, ROUGH), like)
    if not found.solved:
        pool.forget(found)
    return found.solved


def _none_feasible(pool: SolutionPool) -> bool:
    outcomes = {attempt.outcome for attempt in pool.attempts}
    return Outcome.INFEASIBLE in outcomes and Outcome.SOLVED not in outcomes


def _stuck_at(pool: SolutionPool, first: Candidate) -> bool:
    feasible = first.replay.violation < 1e-4
    return feasible and pool.gain(first, pool.solved) < pool.settings.tolerance


def _leave_plateau(pool: SolutionPool, first: Candidate, rng: np.random.Generator) -> None:
    """Try ever larger random controls, and run IPOPT from the best if it beats the guess.

    Under dry friction or out of reach of a contact, a small control does nothing.
    """
    space, evaluation = pool.shooting.space(first.plan), pool.evaluation
    plans = [random_plan(space, rng, bold) for bold in np.geomspace(1, 1000, 48)]
    costs = [pool.problem.sense * evaluation.simulator.cost(plan, 100) for plan in plans]
    cheapest = plans[np.nan_to_num(costs, nan=math.inf).argmin()]
    drawn = evaluation.evaluate(Stage.RANDOM, [cheapest])[0]
    if pool.gain(first, [drawn]) > pool.settings.tolerance:
        pool.candidates.append(drawn)
        collocate(pool, drawn, Approach(WARM))
