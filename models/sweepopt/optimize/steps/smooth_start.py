"""Find sequences of modes without simulating: from smoothed complementarities that harden.

A simulation from the first guess may be stuck, or never reach a switch, and then it has no slope.
"""

import logging

import numpy as np

from sweepopt.collocation.from_replay import undefined_along
from sweepopt.collocation.grid import even_grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.scales import runaway_states, scales_of
from sweepopt.collocation.solution import GridSolution
from sweepopt.optimize import coarse_solves
from sweepopt.optimize.collocator import plan_of
from sweepopt.optimize.lines import guessed_motion, shaken, straight_lines
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.recipe import Step
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Motion
from sweepopt.problem.formula import leaves

log = logging.getLogger("sweepopt")

_STEPS = 60  # at least
_STEPS_PER_LEG = 24  # between two conditions: a mode that lasts fewer hardly changes the cost
_MOST_VALUES = 2e4  # on the grid, unless the least steps take more
_ITERATIONS = 150  # at one width; and about what a whole homotopy takes, if it goes well
_MOST_STARTS = 6
# In turn. A wide smoothing forgets its start; a narrow one, or a relaxation, keeps to it.
_BEGINNINGS = (("smoothing", 1.0), ("smoothing", 0.04), ("scholtes", 0.2))
_NARROWING, _NARROW, _LAST_WIDTHS = 0.2, 2e-4, (1e-5, 1e-7)
_ALIKE = 5e-3  # of the cost: two coarse solves this close are taken for one optimum
_NEARLY_FEASIBLE = 0.1  # of a constraint's size


def smooth_start(pool: SolutionPool, otherwise: Step) -> None:
    """Start again and again, until two starts agree on the best or the work is spent.

    A named number of starts is kept to. ``otherwise`` follows a first start that finds nothing.
    """
    problem, settings, search = pool.problem, pool.settings, pool.search
    moved = False  # whether a sequence is known in which something switches
    for known in [candidate for candidate in pool.candidates if candidate.followed]:
        replay = known.replay
        if replay.violation < _NEARLY_FEASIBLE or replay.impacts:
            coarse_solve = coarse_solves.solve_modes_of(pool, replay.motion, replay.cost, replay)
            moved |= coarse_solve is not None and len(coarse_solve.grid.phases) >= len(
                problem.landmarks
            )
    if (guessed := guessed_motion(problem, pool.origin.plan)) is not None:
        log.info("smoothing: from the guess for the motion")
        _hardened(pool, guessed, *_BEGINNINGS[-1])
    bases, found = [straight_lines(problem, pool.origin.plan)], []
    if pool.origin.followed and not runaway_states(problem, pool.origin.replay.motion):
        bases.append(pool.origin.replay.motion)  # a line may lead through an obstacle
    for k in range(settings.starts or _MOST_STARTS):
        work = _ITERATIONS * _steps(pool) * len(problem.series)
        moved |= any(map(pool.evaluation.holds, pool.named(Stage.SMOOTHED)))
        if moved and not settings.starts and not search.affords(work):
            search.out_of_work = True
            return
        log.info(
            f"smoothing: start {k + 1}" + (f" of {settings.starts}" if settings.starts else "")
        )
        pool.starts = k + 1
        guess, rng = bases[k // 2 % len(bases)], np.random.default_rng([settings.seed, k])
        if k not in (0, 2):
            guess = shaken(problem, guess, scales_of(problem, guess, 0.0, 1.0), rng)
        if coarse_solve := _hardened(pool, guess, *_BEGINNINGS[k % len(_BEGINNINGS)]):
            found.append(coarse_solve)
        elif not k and not moved:
            otherwise(pool)
        best, moved = coarse_solves.ranked_solves(pool)[:1], bool(search.coarse_solves) or k > 1
        agreeing = sum(
            coarse_solves.gain(pool, coarse_solve, best[0]) < _ALIKE for coarse_solve in found
        )
        search.confirmed = agreeing >= 2
        if search.confirmed and not settings.starts:
            return


def _steps(pool: SolutionPool) -> int:
    problem = pool.problem
    named = {leaf[2] for f in problem.points for leaf in leaves(f.typical) if leaf[0] == "at"}
    legs = len(named | {problem.landmarks[0], problem.landmarks[-1]}) - 1
    wanted = max(_STEPS_PER_LEG * legs, 2 * len(problem.landmarks))
    return max(_STEPS, min(wanted, int(_MOST_VALUES / len(problem.series))))


def _hardened(pool: SolutionPool, guess: Motion, relaxation: str, width: float) -> Attempt | None:
    if (found := smoothed(pool, guess, relaxation, width)) is None:
        return None
    return coarse_solves.solve_modes_of(pool, found[0].motion, found[0].cost, found[1].replay)


def smoothed(
    pool: SolutionPool, guess: Motion, relaxation: str, width: float
) -> tuple[GridSolution, Candidate] | None:
    """Return the end of one homotopy on an even grid of Euler steps, and its replay."""
    if undefined_along(pool.problem, guess):
        return None
    collocation = coarse_solves.collocation_near(pool, guess, 0.0, negligible=1.0)
    collocation.relaxation, collocation.max_iterations = relaxation, _ITERATIONS
    collocation.finishes = collocation.with_duals = False
    widths = width * _NARROWING ** np.arange(np.log(_NARROW / width) / np.log(_NARROWING))
    grid = even_grid(pool.problem.landmarks, "euler", 1, _steps(pool))
    attempt = collocation.solve(grid, guess, [*widths, *_LAST_WIDTHS])
    found = pool.propose(Stage.SMOOTHED, [plan_of(pool, attempt)]) if attempt.solved else []
    pool.count(attempt)
    return (attempt.solution, found[0]) if found else None
