"""IPOPT from the best guess, and from random ones."""

import logging
import math
from dataclasses import replace

import numpy as np

from sweepopt.collocation.from_replay import Approach, Undefined, undefined_along
from sweepopt.collocation.homotopy import COLD, ROUGH, TIGHT, WARM
from sweepopt.optimize.collocator import collocate, enter
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.grid_errors import split
from sweepopt.optimize.guesses import random_plan
from sweepopt.optimize.judge import EARLIER
from sweepopt.optimize.lines import guessed_motion
from sweepopt.optimize.sketches import collocation_near

log = logging.getLogger("sweepopt")


def collocate_guesses(contest: Contest, starts: int, trusted: bool = False) -> None:
    """A ``trusted`` guess, like an earlier result, begins with a tighter relaxation."""
    settings, judge, earlier = contest.settings, contest.judge, contest.named(EARLIER)
    first, plain = earlier[0] if earlier else contest.best, settings.method == "plain"
    trusted = not plain and (bool(earlier) or trusted)
    space, rng = contest.shooting.space(first.plan), np.random.default_rng(settings.seed)
    contest.starts = starts = settings.starts or (starts if space.size and not earlier else 1)
    if not earlier and _from_guessed_motion(contest) and not settings.starts:
        starts = max(starts - 1, 1)
    for k in range(starts):
        log.info(f"collocation: start {k + 1} of {starts}")
        start = judge.judged("", [random_plan(space, rng)])[0] if k else first
        epsilons = ROUGH if trusted and not k else COLD
        try:
            collocate(contest, start, Approach(epsilons, iterations=3000 if plain else 1000))
        except Undefined:
            if k == starts - 1 and not contest.attempts:
                raise
    if contest.problem.contacts and starts > 1 and not trusted and _stuck_at(contest, first):
        _leave_plateau(contest, first, rng)
    if trusted and contest.solved and not judge.bears_out(contest.best):
        # A loose relaxation can buckle a balanced push, in a way only the grid allows.
        collocate(contest, first, Approach(TIGHT))
    # Before the model is called infeasible, see whether that is our grid's fault.
    if _none_feasible(contest) and settings.controls == "free" and space.count:
        log.info("collocation: no constant pieces meet the constraints; trying linear ones")
        collocate(contest, first, Approach(COLD), kind="linear")
    if _none_feasible(contest) and settings.elements is None and not plain:
        finer = split(contest.grid.boundaries, np.full(contest.grid.elements, 4))
        collocate(contest, first, Approach(COLD), replace(contest.grid, boundaries=finer))
    if contest.all_infeasible and not contest.is_infeasible:
        grid = contest.attempts[-1].grid
        relaxed = collocate(contest, first, Approach(TIGHT, relaxation="dropped"), grid)
        contest.forget(relaxed)
        contest.relaxed_infeasible = getattr(relaxed.attempt, "outcome", "") == "infeasible"


def _from_guessed_motion(contest: Contest) -> bool:
    """Start from the user's guess for the states, and tell whether that led anywhere."""
    problem, like = contest.problem, contest.origin.plan
    if (guess := guessed_motion(problem, like)) is None or undefined_along(problem, guess):
        return False
    log.info("collocation: from the guess for the motion")
    collocation = collocation_near(contest, guess, 0.0, doubt=0.1)
    found = enter(contest, collocation.solve(contest.grid, guess, ROUGH), like)
    if not found.solved:
        contest.forget(found)
    return found.solved


def _none_feasible(contest: Contest) -> bool:
    outcomes = {attempt.outcome for attempt in contest.attempts}
    return "infeasible" in outcomes and "solved" not in outcomes


def _stuck_at(contest: Contest, first: Candidate) -> bool:
    feasible = first.replay.violation < 1e-4
    return feasible and contest.gain(first, contest.solved) < contest.settings.tolerance


def _leave_plateau(contest: Contest, first: Candidate, rng: np.random.Generator) -> None:
    """Under dry friction or out of reach of a contact, a small control does nothing."""
    space, judge = contest.shooting.space(first.plan), contest.judge
    plans = [random_plan(space, rng, bold) for bold in np.geomspace(1, 1000, 48)]
    costs = [contest.problem.sense * judge.simulator.cost(plan, 100) for plan in plans]
    drawn = judge.judged("random guess", [plans[np.nan_to_num(costs, nan=math.inf).argmin()]])[0]
    if contest.gain(first, [drawn]) > contest.settings.tolerance:
        contest.candidates.append(drawn)
        collocate(contest, drawn, Approach(WARM))
