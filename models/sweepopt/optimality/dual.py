"""Check the dual arcs, where the paper's theorems cover a problem."""

import numpy as np
import pandas as pd

from sweepopt.errors import InputError
from sweepopt.motion.replay import Replay
from sweepopt.multipliers.arcs.arc import Arc, Duals, complete
from sweepopt.multipliers.arcs.of_motion import (
    arc_of,
    cell_edges,
    differential,
    outside_problem_p,
    plain_controls,
)
from sweepopt.multipliers.arcs.table import adjoints_table, duals_in
from sweepopt.optimality.conditions import CROWD_NAMES, MODEL_NAMES, dual_rows, dual_size
from sweepopt.optimality.rows import Row, not_applicable
from sweepopt.problem.definition import Role
from sweepopt.problem.formula import series_in
from sweepopt.result.result import Result
from sweepopt.shooting.limits import ControlLimits
from sweepopt.tasks.task import Task


def condition_rows(
    result: Result, task: Task, replay: Replay
) -> tuple[list[Row], pd.DataFrame | None]:
    """Return the rows of the necessary conditions, and the dual arcs that were checked."""
    problem, summary = task.problem, result.summary
    names = CROWD_NAMES if task.unchanged else MODEL_NAMES
    stored = result.adjoints if summary.get("adjoints_from") == "ipopt" else None
    edges = cell_edges(replay.plan) if stored is None else replay.plan.boundaries
    reason = _not_covered(task, replay, stored is not None)
    if reason or (arc := arc_of(problem, replay, edges)) is None:
        reason = reason or "the multipliers do not push along ∇g"
        return not_applicable(list(names.values())[:7], reason), result.adjoints

    ids, constant = (
        task.scenario.ids if task.scenario else None,
        summary.get("controls") == "constant",
    )
    duals = (
        _fitted(task, replay, arc, constant) if stored is None else duals_in(stored, problem, ids)
    )
    if len(duals.q) != len(arc.widths):
        raise InputError("adjoints.csv must have one time for each piece of controls.csv")
    if "replay_scheme" not in summary:  # p was found along another approximation of the motion
        duals = complete(arc, duals.q)
    rows = dual_rows(arc, duals, summary.get("lambda", 1.0), names, constant)
    if problem.shift:
        why = "assumed, not checked; with a controlled u it is known only for a convex set"
        rows.append(Row("relaxation stability", note=why))
    return rows, adjoints_table(problem, ids, (edges[:-1] + edges[1:]) / 2, duals.q, duals)


def _not_covered(task: Task, replay: Replay, has_multipliers: bool) -> str | None:
    problem, scenario = task.problem, task.scenario
    if problem.mechanism is not None:
        return "the theorems are for processes of first order"
    if not problem.having(Role.CONTROL) and not problem.statics:
        return "nothing is controlled"
    if reason := outside_problem_p(problem):
        return reason
    if (
        scenario is not None
        and (scenario.walls.segments[:, :2] != scenario.walls.segments[:, 2:4]).any()
    ):
        return "the gap to a wall segment is not twice differentiable (H2)"
    others = {problem.series[s].family for s in differential(problem)[len(problem.swept) :]}
    if scenario is not None and others - {"a"}:
        return "a crowd's adjoints.csv holds the arcs of x and a only"
    if others and not has_multipliers:
        return "the answer is not one that IPOPT converged to, so there are no multipliers"

    limits, controls = ControlLimits(problem), set(plain_controls(problem))
    bounds = {f.name for f in limits.bounding() if series_in(f.typical) <= controls}
    covered = bounds | ({"shift_norm"} if problem.shift_norm else set())
    covered |= {contact.gap.name for contact in problem.contacts}  # a free start lies in the set
    if active := [name for name in replay.constrained if name not in covered]:
        name = f"m.{active[0]}".replace("m.the bounds of ", "a bound of m.")
        return f"{name} is active, and (P) has no such constraint"
    low, high = limits.on(replay.plan.boundaries)[:, :, ::2]
    values = replay.plan.controls
    slack = np.minimum(values - low, high - values).min(axis=(0, 1))
    for s, room in zip(limits.controls, slack, strict=True):
        if s not in controls and room <= 1e-5 * np.abs(values).max():
            return (
                f"a bound of m.{problem.series[s].name} is active, and (P) has no such constraint"
            )
    return None


def _fitted(task: Task, replay: Replay, arc: Arc, constant: bool) -> Duals:
    from sweepopt.optimality.fit import fit_costates  # it brings SciPy

    prior = task.simulator.costates(replay.plan.on(arc.edges), min(replay.steps, 600))
    # In a large jam the adjoint grows without bound, and is no guide.
    most = 10 * max(np.abs(arc.terminal_slope).max(), dual_size(arc))
    prior = np.clip(np.nan_to_num(prior[:, task.problem.swept]), -most, most)
    return complete(arc, fit_costates(arc, prior, constant))
