"""Solve the best sequences of modes on the user's kind of grid, replay and refine them."""

import logging

import numpy as np

from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.collocator import enter
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.refinement import refined

log = logging.getLogger("sweepopt")

_ELEMENTS = 40
_MOST_TRIED = 3


def fix_modes(pool: SolutionPool) -> None:
    """Solve the best sequence of modes on the full grid, and refine it.

    The next best is solved too if it is close, or if no replay has confirmed a better one.
    """
    ranked = coarse_solves.ranked_solves(pool)
    pool.search.coarse_solves = ranked[_MOST_TRIED:]
    borne_out, error = False, pool.search.error
    for coarse_solve in ranked[:_MOST_TRIED]:
        close = (
            pool.settings.tolerance / 2
            < coarse_solves.gain(pool, coarse_solve, ranked[0])
            < error / 10
        )
        if borne_out and not close:
            return
        known, first = len(pool.candidates), _on_the_users_grid(pool, coarse_solve)
        failed = refined(pool, first) if first.solved else None
        answers = [c for c in pool.candidates[known:] if c.solved]
        # The finest grid knows best what this sequence costs.
        pool.search.coarse_solves.append(
            answers[-1].attempt or coarse_solve if answers else coarse_solve
        )
        if answers and pool.evaluation.bears_out(pool.evaluation.best(answers)):
            if failed and pool.best in pool.candidates[known:]:
                pool.failed_checks.append(failed)
            borne_out = True


def _on_the_users_grid(pool: SolutionPool, coarse_solve: Attempt) -> Candidate:
    phases, guess, grid = list(coarse_solve.grid.phases), coarse_solve.solution.motion, pool.grid
    is_ours = not pool.settings.names_elements and pool.problem.stated_grid is None
    if (
        is_ours
        and np.nan_to_num(coarse_solve.solution.costates).any()
        and coarse_solves.is_large(pool, len(phases))
    ):
        return enter(pool, coarse_solve, pool.origin.plan)
    if pool.problem.stated_grid is None:
        points = 3 if pool.search.error > 5e-3 else coarse_solve.grid.points
        elements = pool.settings.elements or max(_ELEMENTS, 3 * len(phases))
        grid = even_grid(pool.problem.landmarks, "radau", points, elements)
    log.info(f"collocation: {len(phases)} phases, {grid.elements} elements")
    collocation = coarse_solves.collocation_near(pool, guess, coarse_solve.solution.cost)
    collocation.max_iterations = 300
    attempt = solve_with_modes(collocation, grid, phases, guess)
    if attempt.outcome in (Outcome.FAILED, Outcome.INFEASIBLE) and pool.settings.controls == "free":
        log.info("collocation: no constant pieces meet the constraints; trying linear ones")
        pool.count(attempt)
        collocation.controls = "linear"
        attempt = solve_with_modes(collocation, grid, phases, guess)
    return enter(pool, attempt, pool.origin.plan)
