"""Give IPOPT an NLP, and enter its answer in the pool."""

import logging
import math

import numpy as np

from sweepopt.collocation.from_replay import Approach, Collocator
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.motion.plan import Plan
from sweepopt.optimize.grid_errors import anchored, growth
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage

log = logging.getLogger("sweepopt")

UNSTABLE = 30.0  # from this growth on, only a high order keeps the replay on the grid's motion
OPEN_LOOP_UP_TO = 1e7  # growth. Beyond it, rounding errors alone lead any replay astray


def collocate(
    pool: SolutionPool,
    start: Candidate,
    approach: Approach,
    grid: Grid | None = None,
    kind: str | None = None,
) -> Candidate:
    """Give IPOPT one NLP, and enter what comes of it in the pool."""
    grid, evaluation = grid or pool.grid, pool.evaluation
    what = f"{grid.scheme}, {grid.elements} elements"
    log.info(f"collocation: {'finding the switches' if approach.switches else what}")
    kind = kind or pool.shooting.kind_of(start.plan)
    collocator = Collocator(pool.problem, pool.settings, pool.solver, pool.budget, kind)
    size = evaluation.size(start)
    size = min(max(size, 1e-3 * evaluation.cost_scale), 1e3 * size)
    attempt = collocator.solve(grid, start.replay, size if math.isfinite(size) else 1.0, approach)
    return enter(pool, attempt, start.plan)


def plan_of(pool: SolutionPool, attempt: Attempt) -> Plan:
    solution = attempt.solution
    first = solution.motion.values[0, : len(pool.problem.series)]
    return pool.fitted(Plan(solution.boundaries, solution.controls, first, solution.motion.statics))


def enter(pool: SolutionPool, attempt: Attempt, otherwise: Plan) -> Candidate:
    """Replay IPOPT's answer; or the plan given, if it has none."""
    pool.attempts.append(attempt)
    pool.diverged |= attempt.outcome == Outcome.DIVERGED
    evaluation, solution, solved = pool.evaluation, attempt.solution, attempt.solved
    stage = Stage.COLLOCATION if solved else Stage.UNFINISHED
    plan = plan_of(pool, attempt) if np.isfinite(solution.controls).all() else otherwise
    found = evaluation.evaluate(stage, [plan], [solution.cost])[0]
    close = evaluation.apart(found) <= 1e-4
    if solved and not pool.shooting.rugged and not (close and found.replay.violation < 1e-4):
        pool.growth = growth(pool.problem, solution)
        if pool.growth > OPEN_LOOP_UP_TO:
            found = evaluation.evaluate(stage, [anchored(plan, solution)], [solution.cost])[0]
    worst = next(iter(found.replay.violations), "nothing")
    log.debug(
        f"  {solution.cost:.8g} replays at {found.replay.cost:.8g}, of the size "
        f"{evaluation.size(found):.3g}, and breaks {worst} by {found.replay.violation:.1e}"
    )
    found.attempt, found.grid, found.switches = attempt, attempt.grid, bool(attempt.grid.phases)
    pool.candidates.append(found)
    if solved and found is evaluation.best(pool.solved):
        duals = zip(solution.problem.points, solution.point_duals.tolist(), strict=True)
        evaluation.prices = {formula.name: abs(dual) for formula, dual in duals}
    return found
