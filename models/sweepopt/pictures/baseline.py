"""The motion to compare with: everybody plans as if alone, and meets the others all the same."""

import math
from dataclasses import replace

import numpy as np

from sweepopt.api.simulation import simulate
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.starts import as_controls, ignoring_contacts, rushing
from sweepopt.errors import InputError
from sweepopt.optimize.stages import Stage
from sweepopt.pictures.scene import Scene, scene_of
from sweepopt.result import wording
from sweepopt.result.result import Result

_WORK = 240_000  # participants × steps that the replay may take
_LEAST_STEPS, _MOST_STEPS = 240, 3000
_PIECES, _MOST_PIECES = 30, 240


def contacts_ignored(result: Result, scenario: Scenario) -> tuple[Scene | None, str]:
    """The scene, and what a reader must know of it or of its absence."""
    if len(scenario.exits):
        return _rushing(result, scenario)
    # As many pieces as the solve had, or a finer plan could win for that reason alone.
    pieces = result.controls["t_start"].nunique()
    if result.status == "simulated" or pieces > _MOST_PIECES:
        pieces = _PIECES
    if result.summary.get("controls") == "constant":
        pieces = 1
    boundaries = np.linspace(0.0, scenario.horizon, pieces + 1)
    try:
        controls = as_controls(scenario, boundaries, ignoring_contacts(scenario, boundaries))
    except InputError as error:
        return None, f"There is no motion with contacts ignored to compare with: {error}."
    steps = int(np.clip(_WORK // len(scenario), _LEAST_STEPS, _MOST_STEPS))
    motion = simulate(scenario, controls.table(scenario.ids), steps=steps)
    note = (
        "“Contacts ignored” gives everybody the controls that would be best if they were alone, "
        f"and replays them with contacts. Its cost is for {steps} steps."
    )
    title = "contacts ignored"
    if result.summary.get("changed_model"):
        title += ", unchanged model"
        note += " Its motion and cost are the unchanged model's, so the costs need not compare."
    return (scene := scene_of(motion)) and replace(scene, title=title), note


def _rushing(result: Result, scenario: Scenario) -> tuple[Scene | None, str]:
    if "rush" not in result.summary:
        return None, ""
    if result.summary.get("stage") == Stage.RUSH:
        return None, "No plan did better than everyone rushing, which is the run shown."
    if "rushing_samples" not in result.summary:
        return None, "This is one run. With --samples, it is compared with everyone rushing."
    controls = rushing(scenario, np.array([0.0, scenario.horizon])).table(scenario.ids)
    # Without controls, simulate makes this run once; with them, it would add a rush of its own.
    given = None if (controls["a"] == 1).all() and scenario.heading != "free" else controls
    rush, told = (
        simulate(scenario, given, steps=result.summary["replay_steps"]),
        result.summary["rush"],
    )
    if not all(
        math.isclose(rush.summary[key] or 0, told[key] or 0, rel_tol=1e-6)
        for key in ("evacuated", "evacuation_time", "mean_time")
    ):
        return None, (
            f"With everyone rushing, the summary has {wording.outcome(told, len(scenario))}. That "
            "run is not shown, since it cannot be repeated from this folder: its model was "
            "changed, or it comes from another version or machine."
        )
    note = (
        "“Everyone rushing” is a = 1 towards the nearest exit. "
        "Each panel is one run, as an illustration; the samples below compare the two."
    )
    return (scene := scene_of(rush)) and replace(scene, title="everyone rushing"), note
