"""What the summary of an evacuation's solve says beyond that of any other."""

import math
from typing import Any

import numpy as np

from sweepopt.crowd.controls import is_instructed
from sweepopt.crowd.plans import controls_of
from sweepopt.motion.plan import Plan
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.pool import Candidate, SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.tasks.task import Task, first_guesses


def rushing_plan(task: Task) -> Plan:
    """Everyone rushing, on one piece, as ``simulate`` has it without controls.

    On other pieces the times of the steps differ in their last digit, which a jam magnifies.
    """
    return first_guesses(task, given_plan(task.problem, np.array(task.problem.landmarks)))[
        Stage.RUSH
    ]


def crowd_facts(task: Task, pool: SolutionPool, best: Candidate) -> dict[str, Any]:
    if task.scenario is None or not task.simulator.has_exits:
        return {}
    facts: dict[str, Any] = {}
    rush = next(c for c in (pool.origin, *pool.candidates) if c.stage == Stage.RUSH)
    runs = [best.replay if best.stage == Stage.RUSH else rush.replay]
    if best.stage != Stage.RUSH and pool.budget.remaining > 0:
        runs.append(pool.evaluation.replayed(rushing_plan(task), best.replay.steps))
    if followed := [run for run in runs if math.isfinite(run.cost)]:
        facts["rush"] = rush_facts(task.problem, followed[-1])
    if is_instructed(task.scenario):
        from sweepopt.crowd.evacuation.instructions import instructions_in

        controls = controls_of(task.problem, task.scenario, best.plan)
        facts["instructions"] = instructions_in(task.scenario, controls)
    return facts
