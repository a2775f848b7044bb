"""``sweepopt.simulate``."""

import logging
import math
import os
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.api.sampling import check_samples, with_samples
from sweepopt.api.wanted import Lines, checked_wanted
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.plans import with_controls
from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls, read_model_controls
from sweepopt.motion.breaches import GAPS
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.optimize.evaluation import VIOLATION, Candidate, Evaluation, allowed_violation
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.optimize.start_checks import check_normals, check_start
from sweepopt.optimize.violations import worst_breach
from sweepopt.problem.definition import Problem, Role
from sweepopt.result.building.crowd_facts import rushing_plan
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.result.building.frames import close_from_the_start
from sweepopt.result.building.results import result_of
from sweepopt.result.building.stored import plan_in
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, in_threads
from sweepopt.settings import Settings, require_count
from sweepopt.tasks.subjects import Subject, load_subject, naming_file, task_of
from sweepopt.tasks.task import Task
from sweepopt.timegrid import subdivide

log = logging.getLogger("sweepopt")

Given: TypeAlias = pd.DataFrame | str | os.PathLike | Result | None

_PIECES = 30  # of a model without controls; its states are compared at their ends


def simulate(
    scenario: Subject,
    controls: Given = None,
    *,
    steps: int | None = None,
    tolerance: float = Settings.tolerance,
    samples: int | None = None,
    seed: int = Settings.seed,
    frame_interval: float | None = None,
    lines: Lines | None = None,
) -> Result:
    """Return the motion and the forces under given controls.

    scenario        a Scenario, a Pyomo model, a scenario's table, or a file holding either
    controls        a table or file like controls.csv, or a Result. Without them a crowd has
                    a = 1, and a model the values that its variables were given
    steps           the number of time steps. Default for a model: as ``tolerance`` needs
    tolerance       the relative error that a model's motion may have
    samples         repeat an evacuation so many times, with starts and speeds changed a little
    seed            of those changes
    frame_interval  the time between the rows of a crowd's trajectories
    lines           lines at which people are counted, in the form of exits
    """
    require_count("steps", steps, limits.STEPS)
    Settings(tolerance=tolerance, seed=seed)  # checks them
    (subject, source), budget = load_subject(scenario, needs_cost=False), Budget()
    facts: dict[str, Any] = {"status": "simulated", "method": "simulate", "notes": []}
    if isinstance(subject, Scenario):
        table = controls.controls if isinstance(controls, Result) else controls
        subject, given = _crowd_controls(subject, table, facts["notes"])
    with naming_file(scenario, source):
        task = task_of(subject)
    check_samples(task, samples)
    wanted = checked_wanted(task, frame_interval, lines)
    evaluation, problem = task.evaluation(budget, tolerance), task.problem
    if isinstance(subject, Scenario):
        plan = with_controls(problem, subject, given_plan(problem, _landmarks(problem)), given)
    else:
        plan = _model_plan(task, controls, facts["notes"])
        with naming_file(scenario, source):
            check_start(problem, plan)
    if steps is None and frame_interval is not None:
        steps = _steps_for(task, plan, frame_interval)
    answer = _simulated(task, evaluation, plan, steps, facts["notes"])
    facts["steps"], compared = answer.replay.steps, controls is not None
    if not isinstance(subject, Scenario):
        facts |= _model_facts(problem, answer, facts["notes"], tolerance) | {"tolerance": tolerance}
    elif task.simulator.has_exits and compared:
        rush = replay(task.simulator, rushing_plan(task), facts["steps"], False)
        facts["rush"] = rush_facts(problem, rush)
    result = result_of(task, evaluation, answer, facts, duals=False, wanted=wanted)
    result = with_samples(result, task, answer.replay, samples, seed, rushing=compared)
    if isinstance(subject, Scenario):
        return replace(result, controls=given.table(subject.ids))
    from sweepopt.api.solving import with_answer, with_model

    return with_answer(with_model(result, task, subject, source), task, subject, answer)


def _steps_for(task: Task, plan: Plan, frame_interval: float) -> int | None:
    """A frame is the end of a step. None if the default steps are short enough."""
    needed = task.problem.span * task.problem.stretch(plan.statics) / frame_interval * (1 - 1e-9)
    if needed > limits.STEPS:
        raise InputError(
            f"a frame interval of {frame_interval:g} needs {needed:.3g} steps, and the limit is "
            f"{limits.STEPS:,}. Use a longer one, or a shorter horizon."
        )
    return math.ceil(needed) if needed > task.simulator.default_steps else None


