"""Solve the best sequences of modes on the user's kind of grid, replay and refine them."""

import logging

import numpy as np

from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.switches import settled
from sweepopt.optimize import sketches
from sweepopt.optimize.collocator import enter
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.refinement import refined

log = logging.getLogger("sweepopt")

_ELEMENTS = 40
_MOST_TRIED = 3


def fix_modes(contest: Contest) -> None:
    """The next best has its turn if it is close, or if no replay has borne out a better one."""
    ranked = sketches.ranked_sketches(contest)
    contest.search.sketches = ranked[_MOST_TRIED:]
    borne_out, error = False, contest.search.error
    for sketch in ranked[:_MOST_TRIED]:
        close = (
            contest.settings.tolerance / 2 < sketches.gain(contest, sketch, ranked[0]) < error / 10
        )
        if borne_out and not close:
            return
        known, first = len(contest.candidates), _on_the_users_grid(contest, sketch)
        doubt = refined(contest, first) if first.solved else None
        answers = [c for c in contest.candidates[known:] if c.solved]
        # The finest grid knows best what this sequence costs.
        contest.search.sketches.append(answers[-1].attempt or sketch if answers else sketch)
        if answers and contest.judge.bears_out(contest.judge.best(answers)):
            contest.doubts += (
                [doubt] if doubt and contest.best in contest.candidates[known:] else []
            )
            borne_out = True


def _on_the_users_grid(contest: Contest, sketch: Attempt) -> Candidate:
    phases, guess, grid = list(sketch.grid.phases), sketch.solution.motion, contest.grid
    is_ours = contest.settings.elements is None and contest.problem.stated_grid is None
    if (
        is_ours
        and np.nan_to_num(sketch.solution.costates).any()
        and sketches.is_large(contest, len(phases))
    ):
        return enter(contest, sketch, contest.origin.plan)
    if contest.problem.stated_grid is None:
        points = 3 if contest.search.error > 5e-3 else sketch.grid.points
        elements = contest.settings.elements or max(_ELEMENTS, 3 * len(phases))
        grid = even_grid(contest.problem.landmarks, "radau", points, elements)
    log.info(f"collocation: {len(phases)} phases, {grid.elements} elements")
    collocation = sketches.collocation_near(contest, guess, sketch.solution.cost)
    collocation.max_iterations = 300
    attempt = settled(collocation, grid, phases, guess)
    if attempt.outcome in ("failed", "infeasible") and contest.settings.controls == "free":
        log.info("collocation: no constant pieces meet the constraints; trying linear ones")
        contest.count(attempt)
        collocation.controls = "linear"
        attempt = settled(collocation, grid, phases, guess)
    return enter(contest, attempt, contest.origin.plan)
