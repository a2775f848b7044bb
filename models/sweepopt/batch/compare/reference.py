"""The much finer solution that the runs of a comparison are measured against."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.api.solving import solve
from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.homotopy import WARM
from sweepopt.collocation.modes import phases_of_replay
from sweepopt.collocation.solution import GridSolution
from sweepopt.collocation.switches import solve_with_modes
from sweepopt.motion.plan import Plan
from sweepopt.optimize.coarse_solves import collocation_near
from sweepopt.optimize.collocator import Approach, collocate, enter
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Formula, Problem, Role
from sweepopt.result.building.stored import plan_in
from sweepopt.result.result import FINISHED
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings
from sweepopt.tasks.pools import pool_for, solver_for
from sweepopt.tasks.subjects import Subject
from sweepopt.tasks.task import Task

log = logging.getLogger("sweepopt")

NEAR_THE_START = (1e-3, 1e-5, 1e-7)  # a looser relaxation would wander to other local optima
# With controls, more contacts than this open and close too often for a fine switching grid.
_SWITCHING_CONTACTS = 3


@dataclass
class Reference:
    solution: GridSolution | None  # None if it did not converge
    cost: float  # NaN if unknown
    start: Plan  # every run starts here, so that all aim at the same local optimum
    size: float  # how far the states travel
    controlled: bool

    @property
    def measure(self) -> str:
        """The column that says how good a run is."""
        return "error_cost" if self.controlled else "error_state"


def reference_for(subject: Subject, task: Task, base: Settings, elements: int) -> Reference:
    """``elements`` is the most that any run has."""
    log.info("solving for the reference")
    first = solve(subject, **vars(base))
    if first.status == "interrupted":
        raise KeyboardInterrupt
    problem, discs = task.problem, task.problem.discs
    controlled, contacts = bool(problem.having(Role.CONTROL)), len(problem.contacts)
    if discs is not None:
        contacts += math.comb(len(discs.radius), 2) + len(discs.radius) * len(discs.walls)
    few = contacts <= FEW_CONTACTS
    settings = replace(
        base,
        scheme="radau",
        method="collocation",
        points=(3 if few else 2) if controlled else 5,
        elements=min(2 * elements if controlled else max(elements, 40), limits.ELEMENTS),
        detect_switches=contacts <= _SWITCHING_CONTACTS if controlled else few,
    )
    pool = pool_for(task, settings, solver_for(base), Budget(base.time_limit))
    start = plan_in(first, task)
    with pool.budget.catching_interrupt():
        found = solve_from(pool, start, NEAR_THE_START if few else WARM)
    if pool.budget.interrupted:
        raise KeyboardInterrupt
    motion = pool.candidates[0].replay.motion
    size = float(np.ptp(motion.values[:, problem.having(Role.STATE)], axis=0).max())
    if (
        found is None
        or found.attempt is None
        or not (found.solved and math.isfinite(found.replay.cost))
    ):
        log.warning(
            "The reference solution did not converge, so the errors of the motion stay empty. "
            "Try fewer --elements or more time, and see what `sweepopt solve` says."
        )
        known = first.cost if first.status in FINISHED else math.nan
        return Reference(None, known, start, size, controlled)
    log.info(
        f"reference: radau, {settings.points} points, {len(found.plan.controls)} elements, "
        f"{'switches detected' if found.switches else 'even grid'}, cost {found.replay.cost:.8g}"
    )
    # A worker needs only the numbers, and the problem's rules do not travel.
    solution = found.attempt.solution
    plain = Problem(
        problem.landmarks,
        contacts=[replace(c, gap=Formula("", 0.0)) for c in solution.problem.contacts],
        final_time=problem.final_time,
    )
    return Reference(replace(solution, problem=plain), found.replay.cost, start, size, controlled)


def solve_from(pool: SolutionPool, start: Plan, epsilons: tuple[float, ...]) -> Candidate | None:
    """None if time ran out before there was anything to show."""
    first, kind = pool.propose(Stage.START, [start])[0], pool.settings.controls
    try:
        if pool.simulator.programs.impacting:
            return _by_phases(pool, first)
        found = collocate(pool, first, Approach(epsilons), kind=kind)
        if pool.settings.detect_switches and found.solved:
            moved = collocate(pool, found, Approach(WARM, switches=True), kind=kind)
            return moved if moved.solved else found
        return found
    except Stopped:
        return None


def _by_phases(pool: SolutionPool, first: Candidate) -> Candidate:
    """An even grid knows no impacts, so the elements end on them, whatever was asked."""
    motion = first.replay.motion
    collocation = collocation_near(pool, motion, first.replay.cost)
    phases = phases_of_replay(pool.problem, collocation.scales, first.replay)
    return enter(pool, solve_with_modes(collocation, pool.grid, phases, motion), first.plan)
