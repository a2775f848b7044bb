"""``sweepopt.simulate``."""

import logging
import os
from dataclasses import replace

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.replay import DEFAULT_STEPS, replay
from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.optimize.crowd_result import motion_result
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, in_threads
from sweepopt.settings import require_count

log = logging.getLogger("sweepopt")

# Up to both of these, interpreting takes a few seconds at most, and spares the compiler.
_INTERPRETED_WORK = 30_000  # participants × steps
_INTERPRETED_CROWD = 12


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
    budget, steps, notes = Budget(), steps or DEFAULT_STEPS, []
    limits.require_at_most(
        len(scenario) * steps, limits.PARTICIPANT_STEPS, "participants × steps", "Use fewer steps."
    )
    if controls is None:
        given = Controls(np.array([0.0, scenario.horizon]), np.ones((1, len(scenario))))
    else:
        given = read_controls(controls, scenario)
    if given.heading is not None:
        scenario = replace(scenario, heading="free")
    elif scenario.heading == "free":
        angles = np.degrees(np.arctan2(*directions(scenario).T[::-1]))
        given = replace(given, heading=np.tile(angles, (len(given.a), 1)))
    if ((given.a < scenario.a_min) | (given.a > scenario.a_max)).any():
        notes.append("The controls break a_min or a_max; they were followed as given.")

    log.info(f"simulating {steps} steps")
    n = len(scenario)
    dynamics = Dynamics(scenario, compiled=n > _INTERPRETED_CROWD or n * steps > _INTERPRETED_WORK)
    stop, other = (
        np.zeros(1, dtype=bool),
        steps // 2 if steps >= 2 * len(given.a) else 2 * len(given.a),
    )
    jobs: tuple = (
        lambda: replay(dynamics, given, steps, stop=stop),
        lambda: dynamics.cost(dynamics.efforts(given), given.times, other, stop),
    )
    try:
        motion, check = in_threads(lambda job: job(), jobs, lambda: None)
    finally:
        stop[0] = True  # after a Ctrl-C, let the threads end
    facts = {"status": "simulated", "method": "simulate", "steps": steps, "notes": notes}
    return motion_result(
        motion, given, facts | {"replay_variations": {f"{other} steps": check}}, budget
    )
