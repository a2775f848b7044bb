"""What the summary of an evacuation's solve says beyond that of any other."""

from typing import Any

from sweepopt.crowd.controls import is_instructed
from sweepopt.crowd.plans import controls_of
from sweepopt.crowd.strategy.guesses import RUSH
from sweepopt.optimize.contest import Candidate, Contest
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.tasks.task import Task


def crowd_facts(task: Task, contest: Contest, best: Candidate) -> dict[str, Any]:
    if task.scenario is None or not task.simulator.has_exits:
        return {}
    facts: dict[str, Any] = {}
    rush = next(c for c in (contest.origin, *contest.candidates) if c.stage == RUSH)
    if rush.followed:
        facts["rush"] = rush_facts(task.problem, rush.replay)
    if is_instructed(task.scenario):
        from sweepopt.crowd.instructions import instructions_in

        controls = controls_of(task.problem, task.scenario, best.plan)
        facts["instructions"] = instructions_in(task.scenario, controls)
    return facts
