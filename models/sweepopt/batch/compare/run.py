"""One run of a comparison, as a row of its table."""

import math
import pickle
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sweepopt.batch.compare.errors import first_contact, motion_errors
from sweepopt.batch.compare.reference import NEAR_THE_START, Reference, solve_from
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.ipopt.nlp import Outcome, trivial_nlp
from sweepopt.optimize.evaluation import VIOLATION, Candidate
from sweepopt.optimize.pool import SolutionPool
from sweepopt.result.building.solve_facts import attempt_facts
from sweepopt.runtime import Budget
from sweepopt.settings import Settings
from sweepopt.tasks.pools import pool_for, solver_for
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import Task


@dataclass
class Trial:
    model: bytes  # pickled
    settings: Settings
    reference: Reference


def run_trial(trial: Trial) -> dict[str, Any]:
    reference, task = trial.reference, _task_in(trial.model)
    _warm_up(trial.settings.solver)
    settings = trial.settings
    pool = pool_for(task, settings, solver_for(settings), Budget(settings.time_limit))
    found = solve_from(pool, reference.start, NEAR_THE_START)
    row = attempt_facts(pool.attempts) | _verdict(pool, found)
    row["seconds"] = sum(attempt.seconds for attempt in pool.attempts) or math.nan
    if row["status"] != "optimal":
        return row
    assert found is not None and found.attempt is not None
    solution, cost = found.attempt.solution, found.replay.cost
    row |= {
        "cost": cost,
        "cost_grid": solution.cost,
        "step": task.problem.span / (len(solution.boundaries) - 1),
        "first_contact": first_contact(solution),
        "error_cost": abs(cost - reference.cost) / (abs(reference.cost) or 1.0),
    }
    if reference.solution is not None:
        row |= motion_errors(task.problem, solution, reference.solution)
    return row


def _verdict(pool: SolutionPool, found: Candidate | None) -> dict[str, Any]:
    """Here ``optimal`` is the optimum of the run's own grid: its error is what is measured."""
    status = "not_converged"
    if pool.budget.status is not None or found is None or found.attempt is None:
        status, message = "time_limit", "The time limit ran out."
    elif not found.solved:
        status = "infeasible" if found.attempt.outcome == Outcome.INFEASIBLE else status
        message = f"IPOPT: {found.attempt.message}."
    elif pool.settings.detect_switches and not found.switches:
        message = f"With moving element ends, IPOPT says: {pool.attempts[-1].message}."
    elif not math.isfinite(found.replay.cost):
        message = "The replay could not follow the model's equations under these controls."
    elif found.replay.violation > VIOLATION:
        message = f"The replay breaks a constraint by {found.replay.violation:.1%} of its size."
    else:
        return {"status": "optimal"}
    return {"status": status, "message": message}


@lru_cache(maxsize=1)
def _task_in(model: bytes) -> Task:
    """Once per worker: reading a model can take longer than solving it."""
    return task_of(pickle.loads(model))


@lru_cache(maxsize=1)
def _warm_up(solver: str) -> None:
    """Or a worker's first run would be charged for loading IPOPT, and never be the cheapest."""
    nlp = trivial_nlp()
    choose_solver(solver).prepare(nlp, Budget())(nlp.start(), {})
