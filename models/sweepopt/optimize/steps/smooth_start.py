"""Find sequences of modes without simulating: from smoothed complementarities that harden.

A simulation from the first guess may be stuck, or never reach a switch, and then it has no slope.
"""

import logging

import numpy as np

from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.scales import runaway_states, scales_of
from sweepopt.optimize import sketches
from sweepopt.optimize.contest import Contest
from sweepopt.optimize.guesses import undefined_along
from sweepopt.optimize.lines import straight_lines
from sweepopt.process.problem import Motion, Role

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
        guess = _shaken(contest, base, rng) if k not in (0, 2) else base
        if sketch := _hardened(contest, guess, *_BEGINNINGS[k % len(_BEGINNINGS)]):
            found.append(sketch)
        best = sketches.ranked_sketches(contest)[:1]
        agreeing = sum(sketches.gain(contest, sketch, best[0]) < _ALIKE for sketch in found)
        if agreeing >= 2 and not settings.starts:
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


def _shaken(contest: Contest, lines: Motion, rng: np.random.Generator) -> Motion:
    """The states bulge, the controls wave, and the parameters are drawn."""
    problem = contest.problem
    scales = scales_of(problem, lines, 0.0, doubt=1.0)
    angle = np.pi * (lines.times - lines.times[0])[:, None] / problem.span * np.arange(1, 4)
    values, statics = lines.values.copy(), lines.statics.copy()
    for s in problem.having(Role.STATE) + problem.having(Role.CONTROL):
        series = problem.series[s]
        waves = np.sin(angle) if series.initial is not None else np.cos(angle - angle[:, :1])
        values[:, s] += scales.series[s] * waves @ (rng.normal(size=3) / np.arange(1, 4))
        values[:, s] = np.clip(values[:, s], *series.bounds(problem.landmarks[-1]))
    for k, static in enumerate(problem.statics):
        if k == problem.final_time:
            statics[k] = problem.real_time(problem.landmarks[-1], statics)
            statics[k] += (statics[k] - problem.landmarks[0]) * (2 ** rng.uniform(-1, 1) - 1)
        elif np.isfinite(static.bounds).all():
            statics[k] = rng.uniform(*static.bounds)
        else:
            statics[k] += scales.statics[k] * rng.normal()
        statics[k] = np.clip(statics[k], *static.bounds)
    return Motion(lines.times, values, statics)
