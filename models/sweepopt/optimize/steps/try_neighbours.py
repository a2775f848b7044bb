"""Add a phase to the best sequence of modes, or take one away, for as long as that pays."""

import logging

from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.neighbours import Neighbours, order_of
from sweepopt.collocation.switches import settled_from, with_phases
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest

log = logging.getLogger("sweepopt")

_ROUNDS = 8
_WORK = 4e5  # IPOPT's iterations × variables in a round; the likeliest neighbours come first


def try_neighbours(contest: Contest) -> None:
    tried = {order_of(list(sketch.grid.phases)) for sketch in contest.sketches}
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
    collocation.max_iterations = 60
    for phases in Neighbours(problem, collocation.scales).of(list(best.grid.phases), motion):
        if order_of(phases) in tried or work > _WORK:
            continue
        tried.add(order_of(phases))
        grid = sketches.sketch_grid(contest, phases)
        attempt = collocation.solve(begun := with_phases(problem, grid, phases), motion, WARM)
        work += attempt.iterations * attempt.variables
        enough = contest.settings.tolerance / 4
        if attempt.solved and sketches.gain(contest, best, attempt) > enough:
            attempt = settled_from(collocation, grid, begun, attempt)
        contest.iterations += attempt.iterations
        contest.budget.check()
        log.debug(f"  neighbour {sketches.told(attempt.grid.phases)}: {sketches.outcome(attempt)}")
        changed = order_of(list(attempt.grid.phases)) != order_of(list(best.grid.phases))
        if attempt.solved and changed and sketches.gain(contest, best, attempt) > enough:
            return attempt
    return None
