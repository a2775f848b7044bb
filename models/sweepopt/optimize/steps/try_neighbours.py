"""Add a phase to the best sequence of modes, or take one away, for as long as that pays."""

import logging

from sweepopt.collocation.homotopy import WARM, Attempt
from sweepopt.collocation.neighbours import Neighbours, order_of
from sweepopt.collocation.switches import settled_from
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest

log = logging.getLogger("sweepopt")

_ROUNDS = 8
_LEAST_WORK, _MOST_WORK = 1.6e5, 5e5  # in a round


def try_neighbours(contest: Contest) -> None:
    """A round takes the likeliest first, and may work as much as a start did."""
    work = min(max(contest.search.work / contest.starts, _LEAST_WORK), _MOST_WORK)
    tried = {order_of(sketch.grid.phases) for sketch in contest.search.sketches}
    gain = 0.0
    for _ in range(_ROUNDS if contest.search.sketches else 0):
        if not (contest.search.affords() or gain > contest.settings.tolerance / 2):
            return
        best = sketches.ranked_sketches(contest)[0]
        if (better := _better_neighbour(contest, best, tried, contest.search.work + work)) is None:
            return
        log.info(f"a neighbouring sequence of modes costs {better.solution.cost:.6g}")
        contest.search.sketches.append(better)
        gain = sketches.gain(contest, best, better)
    if gain > contest.settings.tolerance:
        contest.doubt(
            "Each further switch still lowered the cost, so the best control may chatter.",
            "Go on from this result with start=, or charge for a control's rate.",
        )


def _better_neighbour(
    contest: Contest, best: Attempt, tried: set[tuple], most_work: float
) -> Attempt | None:
    problem, motion = contest.problem, best.solution.motion
    collocation = sketches.sketcher(contest, motion, best.solution.cost)
    collocation.max_iterations, collocation.ceiling = 60, problem.sense * best.solution.cost
    for begun in Neighbours(problem, collocation.scales).of(best.grid, motion):
        if order_of(begun.phases) in tried or contest.search.work > most_work:
            continue
        tried.add(order_of(begun.phases))
        attempt = collocation.solve(begun, motion, WARM)
        enough = contest.settings.tolerance / 4
        if attempt.solved and sketches.gain(contest, best, attempt) > enough:
            grid = sketches.sketch_grid(contest, list(begun.phases))
            attempt = settled_from(collocation, grid, begun, attempt)
        contest.count(attempt)
        log.debug(f"  neighbour {sketches.told(attempt.grid.phases)}: {sketches.outcome(attempt)}")
        changed = order_of(attempt.grid.phases) != order_of(best.grid.phases)
        if attempt.solved and changed and sketches.gain(contest, best, attempt) > enough:
            return attempt
        if attempt.solved and changed and len(order_of(begun.phases)) <= len(best.grid.phases):
            contest.search.sketches.append(attempt)  # on a finer grid it may yet be the better
    return None
