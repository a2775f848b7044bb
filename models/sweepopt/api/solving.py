"""``sweepopt.solve``."""

import os
from dataclasses import replace
from typing import NoReturn

from sweepopt.crowd.strategy.guesses import RUSH
from sweepopt.errors import InputError
from sweepopt.process.components import copy_model
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.result.building.results import result_of
from sweepopt.result.building.solve_facts import solve_facts
from sweepopt.result.building.stored import plan_in
from sweepopt.result.result import Result
from sweepopt.runtime import Budget
from sweepopt.settings import SETTINGS, Options, Settings, checked_settings
from sweepopt.tasks.contests import contest_for, solver_for, winner_of
from sweepopt.tasks.subjects import Loaded, Subject, load_subject, naming_file, task_of
from sweepopt.tasks.task import Task


def solve(
    problem: Subject,
    *,
    start: Result | None = None,
    controls: str = Settings.controls,
    scheme: str | None = None,
    elements: int | None = None,
    points: int | None = None,
    detect_switches: bool = False,
    relaxation: str = Settings.relaxation,
    method: str = Settings.method,
    solver: str | os.PathLike = Settings.solver,
    starts: int | None = None,
    seed: int = Settings.seed,
    time_limit: float | None = None,
    tolerance: float = Settings.tolerance,
    options: Options | None = None,
    **unknown: NoReturn,
) -> Result:
    """Optimal controls for a Scenario, a continuous-time Pyomo model, or a file holding either.

    ``start`` is an earlier result to go on from, and ``options`` are IPOPT's own. The other
    settings are the flags of ``sweepopt solve``. The model is left as it was. A failure to
    converge is not an exception: look at ``result.status``.
    """
    given = locals()
    settings = checked_settings({name: given[name] for name in SETTINGS} | unknown)
    budget, ipopt = Budget(settings.time_limit), solver_for(settings)
    if start is not None and not isinstance(start, Result):
        raise InputError("start must be a Result, from solve or load_result")
    subject, source = load_subject(problem)
    with budget.catching_interrupt():
        with naming_file(problem, source):
            task = task_of(subject, budget)
            contest = contest_for(task, settings, ipopt, budget)
            if start is not None:
                contest.earlier = replace(plan_in(start, task), anchors=None)
            best = winner_of(task, contest)
        facts = solve_facts(contest, best)
        if rush := [c for c in contest.named(RUSH)[:1] if c.followed]:
            facts["rush"] = rush_facts(task.problem, rush[0].replay)
        result = result_of(task, contest.judge, best, facts)
    return with_model(result, task, subject, source)


def with_model(result: Result, task: Task, subject: Loaded, source: str | None) -> Result:
    if task.unchanged:
        return result
    return replace(result, _model_source=source, _model=copy_model(subject))
