"""The much finer solution that the runs of a comparison are measured against."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.contacts import FEW_CONTACTS
from sweepopt.collocation.homotopy import WARM
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.scales import scales_of
from sweepopt.collocation.transcription import GridSolution
from sweepopt.optimize import guess
from sweepopt.optimize.api import Subject, solve
from sweepopt.optimize.general import ModelSolve, Outcome
from sweepopt.optimize.model_start import plan_from
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.result.result import FINISHED
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

NEAR_THE_START = (1e-3, 1e-5, 1e-7)  # a looser relaxation would wander to other local optima
# With controls, more contacts than this open and close too often for a fine switching grid.
_SWITCHING_CONTACTS = 3


@dataclass
class Reference:
    solution: GridSolution | None  # None if it did not converge
    cost: float  # NaN if unknown
    start: Motion  # every run starts here, so that all aim at the same local optimum
    start_cost: float
    size: float  # how far the states travel
    controlled: bool

    @property
    def measure(self) -> str:
        """The column that says how good a run is."""
        return "error_cost" if self.controlled else "error_state"


def reference_for(subject: Subject, problem: Problem, base: Settings, elements: int) -> Reference:
    """``elements`` is the most that any run has."""
    log.info("solving for the reference")
    first = solve(subject, **vars(base))
    if first.status == "interrupted":
        raise KeyboardInterrupt
    controlled, contacts = bool(problem.having(Role.CONTROL)), len(problem.contacts)
    few = contacts <= FEW_CONTACTS
    settings = replace(
        base,
        scheme="radau",
        method="collocation",
        points=(3 if few else 2) if controlled else 5,
        elements=min(2 * elements if controlled else max(elements, 40), limits.ELEMENTS),
        detect_switches=contacts <= _SWITCHING_CONTACTS if controlled else few,
    )
    run = ModelSolve(problem, settings, choose_solver(base.solver), Budget(base.time_limit))
    start, cost = guess.simulated(run.replayer, plan_from(problem, run.plan, first))
    size = float(np.ptp(start.values[:, problem.having(Role.STATE)], axis=0).max())
    with run.budget.catching_interrupt():
        outcome = solve_from(run, start, cost, NEAR_THE_START if few else WARM)
    if run.budget.interrupted:
        raise KeyboardInterrupt
    if outcome is None or not outcome.solved or outcome.attempt is None or outcome.replay is None:
        log.warning(
            "The reference solution did not converge, so the errors of the motion stay empty. "
            "Try fewer --elements or more time, and see what `sweepopt solve` says."
        )
        known = first.cost if first.status in FINISHED else math.nan
        return Reference(None, known, start, cost, size, controlled)
    grid = "switches detected" if settings.detect_switches and not run.notes else "even grid"
    log.info(
        f"reference: radau, {settings.points} points, {len(outcome.boundaries) - 1} elements, "
        f"{grid}, cost {outcome.replay.cost:.8g}"
    )
    return Reference(outcome.attempt.solution, outcome.replay.cost, start, cost, size, controlled)


def solve_from(
    run: ModelSolve, start: Motion, cost: float, epsilons: tuple[float, ...]
) -> Outcome | None:
    """None if time ran out before there was anything to show."""
    try:
        outcome = run.solve(run.grid, start, scales_of(run.problem, start, cost), epsilons)
        if run.settings.detect_switches and outcome.solved:
            return run.detect_switches(outcome)
        return outcome
    except Stopped:
        return None
