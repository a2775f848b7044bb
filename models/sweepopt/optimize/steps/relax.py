"""Solve a convex problem without its complementarities: a lower bound, and often the answer."""

import logging
import math

from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import TIGHT, Attempt
from sweepopt.motion.plan import BROKEN
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.collocator import enter
from sweepopt.optimize.grid_errors import halved
from sweepopt.optimize.lines import straight_lines
from sweepopt.optimize.pool import SolutionPool
from sweepopt.problem.convexity import is_convex_without_pairs
from sweepopt.problem.impulses import impulses_of

log = logging.getLogger("sweepopt")

_ELEMENTS = 4  # at first. Each round has twice as many
_ROUNDS = 6
_MET = 1e-3  # the largest scaled product, up to which a finer grid may yet attain the bound
_MOST_VALUES = 2e4  # on a grid


def relax(pool: SolutionPool) -> None:
    """Bound the cost from below by the convex relaxation, and propose its plan if it is feasible.

    The bound is the finest grid's cost, less what the last halving of the elements changed.
    """
    problem, settings, evaluation = pool.problem, pool.settings, pool.evaluation
    named = settings.controls != "free" or settings.names_elements or problem.stated_grid
    if named or impulses_of(problem).gaps or not is_convex_without_pairs(problem):
        return
    log.info("solving without the complementarities, for a lower bound")
    grid = even_grid(problem.landmarks, "radau", 3, _ELEMENTS)
    guess, cost, last, change = straight_lines(problem, pool.origin.plan), 0.0, None, math.inf
    for _ in range(_ROUNDS):
        collocation = coarse_solves.collocation_near(
            pool, guess, cost, BROKEN, 1e-3 if last else 1.0
        )
        collocation.relaxation, collocation.max_iterations = "dropped", 100
        attempt = collocation.solve(grid, guess, TIGHT)
        pool.iterations += attempt.iterations
        if not attempt.solved:
            return
        change = abs(attempt.solution.cost - cost) if last else math.inf
        log.debug(f"  {attempt.solution.cost:.8g} on {grid.elements} elements")
        last, guess, cost = attempt, attempt.solution.motion, attempt.solution.cost
        grid = halved(grid)
        is_exact = change <= settings.tolerance / 20 * pool.size_near(cost)
        is_dear = grid.elements * grid.points * len(problem.series) > _MOST_VALUES
        if change < math.inf and (is_exact or is_dear or not _is_met(attempt)):
            break
    assert last is not None
    evaluation.bound = problem.sense * cost - change
    # Where a contact closes, the search for modes does better: it locates the switches.
    if _is_met(last) and (not problem.contacts or coarse_solves.is_large(pool)):
        _from_relaxed(pool, last)


def _from_relaxed(pool: SolutionPool, relaxed: Attempt) -> None:
    """Solve the problem itself from there: with constant pieces, or else with lines."""
    motion, cost = relaxed.solution.motion, relaxed.solution.cost
    for kind, grid in (("free", pool.grid), (BROKEN, relaxed.grid)):
        attempt = relaxed  # a product among controls need hold only to the tolerance
        if kind == "free" or pool.problem.contacts:
            collocation = coarse_solves.collocation_near(pool, motion, cost, kind)
            attempt = collocation.solve(grid, motion, TIGHT)
        if pool.evaluation.attains_bound(found := enter(pool, attempt, pool.origin.plan)):
            return
        pool.forget(found)


def _is_met(attempt: Attempt) -> bool:
    return attempt.complementarity < _MET
