"""Add a phase to the best sequence of modes, or take one away, for as long as that pays."""

import logging

from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.neighbours import Neighbours, order_of
from sweepopt.collocation.switches import solve_with_modes_from
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.pool import SolutionPool

log = logging.getLogger("sweepopt")

_ROUNDS = 8
_LEAST_WORK, _MOST_WORK = 1.6e5, 5e5  # in a round


def try_neighbours(pool: SolutionPool) -> None:
    """Search locally among the sequences of modes that differ from the best by one phase.

    A round takes the likeliest first, and may work as much as a start did.
    """
    work = min(max(pool.search.work / pool.starts, _LEAST_WORK), _MOST_WORK)
    tried = {order_of(coarse_solve.grid.phases) for coarse_solve in pool.search.coarse_solves}
    gain = 0.0
    for _ in range(_ROUNDS if pool.search.coarse_solves else 0):
        if not (pool.search.affords() or gain > pool.settings.tolerance / 2):
            return
        best = coarse_solves.ranked_solves(pool)[0]
        if (better := _better_neighbour(pool, best, tried, pool.search.work + work)) is None:
            return
        log.info(f"a neighbouring sequence of modes costs {better.solution.cost:.6g}")
        pool.search.coarse_solves.append(better)
        gain = coarse_solves.gain(pool, best, better)
    if gain > pool.settings.tolerance:
        pool.fail_check(
            "Each further switch still lowered the cost, so the best control may chatter.",
            "Go on from this result with start=, or charge for a control's rate.",
        )


def _better_neighbour(
    pool: SolutionPool, best: Attempt, tried: set[tuple], most_work: float
) -> Attempt | None:
    problem, motion = pool.problem, best.solution.motion
    collocation = coarse_solves.coarse_collocation(pool, motion, best.solution.cost)
    collocation.max_iterations, collocation.ceiling = 60, problem.sense * best.solution.cost
    for begun in Neighbours(problem, collocation.scales).of(best.grid, motion):
        if order_of(begun.phases) in tried or pool.search.work > most_work:
            continue
        tried.add(order_of(begun.phases))
        attempt = collocation.solve(begun, motion, WARM)
        enough = pool.settings.tolerance / 4
        if attempt.solved and coarse_solves.gain(pool, best, attempt) > enough:
            grid = coarse_solves.coarse_grid(pool, list(begun.phases))
            attempt = solve_with_modes_from(collocation, grid, begun, attempt)
        pool.count(attempt)
        phases = coarse_solves.told(attempt.grid.phases)
        log.debug(f"  neighbour {phases}: {coarse_solves.outcome(attempt)}")
        changed = order_of(attempt.grid.phases) != order_of(best.grid.phases)
        if attempt.solved and changed and coarse_solves.gain(pool, best, attempt) > enough:
            return attempt
        if attempt.solved and changed and len(order_of(begun.phases)) <= len(best.grid.phases):
            pool.search.coarse_solves.append(attempt)  # on a finer grid it may yet be the better
    return None
