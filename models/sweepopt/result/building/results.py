"""The Result of a plan that has been replayed."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.exits import Exits
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.replay import Replay
from sweepopt.multipliers.arcs.arc import complete
from sweepopt.multipliers.arcs.of_motion import arc_of, cell_edges, differential, outside_problem_p
from sweepopt.multipliers.arcs.table import adjoints_table
from sweepopt.optimize.evaluation import Candidate, Evaluation
from sweepopt.optimize.violations import breaches
from sweepopt.problem.definition import Role
from sweepopt.result.building.evacuation import by_the_wrong_door, evacuation_facts
from sweepopt.result.building.frames import Frames, close_frames, crosses_a_wall, frames_at
from sweepopt.result.building.mechanics import impacts_table
from sweepopt.result.building.modes import modes_table
from sweepopt.result.building.observed import Observed, observed
from sweepopt.result.building.summary import finished_summary
from sweepopt.result.building.tables import Tables
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped
from sweepopt.tasks.task import Task

FEASIBILITY = 1e-6  # the complementarity residual of a result
_VISIBLE = 0.1  # radii between people who push each other; less changes no evacuation


class Wanted(NamedTuple):
    """What is to be recorded of a crowd."""

    frame_interval: float | None = None
    lines: Exits | None = None


def result_of(
    task: Task,
    evaluation: Evaluation,
    answer: Candidate,
    facts: dict[str, Any],
    duals: bool = True,
    wanted: Wanted | None = None,
) -> Result:
    """Build the Result. A crowd's ``answer`` is left with a replay on the result's frames."""
    frames, seen = _recorded(task, evaluation, answer.replay, wanted or Wanted())
    answer.replay = replay = frames.replay
    plan = answer.plan
    problem, scenario, tables = task.problem, task.scenario, Tables(task, answer)
    residual, notes = tables.complementarity(), [*facts["notes"], *frames.notes]
    if (
        residual > (FEASIBILITY if replay.departures is None else _VISIBLE)
        and problem.discs is not None
    ):
        notes.append(f"On these long steps, pushing discs end up to {residual:.2g} radii apart.")
    horizon = float(problem.real_time(plan.boundaries[-1], plan.statics))
    facts = facts | {
        "cost": replay.cost if math.isfinite(replay.cost) else None,
        "lower_bound": evaluation.lower_bound if problem.sense > 0 else None,
        "min_gap": tables.least_gap(),
        "complementarity": residual,
        "replay_steps": replay.steps,
        "replay_scheme": "radau" if task.simulator.programs.implicit else "catching-up",
        "replay_variations": answer.variations,
        "cost_scale": evaluation.cost_scale,
        "horizon": horizon,
        "violations": breaches(problem, replay, evaluation.tolerance),
        "notes": notes,
    }
    if scenario is not None:
        facts |= seen.facts | {
            "frame_interval": frames.interval,
            "heading": scenario.heading,
            "participants": len(scenario),
            "walls": len(scenario.walls),
        }
    if replay.departures is not None:
        facts |= evacuation_facts(problem, replay)
    if replay.departures is not None and task.simulator.ways is not None:
        facts["peak_force_window"] = task.simulator.ways.force_window
    if scenario is not None and math.isfinite(replay.cost):
        notes += _route_notes(task, evaluation, scenario, replay)
    if not task.unchanged:
        facts |= {
            "changed_model": True,
            "violation": replay.violation if math.isfinite(replay.violation) else None,
            "parameters": {
                s.name: float(v) for s, v in zip(problem.statics, plan.statics, strict=True)
            },
            "free_starts": {
                problem.series[s].name: float(plan.start[s])
                for s in problem.having(Role.STATE)
                if problem.series[s].initial is None
            },
            "boundaries": plan.boundaries.tolist(),
            "element_by_element": plan.anchors is not None,
        }
    adjoints = _adjoints(task, evaluation, answer) if duals and math.isfinite(replay.cost) else None
    if adjoints is not None:
        facts |= {"adjoints_from": "ipopt" if answer.solved else "simulator", "lambda": 1.0}
    result = Result(
        finished_summary(facts, evaluation.size(answer), evaluation.attained),
        tables.controls(),
        frames.shown(tables.multipliers),
        tables.contacts(),
        None if scenario is None else frames.shown(tables.trajectories()),
        adjoints,
        states=None if task.unchanged else tables.states(),
        replay=None if task.unchanged else tables.replayed(),
        scenario=scenario and replace(scenario, horizon=horizon),
        modes=modes_table(problem, replay),
        impacts=impacts_table(problem, replay),
        departures=seen.departures,
        density=seen.density,
        crossings=seen.crossings,
    )
    result.summary["seconds"] = evaluation.budget.elapsed
    return result


def _recorded(
    task: Task, evaluation: Evaluation, replay: Replay, wanted: Wanted
) -> tuple[Frames, Observed]:
    """Return the frames to show, and the measurements, which do not depend on those."""
    shown = close = Frames(replay)
    if task.scenario is None:
        return shown, Observed({})
    if math.isfinite(replay.cost):
        too_coarse = replay.departures is not None or crosses_a_wall(task, replay)
        if too_coarse or wanted.lines is not None:
            close = close_frames(task, evaluation, replay)
        if wanted.frame_interval is not None and wanted.frame_interval != close.interval:
            shown = frames_at(task, evaluation, replay, wanted.frame_interval)
        elif too_coarse or wanted.frame_interval is not None:
            shown = close
    return shown, observed(task.problem, task.scenario, close.replay, wanted.lines)


def _route_notes(
    task: Task, evaluation: Evaluation, scenario: Scenario, replay: Replay
) -> list[str]:
    """Who ends far from the exit. Whoever changed the cost may want just that."""
    notes, final = [], replay.motion.values[-1, task.problem.swept].reshape(-1, 2)
    if replay.departures is not None:
        final[replay.departures.exit >= 0] = np.nan
        if wrong := by_the_wrong_door(scenario, replay):
            notes.append(f"Pushed out of another doorway than their door: {', '.join(wrong[:9])}.")
    elif not task.unchanged or not len(scenario.walls):
        return []
    from sweepopt.crowd.routes.notes import LAST, route_notes

    with suppress(Stopped):
        budget, times = (
            Budget(min(max(evaluation.budget.remaining, 0.5), 30.0)),
            replay.motion.times,
        )
        earlier = replay.motion.sampled(times[-1:] - LAST * np.ptp(times))[0, task.problem.swept]
        notes += route_notes(scenario, final, budget, earlier.reshape(-1, 2), replay.entered)
    return notes


def _adjoints(task: Task, evaluation: Evaluation, answer: Candidate) -> pd.DataFrame | None:
    """From IPOPT's multipliers if it gave the answer, else from the simulator's adjoint."""
    plan = answer.plan
    problem, edges = task.problem, plan.boundaries if answer.solved else cell_edges(plan)
    if answer.attempt is not None and answer.solved:
        solution = answer.attempt.solution
        by_point = solution.costates.reshape(len(plan.controls), len(solution.weights), -1)
        q = np.einsum("eps,p->es", by_point, solution.weights)
    elif answer.replay.constrained or task.simulator.has_exits:
        return None  # the simulator knows no multiplier of a constraint
    elif (q := evaluation.costates(plan.on(edges), answer.replay.steps // 6)) is None:
        return None
    q = q[:, differential(problem)]
    arc = None if outside_problem_p(problem) else arc_of(problem, answer.replay, edges)
    ids = None if task.scenario is None else task.scenario.ids
    times = problem.real_time((edges[:-1] + edges[1:]) / 2, plan.statics)
    return adjoints_table(problem, ids, times, q, None if arc is None else complete(arc, q))
