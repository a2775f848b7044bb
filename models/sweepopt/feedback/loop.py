"""``sweepopt.control``."""

import logging
import math
from copy import copy
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.api.solving import with_model
from sweepopt.errors import InputError, SweepoptError
from sweepopt.feedback.controller import Controller
from sweepopt.feedback.plant import Plant
from sweepopt.feedback.shifting import in_real_time
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.optimize.evaluation import VIOLATION, Candidate
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Role
from sweepopt.result.building.evacuation import departures_table, evacuation_facts
from sweepopt.result.building.frames import close_frames
from sweepopt.result.building.results import result_of
from sweepopt.result.building.tables import Tables
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, progress_hidden
from sweepopt.settings import Keywords, checked_settings
from sweepopt.tasks.pools import pool_for, winner_of
from sweepopt.tasks.subjects import Subject, task_in
from sweepopt.tasks.task import Task

log = logging.getLogger("sweepopt")


def control(
    problem: Subject,
    *,
    every: float,
    window: float | None = None,
    actual: Subject | None = None,
    noise: float = 0.0,
    **settings: Unpack[Keywords],
) -> Result:
    """Run a Controller against a simulated plant, and return what happened to the plant.

    problem   what the controller plans with: a Scenario, a Pyomo model, or a file holding either
    every     the time between measurements, at each of which it plans again
    window    how far it plans ahead. Default: to the horizon
    actual    the plant, in the same forms. Default: the problem itself
    noise     the standard deviation of a normal error in each measured state, drawn from ``seed``
    settings  those of ``solve``; ``time_limit`` holds for each step
    """
    chosen, budget = checked_settings(settings), Budget()
    check_loop(every=every, window=window, noise=noise)
    task, subject, source = task_in(problem)
    count = task.problem.span / every
    limits.require_at_most(math.ceil(count), limits.LOOP_STEPS, "steps", "Use a longer --every.")
    controller = Controller(task, window, **settings)
    true = replace(task, simulator=copy(task.simulator))
    if actual is not None:
        true, subject, source = task_in(actual)
    plant = Plant(true, task.problem, max(true.simulator.default_steps, 4 * math.ceil(count)))

    log.info("planning once, for the open loop")
    with progress_hidden():
        unhurried = replace(chosen, time_limit=None)
        once = winner_of(task, pool_for(task, unhurried, controller._solver, Budget()))
    open_loop, cold = in_real_time(task.problem, once.plan), budget.elapsed
    controller._earlier = open_loop if window is None else None
    steps = _run(controller, plant, open_loop, every, noise, chosen.seed)

    assert plant.applied is not None
    happened, unaided = plant.replayed(plant.applied), plant.replayed(plant.adopted(open_loop))
    facts = asdict(chosen) | {
        "status": "simulated",
        "method": "control",
        "solver": None,
        "controls": "linear" if happened.plan.is_linear else "free",
        "every": float(every),
        "window": window,
        "noise": float(noise),
        "planned_cost": _finite(once.replay.cost),
        "open_loop_cost": _finite(unaided.cost),
        "open_loop_seconds": cold,
        "step_seconds": float(steps["seconds"].median()),
        "notes": _notes(steps, happened),
    }
    evaluation = true.evaluation(budget, chosen.tolerance)
    result = result_of(true, evaluation, Candidate(Stage.CONTROL, happened), facts, duals=False)
    if result.summary.get("frame_interval") and math.isfinite(unaided.cost):
        unaided = close_frames(true, evaluation, unaided).replay
    return with_model(
        _with_open_loop(replace(result, steps=steps), true, unaided), true, subject, source
    )


def check_loop(**values: Any) -> None:
    for name, value in values.items():
        if value is None and name == "window":
            continue
        finite = isinstance(value, Real) and value < math.inf
        if not finite or not (value >= 0 if name == "noise" else value > 0):
            what = "a number of at least 0" if name == "noise" else "a positive time"
            raise InputError(f"{name} must be {what}, not {value!r}")
    if (values.get("window") or math.inf) < values.get("every", 0):
        raise InputError("the window must be at least as long as the time between two steps")


def _run(
    controller: Controller, plant: Plant, first: Plan, every: float, noise: float, seed: int
) -> pd.DataFrame:
    model, rng, rows = plant.model, np.random.default_rng([seed, 1]), []
    noisy = {model.series[s].name for s in model.having(Role.STATE)}
    state, begin, end, shown = plant.begin(first), model.landmarks[0], model.landmarks[-1], 0.0
    until = begin
    for k in range(1, limits.LOOP_STEPS + 1):
        t, seen = until, {n: v + noise * rng.normal() * (n in noisy) for n, v in state.items()}
        try:
            table = controller.step(t, seen)
        except InputError as error:
            raise SweepoptError(f"the loop cannot go on at t = {t:.6g}: {error}") from None
        rows.append({"t": t, **table.attrs})
        assert (now := controller._last) is not None
        plan = in_real_time(now.task.problem, now.plan)
        end, until = end if model.final_time is None else plan.boundaries[-1], begin + k * every
        until = float(f"{until:.15g}") if until < end - 1e-6 * every else end
        state = plant.follow(plan, until)
        if (spent := sum(row["seconds"] for row in rows)) > shown + 3:
            shown = spent
            log.info(f"  t = {t:.4g} after {spent:.0f} s")
        inside = [value for name, value in state.items() if name not in noisy]
        if until == end or (inside and not any(inside)):
            break
    return pd.DataFrame(rows)[["t", "seconds", "status"]]


def _notes(steps: pd.DataFrame, happened: Replay) -> list[str]:
    notes = [
        f"{count} of {len(steps)} steps {what}, and kept the last plan."
        for status, what in (("failed", "failed"), ("time_limit", "ran out of time"))
        if (count := (steps["status"] == status).sum())
    ]
    if math.isfinite(happened.cost) and happened.violation > VIOLATION:
        name = next(iter(happened.violations))
        notes.append(f"The plant breaks {name} by {happened.violation:.1%} of its size.")
    return notes


def _with_open_loop(result: Result, task: Task, unaided: Replay) -> Result:
    tables = Tables(task, Candidate(Stage.UNNAMED, unaided))
    if task.scenario is not None and unaided.departures is not None:
        left = departures_table(task.problem, task.scenario, unaided)
        assert left is not None
        times = [_finite(t) for t in left["t"]]
        facts = evacuation_facts(task.problem, unaided) | {"times": times}
        result.summary["open_loop"] = facts | {"exits": unaided.departures.exit.tolist()}
    motion = tables.replayed() if task.scenario is None else tables.trajectories()
    return replace(result, open_loop=motion, open_loop_controls=tables.controls())


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
