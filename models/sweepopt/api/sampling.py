"""``samples=`` of ``solve`` and ``simulate``."""

import logging
from dataclasses import replace

from sweepopt import limits
from sweepopt.crowd.evacuation.samples import distribution, is_worse, sampled
from sweepopt.errors import InputError
from sweepopt.motion.replay import Replay, replay
from sweepopt.optimize.stages import Stage
from sweepopt.result.building.crowd_facts import rushing_plan
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.result.result import Result
from sweepopt.settings import require_count
from sweepopt.tasks.task import Task

log = logging.getLogger("sweepopt")


def check_samples(task: Task, count: int | None) -> None:
    require_count("samples", count, limits.STUDY_RUNS)
    if count is not None and (task.scenario is None or not task.simulator.has_exits):
        raise InputError("samples are of the evacuation time, so they need a crowd with --exits")


def with_samples(
    result: Result, task: Task, answer: Replay, count: int | None, seed: int, rushing: bool = True
) -> Result:
    if count is None or task.scenario is None or result.status == "interrupted":
        return result
    plans = {"plan": answer.plan}
    if rushing:
        plans["rushing"] = rushing_plan(task)
    also = ", and as many of everyone rushing" if rushing else ""
    log.info(f"running {count} samples{also}")
    summary: dict[str, object] = result.summary | {"seed": seed}
    try:
        table = sampled(task.simulator, task.scenario, plans, count, seed, answer.steps)
        # A time limit may have left the summary with the search's own run.
        if rushing and summary.get("stage") != Stage.RUSH:
            rush = replay(task.simulator, plans["rushing"], answer.steps, False)
            summary["rush"] = rush_facts(task.problem, rush)
    except KeyboardInterrupt:
        notes = [*result.summary["notes"], "The samples were interrupted, and are left out."]
        return replace(result, summary=summary | {"notes": notes})
    summary["samples"] = distribution(table, "plan")
    if rushing:
        summary["rushing_samples"] = distribution(table, "rushing")
        worse = is_worse(distribution(table, "plan"), distribution(table, "rushing"))
        if worse and summary.get("stage") != Stage.RUSH:
            summary |= _withdrawn(result)
    return replace(result, summary=summary, samples=table)


def _withdrawn(result: Result) -> dict[str, object]:
    """Return the entries of the summary for a plan that its own samples show to be slower."""
    note = "Rushing is as good: in these samples it empties the floor sooner than the plan does"
    if not result.summary.get("instructions"):
        return {"notes": [*result.summary["notes"], f"{note}."]}
    notes = [*result.summary["notes"], f"{note}, so nothing is announced."]
    return {"notes": notes, "instructions": []}
