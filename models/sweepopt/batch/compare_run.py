"""One run of a comparison, and its errors against a much finer solution."""

import logging
import math
import pickle
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt.discretize.scales import scales_of
from sweepopt.discretize.transcription import GridSolution
from sweepopt.errors import SweepoptError
from sweepopt.optimize import guess
from sweepopt.optimize.api import Subject, solve
from sweepopt.optimize.collocation import FEW_CONTACTS
from sweepopt.optimize.general import ModelSolve, Outcome
from sweepopt.optimize.homotopy import WARM
from sweepopt.optimize.ipopt.choice import choose_solver
from sweepopt.optimize.model_start import plan_from
from sweepopt.optimize.summary import attempt_facts
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.process.reader import read_model
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

_NEAR_THE_START = (1e-3, 1e-5, 1e-7)  # a looser relaxation would wander to other local optima


@dataclass
class Reference:
    solution: GridSolution
    start: Motion  # every run starts here, so that all aim at the same local optimum
    cost: float
    first_contact: float
    size: float  # how far the states travel
    controlled: bool


@dataclass
class Trial:
    model: bytes  # pickled
    settings: Settings
    reference: Reference


def error_measure(reference: Reference) -> str:
    return "error_cost" if reference.controlled else "error_state"


def reference_for(
    subject: Subject, model: pyo.ConcreteModel, base: Settings, elements: int
) -> Reference:
    log.info("solving for the reference")
    first = solve(subject, **vars(base))
    if first.status == "interrupted":
        raise KeyboardInterrupt
    problem = read_model(model)
    controlled = bool(problem.having(Role.CONTROL))
    fine = (
        {"points": 3, "elements": 2 * elements}
        if controlled
        else {"points": 5, "elements": max(elements, 40)}
    )
    few = len(problem.contacts) <= FEW_CONTACTS
    settings = replace(base, scheme="radau", method="collocation", detect_switches=few, **fine)  # type: ignore[arg-type]
    run = ModelSolve(problem, settings, choose_solver(base.solver), Budget(base.time_limit))
    start, cost = guess.simulated(run.replayer, plan_from(problem, run.plan, first))
    outcome = _solve(run, start, cost, _NEAR_THE_START if few else WARM)
    if outcome is None or not outcome.solved or outcome.attempt is None or outcome.replay is None:
        raise SweepoptError(
            "the reference solution did not converge. Try smaller --elements or more time, and "
            "see what `sweepopt solve` says of this problem."
        )
    solution, travel = (
        outcome.attempt.solution,
        outcome.replay.motion.values[:, problem.having(Role.STATE)],
    )
    log.info(
        f"reference: radau, {settings.points} points, {len(solution.boundaries) - 1} elements, cost {outcome.replay.cost:.8g}"
    )
    size, contact = float(np.ptp(travel, axis=0).max()), _first_contact(problem, solution)
    return Reference(solution, start, outcome.replay.cost, contact, size, controlled)


def run_trial(trial: Trial) -> dict[str, Any]:
    settings, reference, problem = trial.settings, trial.reference, read_model(pickle.loads(trial.model))
    run = ModelSolve(problem, settings, choose_solver(settings.solver), Budget(settings.time_limit))
    outcome = _solve(run, reference.start, reference.cost, _NEAR_THE_START)
    row: dict[str, Any] = {"status": run.budget.status or "not_converged"} | attempt_facts(
        run.attempts
    )
    row["seconds"] = sum(attempt.seconds for attempt in run.attempts)
    if outcome is None or outcome.attempt is None:
        return row
    if not outcome.solved or outcome.replay is None or run.notes:
        return row | {"message": " ".join(run.notes) or outcome.attempt.message}

    solution, exact = outcome.attempt.solution, reference.solution
    states = problem.having(Role.STATE)
    rates = [problem.series[s].rate for s in problem.swept or states]
    ends = solution.motion.values[:: len(solution.weights), states]
    samples = problem.landmarks[0] + problem.span * (np.arange(20_000) + 0.5) / 20_000
    apart = _polynomials(solution, samples) - _polynomials(exact, samples)

    def l2(series: list) -> float:
        return float(np.sqrt(problem.span * np.mean(np.sum(apart[:, series] ** 2, axis=1))))

    contact = _first_contact(problem, solution)
    return row | {
        "status": "optimal",
        "cost": outcome.replay.cost,
        "cost_grid": solution.cost,
        "step": problem.span / (len(solution.boundaries) - 1),
        "first_contact": contact,
        "error_cost": abs(outcome.replay.cost - reference.cost) / (abs(reference.cost) or 1.0),
        "error_state": np.abs(
            ends - _polynomials(exact, solution.boundaries, True)[:, states]
        ).max(),
        "error_velocity": l2(rates),
        "error_controls": l2(problem.having(Role.CONTROL)) if reference.controlled else math.nan,
        "error_contact": abs(contact - reference.first_contact),
    }


def _solve(
    run: ModelSolve, start: Motion, cost: float, epsilons: tuple[float, ...]
) -> Outcome | None:
    try:
        outcome = run.solve(run.grid, start, scales_of(run.problem, start, cost), epsilons)
        return (
            run.detect_switches(outcome)
            if run.settings.detect_switches and outcome.solved
            else outcome
        )
    except Stopped:
        return None


def _first_contact(problem: Problem, solution: GridSolution) -> float:
    """The last node before any force acts; NaN if none does."""
    motion = solution.motion
    eta = motion.values[1:, [contact.multiplier for contact in problem.contacts]]
    pushing = (eta > 1e-6 * eta.max(initial=0.0)).any(axis=1)
    return (
        float(problem.real_time(motion.times, motion.statics)[pushing.argmax()])
        if pushing.any()
        else math.nan
    )


def _polynomials(solution: GridSolution, times: np.ndarray, continuous: bool = False) -> np.ndarray:
    """Each element's polynomial through its points; for states, also through its left end."""
    edges, count = solution.boundaries, len(solution.weights)
    element = np.clip(np.searchsorted(edges, times) - 1, 0, len(edges) - 2)
    nodes = (solution.nodes.times[:count] - edges[0]) / (edges[1] - edges[0])
    values = solution.nodes.values.reshape(len(edges) - 1, count, -1)
    if continuous:
        nodes = np.r_[0.0, nodes]
        values = np.concatenate([solution.motion.values[:-1:count, None], values], axis=1)
    powers = np.vander((times - edges[element]) / np.diff(edges)[element], len(nodes))
    basis = powers @ np.linalg.inv(np.vander(nodes))
    return sum(basis[:, k, None] * values[element, k] for k in range(len(nodes)))
