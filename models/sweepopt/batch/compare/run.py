"""One run of a comparison, as a row of its table."""

import math
import pickle
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pyomo.environ as pyo

from sweepopt.batch.compare.errors import first_contact, motion_errors
from sweepopt.batch.compare.reference import NEAR_THE_START, Reference, solve_from
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.ipopt.nlp import write_nlp
from sweepopt.optimize.general import VIOLATION, ModelSolve, Outcome
from sweepopt.optimize.summary import attempt_facts
from sweepopt.process.discs import with_all_pairs
from sweepopt.process.problem import Problem
from sweepopt.process.reader import read_model
from sweepopt.runtime import Budget
from sweepopt.settings import Settings


@dataclass
class Trial:
    model: bytes  # pickled
    settings: Settings
    reference: Reference


def run_trial(trial: Trial) -> dict[str, Any]:
    reference, problem = trial.reference, _problem_in(trial.model)
    _warm_up(trial.settings.solver)
    solver, budget = choose_solver(trial.settings.solver), Budget(trial.settings.time_limit)
    run = ModelSolve(problem, trial.settings, solver, budget)
    outcome = solve_from(run, reference.start, reference.start_cost, NEAR_THE_START)
    row = attempt_facts(run.attempts) | _verdict(run, outcome)
    row["seconds"] = sum(attempt.seconds for attempt in run.attempts) or math.nan
    if row["status"] != "optimal":
        return row
    assert outcome is not None and outcome.attempt is not None and outcome.replay is not None
    solution, cost = outcome.attempt.solution, outcome.replay.cost
    row |= {
        "cost": cost,
        "cost_grid": solution.cost,
        "step": problem.span / (len(solution.boundaries) - 1),
        "first_contact": first_contact(problem, solution),
        "error_cost": abs(cost - reference.cost) / (abs(reference.cost) or 1.0),
    }
    if reference.solution is not None:
        row |= motion_errors(problem, solution, reference.solution)
    return row


def _verdict(run: ModelSolve, outcome: Outcome | None) -> dict[str, Any]:
    status, attempt = "not_converged", outcome and outcome.attempt
    if run.budget.status is not None or outcome is None or not attempt:
        status, message = "time_limit", "The time limit ran out."
    elif not outcome.solved:
        status = "infeasible" if attempt.outcome == "infeasible" else status
        message = f"IPOPT: {attempt.message}."
    elif run.notes:
        message = f"With moving element ends, IPOPT says: {run.attempts[-1].message}."
    elif outcome.replay is None:
        message = "The replay could not follow the model's equations under these controls."
    elif outcome.violation > VIOLATION:
        message = f"The replay breaks a constraint by {outcome.violation:.1%} of its size."
    else:
        return {"status": "optimal"}
    return {"status": status, "message": message}


@lru_cache(maxsize=1)
def _problem_in(model: bytes) -> Problem:
    """Once per worker: reading a model can take longer than solving it."""
    return with_all_pairs(read_model(pickle.loads(model)))


@lru_cache(maxsize=1)
def _warm_up(solver: str) -> None:
    """Or a worker's first run would be charged for loading IPOPT, and never be the cheapest."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.0)
    m.bound = pyo.Constraint(expr=m.x >= 1)
    m.cost = pyo.Objective(expr=m.x**2)
    nlp = write_nlp(m)
    choose_solver(solver).prepare(nlp, Budget())(nlp.start(), {})
