"""``sweepopt.solve``: tell what kind of problem it is, and hand it to its strategy."""

import logging
import os
from dataclasses import fields, replace
from typing import Any, TypeAlias

import pyomo.environ as pyo

from sweepopt.collocation.homotopy import COLD, ROUGH, WARM
from sweepopt.collocation.ipopt.choice import Solver, choose_solver
from sweepopt.crowd.changes import current_scenario, is_unchanged
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.model_file import read_model_file
from sweepopt.io.scenarios.scenario_file import read_scenario
from sweepopt.optimize import guess
from sweepopt.optimize.crowd import RADAU_UP_TO, CrowdSolve
from sweepopt.optimize.crowd_collocation import columns_of, put_controls
from sweepopt.optimize.general import ModelSolve, require_room
from sweepopt.optimize.model_result import model_result
from sweepopt.optimize.model_start import plan_from, stretched_controls, with_limits_of
from sweepopt.process.checks import check_model
from sweepopt.process.components import copy_model, count_series
from sweepopt.process.discs import with_all_pairs
from sweepopt.process.reader import read_model
from sweepopt.result.result import Result
from sweepopt.runtime import Budget
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

Subject: TypeAlias = Scenario | pyo.ConcreteModel | str | os.PathLike


def solve(problem: Subject, *, start: Result | None = None, **settings: Any) -> Result:
    """Optimal controls for a Scenario, a continuous-time Pyomo model, or a file holding either.

    ``start`` is an earlier result to go on from. The settings are the flags of ``sweepopt solve``:
    controls, scheme, elements, points, detect_switches, relaxation, method, solver, starts, seed
    and time_limit. The model is left as it was. A failure to converge is not an exception:
    look at ``result.status``.
    """
    chosen = checked_settings(settings)
    budget, solver = Budget(chosen.time_limit), choose_solver(chosen.solver)
    if start is not None and not isinstance(start, Result):
        raise InputError("start must be a Result, from solve or load_result")
    subject, source = load_subject(problem)
    with budget.catching_interrupt():
        scenario = subject if isinstance(subject, Scenario) else current_scenario(subject)
        if scenario is not None and (
            subject is scenario or is_unchanged(read_model(subject), scenario)
        ):
            earlier = None if start is None else stretched_controls(start, scenario)
            return CrowdSolve(scenario, chosen, solver, budget).run(earlier)
        try:
            result = _solve_model(subject, scenario, start, chosen, solver, budget)
        except InputError as error:
            if source is None:
                raise
            raise InputError(f"{problem}: {error}") from error
    return replace(result, _model_source=source, _model=copy_model(subject))


def checked_settings(settings: dict[str, Any]) -> Settings:
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in settings if name not in known]:
        raise InputError(
            f"unknown setting {unknown[0]!r}; the settings are {', '.join(known)}. "
            "Horizon, radius, effort, heading and walls belong to read_scenario."
        )
    chosen = Settings(**settings)
    return replace(chosen, solver=os.fspath(chosen.solver))


def load_subject(problem: Subject) -> tuple[Any, str | None]:
    """A Scenario or a model, and the text of the .py file that built the model."""
    subject, source, where = problem, None, ""
    if isinstance(problem, str | os.PathLike):
        if not os.fspath(problem).endswith(".py"):
            return read_scenario(problem), None
        (subject, source), where = read_model_file(problem), f"{problem}: "
    try:
        if not isinstance(subject, Scenario):
            check_model(subject)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return subject, source


def _solve_model(
    model: pyo.ConcreteModel,
    scenario: Scenario | None,
    start: Result | None,
    settings: Settings,
    solver: Solver,
    budget: Budget,
) -> Result:
    if settings.method == "shooting":
        raise InputError(
            "shooting solves only the unchanged crowd model, and would ignore what this model "
            "says. Use the method auto or collocation."
        )
    if scenario is not None and len(scenario) > RADAU_UP_TO and settings.points is None:
        settings = replace(settings, scheme=settings.scheme or "euler")
    # Reading a large model takes seconds, so its size is checked first.
    require_room(count_series(model), (settings.elements or 1) * (settings.points or 1))
    problem = with_all_pairs(read_model(model))
    run = ModelSolve(problem, settings, solver, budget)
    plan = run.plan
    epsilons: tuple[float, ...] = COLD
    trust = ROUGH if scenario is None or len(scenario) <= RADAU_UP_TO else WARM
    if start is not None:
        plan, epsilons = plan_from(problem, plan, start), trust
    elif scenario is not None and columns_of(problem, scenario, "a") and settings.method != "plain":
        # The unchanged crowd's answer is only a starting point here.
        limited = with_limits_of(problem, scenario)
        put_controls(problem, scenario, _crowd_guess(limited, settings, solver, budget), plan)
        plan, epsilons = guess.within_bounds(problem, plan), trust
    return model_result(run, run.run(plan, epsilons), scenario)


def _crowd_guess(
    scenario: Scenario, settings: Settings, solver: Solver, budget: Budget
) -> Controls:
    crowd = CrowdSolve(scenario, replace(settings, method="collocation"), solver, budget)
    if not crowd.searches:
        return crowd.candidates[0].controls
    crowd.search()
    return crowd.judge.best(crowd.candidates).controls
