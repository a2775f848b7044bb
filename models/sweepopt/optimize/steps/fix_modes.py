"""Solve the best sequences of modes on the user's kind of grid, and replay them."""

import logging

from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.switches import settled
from sweepopt.optimize import sketches
from sweepopt.optimize.collocator import enter
from sweepopt.optimize.contest import Contest

log = logging.getLogger("sweepopt")

_ELEMENTS = 40
_MOST_TRIED = 3


def fix_modes(contest: Contest) -> None:
    """The next best has its turn only if the replay does not bear out those before it."""
    settings, scheme, points = contest.settings, contest.grid.scheme, contest.grid.points
    by_cost = {f"{s.solution.cost:.4g}": s for s in reversed(sketches.ranked_sketches(contest))}
    for sketch in [*reversed(by_cost.values())][:_MOST_TRIED]:
        phases, guess = list(sketch.grid.phases), sketch.solution.motion
        elements = settings.elements or max(_ELEMENTS, 3 * len(phases), contest.grid.elements)
        log.info(f"collocation: {len(phases)} phases, {elements} elements")
        grid = even_grid(contest.problem.landmarks, scheme, points, elements)
        collocation = sketches.collocation_near(contest, guess, sketch.solution.cost)
        found = enter(contest, settled(collocation, grid, phases, guess), contest.origin.plan)
        if found.attempt is not None and found.solved:  # the finer grid knows the cost better
            alike = f"{sketch.solution.cost:.4g}"
            others = [s for s in contest.sketches if f"{s.solution.cost:.4g}" != alike]
            contest.sketches = [*others, found.attempt]
            if contest.judge.bears_out(found, 20):
                return
