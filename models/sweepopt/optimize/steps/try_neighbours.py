"""Add a phase to the best sequence of modes, or take one away, for as long as that pays."""

import logging

from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.neighbours import Neighbours, order_of
from sweepopt.collocation.switches import settled_from
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest

log = logging.getLogger("sweepopt")

_ROUNDS = 8
_WORK = 4e5  # IPOPT's iterations × variables in a round; the likeliest neighbours come first


def try_neighbours(contest: Contest) -> None:
    tried = {order_of(sketch.grid.phases) for sketch in contest.sketches}
    for _ in range(_ROUNDS if contest.sketches else 0):
        best = sketches.ranked_sketches(contest)[0]
        if (better := _better_neighbour(contest, best, tried)) is None:
            return
        log.info(f"a neighbouring sequence of modes costs {better.solution.cost:.6g}")
        contest.sketches.append(better)
    if contest.sketches and sketches.gain(contest, best, better) > contest.settings.tolerance:
        contest.doubt(
            "Each further switch still lowered the cost, so the best control may chatter.",
            "Go on from this result with start=, or charge for a control's rate.",
        )


def _better_neighbour(contest: Contest, best: Attempt, tried: set[tuple]) -> Attempt | None:
    problem, motion, work = contest.problem, best.solution.motion, 0
    collocation = sketches.sketcher(contest, motion, best.solution.cost)
    collocation.max_iterations = 50
    for begun in Neighbours(problem, collocation.scales).of(best.grid, motion):
        if order_of(begun.phases) in tried or work > _WORK:
            continue
        tried.add(order_of(begun.phases))
        attempt = collocation.solve(begun, motion, WARM)
        work += attempt.iterations * attempt.variables
        enough = contest.settings.tolerance / 4
        if attempt.solved and sketches.gain(contest, best, attempt) > enough:
            grid = sketches.sketch_grid(contest, list(begun.phases))
            attempt = settled_from(collocation, grid, begun, attempt)
        contest.iterations += attempt.iterations
        contest.budget.check()
        log.debug(f"  neighbour {sketches.told(attempt.grid.phases)}: {sketches.outcome(attempt)}")
        changed = order_of(attempt.grid.phases) != order_of(best.grid.phases)
        if attempt.solved and changed and sketches.gain(contest, best, attempt) > enough:
            return attempt
        if attempt.solved and changed and len(order_of(begun.phases)) <= len(best.grid.phases):
            contest.sketches.append(attempt)  # on a finer grid it may yet be the better
    return None
