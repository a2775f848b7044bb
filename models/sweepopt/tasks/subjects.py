"""Load what the user gives, and turn it into a Task."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from sweepopt.crowd.changes import current_scenario, is_unchanged
from sweepopt.crowd.model import crowd_problem
from sweepopt.crowd.plans import columns_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.model_file import read_model_file
from sweepopt.io.scenarios.scenario_file import read_scenario
from sweepopt.motion.simulator import Simulator
from sweepopt.motion.ways import Ways
from sweepopt.problem.components import copy_model
from sweepopt.problem.reading.checks import check_model
from sweepopt.problem.reading.reader import read_model
from sweepopt.runtime import Budget, Stopped
from sweepopt.tasks.task import Task

Loaded: TypeAlias = Scenario | pyo.ConcreteModel
Subject: TypeAlias = Loaded | pd.DataFrame | str | os.PathLike


def load_subject(problem: Subject, needs_cost: bool = True) -> tuple[Loaded, str | None]:
    """Return a Scenario or a model, and the text of the .py file that built the model."""
    if isinstance(problem, pd.DataFrame):
        return read_scenario(problem), None
    subject, source, where = problem, None, ""
    if isinstance(problem, str | os.PathLike):
        if not os.fspath(problem).endswith(".py"):
            return read_scenario(problem), None
        (subject, source), where = read_model_file(problem), f"{problem}: "
    try:
        if not isinstance(subject, Scenario):
            subject = subject if needs_cost else _with_a_cost(subject)
            check_model(subject)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return subject, source


def _with_a_cost(model: object) -> object:
    """Return the model, or a copy with the cost 0 if it has none."""
    if not isinstance(model, pyo.ConcreteModel):
        return model
    if list(model.component_data_objects(pyo.Objective, active=True)):
        return model
    copy = copy_model(model)
    copy.add_component(unique_component_name(copy, "cost"), pyo.Objective(expr=0))
    return copy


def task_of(subject: Loaded, budget: Budget | None = None) -> Task:
    if isinstance(subject, Scenario):
        return Task(Simulator(crowd_problem(subject), _ways(subject, budget)), subject, True)
    try:
        with (budget or Budget()).polled():
            problem, scenario = read_model(subject), current_scenario(subject)
            simulator = Simulator(problem, _ways(scenario, budget))
    except Stopped:
        raise SweepoptError(
            "the time ran out while the model was being read, so there is no plan yet. Allow "
            "more time, or give its data at fewer times."
        ) from None
    if scenario is None or not (columns_of(problem, scenario, "a") and problem.swept):
        return Task(simulator)
    return Task(simulator, scenario, is_unchanged(problem, scenario))


def _ways(scenario: Scenario | None, budget: Budget | None) -> Ways | None:
    if scenario is None or not scenario.has_routes:
        return None
    from sweepopt.crowd.routes.notes import require_ways
    from sweepopt.crowd.routes.wayfinding import ways_of

    try:
        if len(scenario.exits) or scenario.heading == "route":
            require_ways(scenario, budget)
        return ways_of(scenario, budget)
    except Stopped:
        raise SweepoptError(
            "stopped before the routes round the walls were found, so there is no plan yet. "
            "Allow more time."
        ) from None


def task_in(problem: Subject) -> tuple[Task, Loaded, str | None]:
    """Return the Task, its Scenario or model, and the text of the .py file that built it."""
    subject, source = load_subject(problem)
    with naming_file(problem, source):
        return task_of(subject), subject, source


@contextmanager
def naming_file(problem: Subject, source: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if source is None:
            raise
        raise InputError(f"{problem}: {error}") from error