def _simulated(
    task: Task, evaluation: Evaluation, plan: Plan, steps: int | None, notes: list[str]
) -> Candidate:
    simulator, most = task.simulator, limits.PARTICIPANT_STEPS
    if steps is None and task.problem.discs is None:
        from sweepopt.optimize.steps.simulate import to_tolerance

        answer, shortfall = to_tolerance(evaluation, plan)
        if shortfall:
            notes.append(shortfall)
        return answer
    people = 1 if task.problem.discs is None else len(task.problem.discs.radius)
    count = steps or min(simulator.default_steps, most // people)
    limits.require_at_most(people * count, most, "participants × steps", "Use fewer steps.")
    log.info(f"simulating {count} steps")
    other = count // 2 if count >= 2 * len(plan.controls) else 2 * len(plan.controls)
    frames = close_from_the_start(task, plan)
    jobs: tuple = (
        lambda: replay(simulator, plan, count, evaluation.rules.all_ends, frames),
        lambda: simulator.cost(plan, other),
    )
    try:
        motion, check = in_threads(lambda job: job(), jobs, lambda: None)
    except KeyboardInterrupt:
        simulator.stop[0] = True  # let the threads end
        raise
    return Candidate(Stage.SIMULATION, motion, variations={f"{other} steps": check})


def _crowd_controls(
    scenario: Scenario, table: pd.DataFrame | str | os.PathLike | None, notes: list[str]
) -> tuple[Scenario, Controls]:
    """With the kind of heading that they call for."""
    if table is None:
        given = Controls(np.array([0.0, scenario.horizon]), np.ones((1, len(scenario))))
    else:
        given = read_controls(table, scenario)
    if given.heading is not None:
        scenario = replace(scenario, heading="free")
    elif scenario.heading == "free" and len(scenario.exits):
        scenario = replace(scenario, heading="route")
    elif scenario.heading == "free":
        angles = np.degrees(np.arctan2(*directions(scenario).T[::-1]))
        given = replace(given, heading=np.tile(angles, (len(given.a), 1)))
    ends = np.array([given.a, given.a if given.a_end is None else given.a_end])
    if ((ends < scenario.a_min) | (ends > scenario.a_max)).any():
        notes.append("The controls break a_min or a_max; they were followed as given.")
    return scenario, given


def _model_plan(task: Task, controls: Given, notes: list[str]) -> Plan:
    problem, scenario = task.problem, task.scenario
    if isinstance(controls, Result):
        return replace(plan_in(controls, task), anchors=None)
    plan = given_plan(problem, subdivide(_landmarks(problem), _PIECES).times)
    names = [problem.series[s].name for s in task.simulator.controls]
    left = [problem.series[s] for s in problem.having(Role.STATE)]
    open_ = {f"{s.name}(0)": plan.start[problem.series.index(s)] for s in left if s.initial is None}
    open_ |= zip((static.name for static in problem.statics), plan.statics, strict=True)
    if scenario is not None:
        crowd = _crowd_controls(scenario, controls, notes)[1]
        plan = with_controls(problem, scenario, plan, crowd)
    elif controls is None:
        open_ = dict(zip(names, plan.controls[0, 0], strict=True)) | open_
    elif not names:
        raise InputError("controls were given, but this model has nothing to control")
    else:
        plan = _with_table(problem, plan, names, controls)
        if problem.final_time is not None:
            del open_[problem.statics[problem.final_time].name]
    if open_:
        listed = ", ".join(f"{name} = {value:.6g}" for name, value in [*open_.items()][:6])
        more = ", …" if len(open_) > 6 else ""
        notes.append(f"Nothing gave these a value, so they are {listed}{more}.")
    return plan


def _with_table(
    problem: Problem, plan: Plan, names: list[str], table: pd.DataFrame | str | os.PathLike
) -> Plan:
    """A free final time is where the table ends."""
    first, last = problem.landmarks[0], problem.landmarks[-1]
    given = read_model_controls(table, names, first, last if problem.final_time is None else None)
    times, statics = given.times, plan.statics.copy()
    if problem.final_time is not None:
        statics[problem.final_time] = times[-1]
        times = np.r_[first + (times[:-1] - first) / problem.stretch(statics), last]
    ends = np.stack([given.a, given.a if given.a_end is None else given.a_end], axis=1)
    # A boundary of ours beside one of the table's would make a piece without length.
    apart = np.abs(plan.boundaries[:, None] - times).min(axis=1) > 1e-9 * problem.span
    ours = plan.boundaries[apart] if len(times) < _PIECES else []
    return Plan(times, ends, plan.start, statics).on(np.union1d(times, [*ours, *problem.landmarks]))


def _model_facts(
    problem: Problem, answer: Candidate, notes: list[str], tolerance: float
) -> dict[str, Any]:
    motion = answer.replay
    check_normals(problem, motion.motion)
    if not answer.followed:
        reached = problem.real_time(motion.motion.times[-1], answer.plan.statics)
        notes.append(f"The model's equations could not be followed past t = {reached:.6g}.")
    elif motion.violation > allowed_violation(tolerance):
        notes.append(f"The motion breaks {worst_breach(problem, motion, tolerance)}.")
    crushed = any(
        name.startswith(GAPS) and by > VIOLATION for name, by in motion.violations.items()
    )
    notes += problem.failed_checks
    return {
        "status": "simulated" if answer.followed and not crushed else "not_converged",
        "controls": "linear" if answer.plan.is_linear else "free",
        "elements": len(answer.plan.controls),
    }


def _landmarks(problem: Problem) -> np.ndarray:
    return np.array(problem.landmarks, dtype=float)
