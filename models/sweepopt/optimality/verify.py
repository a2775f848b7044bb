"""Verify a result, or a stored result folder."""

import math
import os

import numpy as np
from pyomo.environ import ConcreteModel

from sweepopt import limits
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.errors import InputError
from sweepopt.io.model_file import build_model
from sweepopt.motion.replay import replay
from sweepopt.optimality.checks import checked, theorem_for
from sweepopt.optimality.descent import SECONDS
from sweepopt.optimality.discs import contact_rows, disc_rows
from sweepopt.optimality.rows import Row, Verification, not_applicable
from sweepopt.optimize.evaluation import Candidate
from sweepopt.optimize.mode_search import KeptModes
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Discs
from sweepopt.result.building.stored import frames_in, plan_in
from sweepopt.result.result import Result, load_result
from sweepopt.runtime import Budget
from sweepopt.settings import Settings, require_count
from sweepopt.tasks.pools import pool_for
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import Task


def verify(
    result: Result | str | os.PathLike,
    *,
    model: ConcreteModel | None = None,
    descent: bool = True,
    run_model: bool = True,
) -> Verification:
    """Check a result, or a result folder, for feasibility and optimality.

    result     a Result, or the path of its folder
    model      the Pyomo model, for a saved result of a model that was built in Python
    descent    whether to search for cheaper controls, which takes the most time
    run_model  whether to run the folder's model.py; pass False for a folder you do not trust
    """
    if not isinstance(result, Result):
        result = load_result(result)
    if result.states is None and result.summary.get("method") == "as written":
        raise InputError("a model without time has no motion to verify; solve has checked its rows")
    if result.states is None:
        if result.scenario is None or result.trajectories is None:
            raise InputError("the result holds neither trajectories.csv nor states.csv")
        if ("heading" in result.controls) != (result.scenario.heading == "free"):
            raise InputError(
                "controls.csv must have a heading column just when the heading is free"
            )
        return _verified(result, task_of(result.scenario), descent)

    model = result._model if model is None else model
    if model is None and result._model_source is not None and run_model:
        model = build_model(result._model_source, "model.py")
    if model is not None:
        task = task_of(model)
        known = result.summary.get("parameters", {})
        if missing := [static.name for static in task.problem.statics if static.name not in known]:
            raise InputError(f"the result does not belong to this model: it lacks {missing[0]}")
        task = Task(task.simulator, result.scenario and task.scenario)
        return _verified(result, task, descent, model)

    rows = []
    if (crowd := result.scenario) is not None and result.trajectories is not None:
        discs = Discs(crowd.ids, np.zeros(0), crowd.radius, crowd.walls.ids, crowd.walls.segments)
        found = disc_rows(result, discs)
        rows = contact_rows(found.overlap, found.complementarity, True)
    if result._model_source is None:
        reason = "the model was built in Python and is not stored; use verify(result, model=m)"
    else:
        reason = "model.py was not run here; `sweepopt verify` runs it"
    rows += not_applicable(["dynamics and cost", "optimality conditions"], reason)
    return Verification._of("Without the model", rows, result.adjoints)


def _verified(
    result: Result, task: Task, descent: bool, model: ConcreteModel | None = None
) -> Verification:
    summary = result.summary
    steps = summary.get("replay_steps") or task.simulator.default_steps
    require_count("replay_steps", steps, limits.STEPS + limits.CONTROL_VALUES)
    asked = {name: summary[name] for name in ("controls", "tolerance") if name in summary}
    if plan_in(result, task).is_broken:  # as only free controls are
        asked["controls"] = "free"
    pool = pool_for(task, Settings(**asked), Solver("embedded"), Budget(SECONDS))
    task.simulator.even_steps = closed_loop = summary.get("method") == "control"
    plan, frames = plan_in(result, task), frames_in(result, task)
    answer = Candidate(
        Stage.UNNAMED, replay(task.simulator, plan, steps, not task.unchanged, frames)
    )
    pool.evaluation.steps = steps
    if "modes_kept" in summary:
        pool.search.kept = KeptModes([], frozenset(summary["modes_kept"]))
    if descent and task.simulator.has_exits and not closed_loop:
        pool.evaluation.vary(answer)
    pool.evaluation.cost_scale = summary.get("cost_scale", 0.0)
    if not math.isfinite(answer.replay.cost):
        note = f"the equations cannot be followed past t = {answer.replay.motion.times[-1]:.6g}"
        return Verification._of(
            theorem_for(task), [Row("the controls can be replayed", 1.0, 0.0, note)], None
        )
    return checked(result, task, pool, answer, model, descent)
