"""Give IPOPT an NLP, and enter its answer in the contest."""

import logging
import math

import numpy as np

from sweepopt.collocation.from_replay import Approach, Collocator
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.motion.plan import Plan
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.optimize.grid_errors import anchored, growth

log = logging.getLogger("sweepopt")

UNSTABLE = 30.0  # from this growth on, only a high order keeps the replay on the grid's motion
OPEN_LOOP_UP_TO = 1e7  # growth. Beyond it, rounding errors alone lead any replay astray


def collocate(
    contest: Contest,
    start: Candidate,
    approach: Approach,
    grid: Grid | None = None,
    kind: str | None = None,
) -> Candidate:
    """Give IPOPT one NLP, and enter what comes of it in the contest."""
    grid, judge = grid or contest.grid, contest.judge
    what = f"{grid.scheme}, {grid.elements} elements"
    log.info(f"collocation: {'finding the switches' if approach.switches else what}")
    kind = kind or contest.shooting.kind_of(start.plan)
    collocator = Collocator(contest.problem, contest.settings, contest.solver, contest.budget, kind)
    size = judge.size(start)
    size = min(max(size, 1e-3 * judge.cost_scale), 1e3 * size)
    attempt = collocator.solve(grid, start.replay, size if math.isfinite(size) else 1.0, approach)
    return enter(contest, attempt, start.plan)


def plan_of(contest: Contest, attempt: Attempt) -> Plan:
    solution = attempt.solution
    first = solution.motion.values[0, : len(contest.problem.series)]
    return contest.fitted(
        Plan(solution.boundaries, solution.controls, first, solution.motion.statics)
    )


def enter(contest: Contest, attempt: Attempt, otherwise: Plan) -> Candidate:
    """Replay IPOPT's answer; or the plan given, if it has none."""
    contest.attempts.append(attempt)
    contest.diverged |= "diverg" in attempt.message.lower()
    judge, solution, solved = contest.judge, attempt.solution, attempt.solved
    stage = "collocation" if solved else "unfinished collocation"
    plan = plan_of(contest, attempt) if np.isfinite(solution.controls).all() else otherwise
    found = judge.judged(stage, [plan], [solution.cost])[0]
    close = judge.apart(found) <= 1e-4
    if solved and not contest.shooting.rugged and not (close and found.replay.violation < 1e-4):
        contest.growth = growth(contest.problem, solution)
        if contest.growth > OPEN_LOOP_UP_TO:
            found = judge.judged(stage, [anchored(plan, solution)], [solution.cost])[0]
    worst = next(iter(found.replay.violations), "nothing")
    log.debug(
        f"  {solution.cost:.8g} replays at {found.replay.cost:.8g}, of the size "
        f"{judge.size(found):.3g}, and breaks {worst} by {found.replay.violation:.1e}"
    )
    found.attempt, found.grid, found.switches = attempt, attempt.grid, bool(attempt.grid.phases)
    contest.candidates.append(found)
    if solved and found is judge.best(contest.solved):
        duals = zip(solution.problem.points, solution.point_duals.tolist(), strict=True)
        judge.prices = {formula.name: abs(dual) for formula, dual in duals}
    return found
