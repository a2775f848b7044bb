"""Find sequences of modes without simulating: from smoothed complementarities that harden.

A simulation from the first guess may be stuck, or never reach a switch, and then it has no slope.
"""

import logging

import numpy as np

from sweepopt.collocation.from_replay import undefined_along
from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.scales import runaway_states, scales_of
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.lines import shaken, straight_lines
from sweepopt.process.problem import Motion

log = logging.getLogger("sweepopt")

_STEPS = 60
_MOST_STARTS = 6
# In turn. A wide smoothing forgets its start; a narrow one, or a relaxation, keeps to it.
_BEGINNINGS = (("smoothing", 1.0), ("smoothing", 0.04), ("scholtes", 0.2))
_ALIKE = 5e-3  # of the cost: two sketches this close are taken for one optimum


def smooth_start(contest: Contest) -> None:
    """Unless the settings name a number of starts, until two of them agree on the best."""
    problem, settings = contest.problem, contest.settings
    for known in contest.candidates:
        if known.followed and known.replay.violation < 0.1:
            sketches.sketch_like(contest, known.replay.motion, known.replay.cost, known.replay)
    bases, found = [straight_lines(problem, contest.origin.plan)], []
    if contest.origin.followed and not runaway_states(problem, contest.origin.replay.motion):
        bases.append(contest.origin.replay.motion)  # a line may lead through an obstacle
    for k in range(settings.starts or _MOST_STARTS):
        log.info(f"smoothing: start {k + 1}" + f" of {settings.starts}" * bool(settings.starts))
        contest.starts = k + 1
        base, rng = bases[k // 2 % len(bases)], np.random.default_rng([settings.seed, k])
        guess = (
            shaken(problem, base, scales_of(problem, base, 0.0, 1.0), rng)
            if k not in (0, 2)
            else base
        )
        if sketch := _hardened(contest, guess, *_BEGINNINGS[k % len(_BEGINNINGS)]):
            found.append(sketch)
        best = sketches.ranked_sketches(contest)[:1]
        agreeing = sum(sketches.gain(contest, sketch, best[0]) < _ALIKE for sketch in found)
        contest.confirmed = agreeing >= 2
        if contest.confirmed and not settings.starts:
            return


def _hardened(contest: Contest, guess: Motion, relaxation: str, width: float) -> Attempt | None:
    if undefined_along(contest.problem, guess):
        return None
    collocation = sketches.collocation_near(contest, guess, 0.0, doubt=1.0)
    collocation.relaxation, collocation.finishes, collocation.max_iterations = (
        relaxation,
        False,
        150,
    )
    widths = [*width * 0.2 ** np.arange(np.log(2e-4 / width) / np.log(0.2)), 1e-5, 1e-7]
    grid = even_grid(contest.problem.landmarks, "euler", 1, _STEPS)
    attempt = collocation.solve(grid, guess, widths)
    contest.count(attempt)
    if not attempt.solved:
        return None
    return sketches.sketch_like(contest, attempt.solution.motion, attempt.solution.cost)
