"""``sweepopt.solve``."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.errors import InputError
from sweepopt.motion.kernel.library import compiled
from sweepopt.optimize.results import result_of
from sweepopt.optimize.stored import plan_in
from sweepopt.optimize.strategy import Strategy
from sweepopt.optimize.task import Subject, Task, load_subject, task_of
from sweepopt.optimize.verdict import solve_facts
from sweepopt.process.components import copy_model
from sweepopt.result.result import Result
from sweepopt.runtime import Budget
from sweepopt.settings import Settings


def solve(problem: Subject, *, start: Result | None = None, **settings: Any) -> Result:
    """Optimal controls for a Scenario, a continuous-time Pyomo model, or a file holding either.

    ``start`` is an earlier result to go on from. The settings are the flags of ``sweepopt solve``:
    controls, scheme, elements, points, detect_switches, relaxation, method, solver, starts, seed,
    time_limit and tolerance. The model is left as it was. A failure to converge is not an
    exception: look at ``result.status``.
    """
    chosen = checked_settings(settings)
    budget, solver = Budget(chosen.time_limit), choose_solver(chosen.solver)
    if start is not None and not isinstance(start, Result):
        raise InputError("start must be a Result, from solve or load_result")
    subject, source = load_subject(problem)
    with budget.catching_interrupt():
        with budget.waiting():
            compiled.load()
        with _named(problem, source):
            task = task_of(subject, budget)
            strategy = Strategy(task, chosen, solver, budget)
            best = strategy.run(
                None if start is None else replace(plan_in(start, task), anchors=None)
            )
        result = result_of(strategy.judge, best, solve_facts(strategy, best))
    return with_model(result, task, subject, source)


def task_in(problem: Subject) -> tuple[Task, Any, str | None]:
    """With the Scenario or the model, and the text of the .py file that built it."""
    subject, source = load_subject(problem)
    with _named(problem, source):
        return task_of(subject), subject, source


def with_model(result: Result, task: Task, subject: Any, source: str | None) -> Result:
    if task.unchanged:
        return result
    return replace(result, _model_source=source, _model=copy_model(subject))


@contextmanager
def _named(problem: Subject, source: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if source is None:
            raise
        raise InputError(f"{problem}: {error}") from error


def checked_settings(settings: dict[str, Any]) -> Settings:
    known = [field.name for field in fields(Settings)]
    if unknown := [name for name in settings if name not in known]:
        raise InputError(
            f"unknown setting {unknown[0]!r}; the settings are {', '.join(known)}. "
            "Horizon, radius, effort, heading and walls belong to read_scenario."
        )
    chosen = Settings(**settings)
    return replace(chosen, solver=os.fspath(chosen.solver))
