"""``sweepopt.simulate``."""

import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.plans import with_controls
from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.crowd.strategy.guesses import RUSH
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.motion.replay import replay
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.judge import Candidate
from sweepopt.result.building.evacuation import rush_facts
from sweepopt.result.building.results import result_of
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, in_threads
from sweepopt.settings import Settings, require_count
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses

log = logging.getLogger("sweepopt")


def simulate(
    scenario: Scenario,
    controls: pd.DataFrame | str | os.PathLike | None = None,
    *,
    steps: int | None = None,
) -> Result:
    """The motion under ``controls``, a table or file like controls.csv; a = 1 without them."""
    if not isinstance(scenario, Scenario):
        raise InputError("simulate takes a Scenario: simulate(read_scenario(path))")
    require_count("steps", steps, limits.STEPS)
    budget, notes = Budget(), []
    if controls is None:
        given = Controls(np.array([0.0, scenario.horizon]), np.ones((1, len(scenario))))
    else:
        given = read_controls(controls, scenario)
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

    task, most = task_of(scenario), limits.PARTICIPANT_STEPS
    steps = steps or min(task.simulator.default_steps, most // len(scenario))
    limits.require_at_most(len(scenario) * steps, most, "participants × steps", "Use fewer steps.")
    log.info(f"simulating {steps} steps")
    simulator, landmarks = task.simulator, np.array(task.problem.landmarks)
    plan = with_controls(task.problem, scenario, given_plan(task.problem, landmarks), given)
    other = steps // 2 if steps >= 2 * len(given.a) else 2 * len(given.a)
    jobs: tuple = (
        lambda: replay(simulator, plan, steps, False),
        lambda: simulator.cost(plan, other),
    )
    try:
        motion, check = in_threads(lambda job: job(), jobs, lambda: None)
    except KeyboardInterrupt:
        simulator.stop[0] = True  # let the threads end
        raise
    answer = Candidate("simulation", motion, variations={f"{other} steps": check})
    facts: dict[str, Any] = {
        "status": "simulated",
        "method": "simulate",
        "steps": steps,
        "notes": notes,
    }
    if simulator.has_exits and controls is not None:
        rushing = first_guesses(task, given_plan(task.problem, landmarks))[RUSH]
        facts["rush"] = rush_facts(task.problem, replay(simulator, rushing, steps, False))
    result = result_of(task, task.judge(budget, Settings.tolerance), answer, facts, duals=False)
    return replace(result, controls=given.table(scenario.ids))
