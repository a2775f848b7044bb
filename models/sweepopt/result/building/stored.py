"""The plan and the motions that a result holds, in the terms of a problem."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sweepopt.crowd.plans import with_controls
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.motion.replay import Choice
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.result.building.frames import needs_usual_frames
from sweepopt.result.result import Result
from sweepopt.tasks.task import Task
from sweepopt.timegrid import subdivide


def plan_in(result: Result, task: Task) -> Plan:
    """Stretched to the task's horizon. What the result does not name keeps the model's value."""
    problem, summary, table = task.problem, result.summary, result.states
    if table is None or (task.unchanged and result.scenario is not None):
        return _crowd_plan(result, task)
    shares = _shares(table["t"].to_numpy(float))
    if "boundaries" in summary:
        edges = np.array(summary["boundaries"], dtype=float)
    elif summary.get("stage") == Stage.COLLOCATION:
        edges = table["t"].to_numpy(float)[:: summary["points"]]
    else:
        edges = subdivide(np.array(problem.landmarks), summary["elements"]).times
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError("the boundaries in summary.json must be times that rise")
    plan, ends = given_plan(problem, _stretched(problem, edges)), _nearest(shares, _shares(edges))
    rows = np.tile(plan.start, (len(ends), 1))
    for s, series in enumerate(problem.series):
        if series.name in table:
            rows[:, s] = table[series.name].to_numpy(float)[ends]
    values = rows[:, task.simulator.controls]
    linear = summary.get("controls") == "linear"
    start = [
        row if s.initial is None else s.initial
        for s, row in zip(problem.series, rows[0], strict=True)
    ]
    known = summary.get("parameters", {})
    plan = Plan(
        plan.boundaries,
        np.stack([values[:-1], values[1:]], axis=1) if linear else stepwise(values[1:]),
        np.array(start),
        np.array([known.get(static.name, static.guess) for static in problem.statics], dtype=float),
        rows[:-1] if summary.get("element_by_element") else None,
    )
    if linear:  # they may jump
        for c, s in enumerate(task.simulator.controls):
            own = problem.series[s]
            name = own.name if task.scenario is None else str(own.index[0]) * (own.family == "a")
            rows = result.controls.loc[result.controls["id"] == name, ["a", "a_end"]].to_numpy()
            plan.controls[..., c] = (
                rows if len(rows) == len(plan.controls) else plan.controls[..., c]
            )
    if task.scenario is not None and "door" in result.controls:
        named = read_controls(result.controls, task.scenario).door or ()
        plan = replace(plan, doors=task.scenario.exits.numbers(named))
    complete = np.isin(problem.landmarks, plan.boundaries).all()
    return plan if complete else plan.on(np.union1d(plan.boundaries, problem.landmarks))


def frames_in(result: Result, task: Task) -> Choice | None:
    """Choose a replay's frames as the result has them. None if it has the usual ones."""
    if result.summary.get("frame_interval") is None:
        return None
    tables = [table for table in (result.trajectories, result.replay) if table is not None]
    stored = np.concatenate([table["t"].to_numpy(float) for table in tables])

    def choose(times: np.ndarray, usual: np.ndarray) -> np.ndarray:
        keep = np.zeros(len(times), dtype=bool)
        step = _nearest(times, stored)
        keep[step[np.abs(times[step] - stored) <= 1e-12 * np.abs(times).max()]] = True
        return keep[1:] | (usual & needs_usual_frames(task))

    return choose


def motion_in(table: pd.DataFrame, name: str, problem: Problem, plan: Plan) -> Motion:
    needed = [s.name for s in problem.series if s.role is not Role.MULTIPLIER]
    if missing := [column for column in needed if column not in table]:
        raise InputError(f"{name} does not belong to this model: it lacks {', '.join(missing[:3])}")
    values = table.reindex(columns=[s.name for s in problem.series], fill_value=0.0).to_numpy(float)
    return Motion(model_times(problem, plan, table["t"].to_numpy(float)), values, plan.statics)


def model_times(problem: Problem, plan: Plan, times: np.ndarray) -> np.ndarray:
    first = problem.landmarks[0]
    return (
        times
        if problem.final_time is None
        else first + (times - first) / problem.stretch(plan.statics)
    )


def _crowd_plan(result: Result, task: Task) -> Plan:
    before, scenario = result.scenario, task.scenario
    alike = before is not None and scenario is not None and before.ids == scenario.ids
    if not (before and scenario and alike) or ("heading" in result.controls) != (
        scenario.heading == "free"
    ):
        raise InputError("start must be a result for the same participants and kind of heading")
    controls = read_controls(result.controls, before)
    controls = replace(controls, times=_stretched(task.problem, controls.times))
    given = given_plan(task.problem, np.array(task.problem.landmarks))
    return with_controls(task.problem, scenario, given, controls)


def _shares(times: np.ndarray) -> np.ndarray:
    return (times - times[0]) / ((times[-1] - times[0]) or 1.0)


def _stretched(problem: Problem, edges: np.ndarray) -> np.ndarray:
    """Onto the problem's horizon; a boundary next to a landmark becomes that landmark."""
    landmarks = np.array(problem.landmarks, dtype=float)
    if (edges[[0, -1]] != landmarks[[0, -1]]).any():
        edges = landmarks[0] + _shares(edges) * problem.span
    nearest = landmarks[_nearest(landmarks, edges)]
    return np.where(np.abs(edges - nearest) < 1e-12 * problem.span, nearest, edges)


def _nearest(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.searchsorted((known[:-1] + known[1:]) / 2, wanted)
