"""What a result says of an evacuation."""

from typing import Any

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario, allowed_exits
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Problem


def leaving_times(problem: Problem, replay: Replay) -> np.ndarray:
    """In real time; infinite for whoever is still inside."""
    assert replay.departures is not None
    time = replay.departures.time
    return time if problem.final_time is None else problem.real_time(time, replay.plan.statics)


def departures_table(problem: Problem, scenario: Scenario, replay: Replay) -> pd.DataFrame | None:
    if replay.departures is None:
        return None
    names, time = np.array([*scenario.exits.names, None]), leaving_times(problem, replay)
    return pd.DataFrame(
        {
            "id": np.array(scenario.ids, dtype=object),
            "exit": names[replay.departures.exit],
            "t": np.where(np.isinf(time), np.nan, time),
        }
    )


def yet_to_enter(entered: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By time and person. A frame shows the step that ends there."""
    return (entered > times[0]) & (times[:, None] <= entered)


def until_leaving(table: pd.DataFrame, problem: Problem, replay: Replay) -> pd.DataFrame:
    """Trajectories that begin when each has entered, and end on the exit as they leave."""
    t, there = table["t"].to_numpy(), np.ones(len(table), dtype=bool)
    if replay.entered is not None:
        there = ~yet_to_enter(replay.entered, t[:: len(replay.entered)]).ravel()
    if (left := replay.departures) is None:
        return table[there].reset_index(drop=True)
    time = leaving_times(problem, replay)
    n, velocity = len(time), left.velocity / problem.stretch(replay.plan.statics)
    last = pd.DataFrame(np.column_stack([time, left.place, velocity]), columns=[*"txy", "vx", "vy"])
    last = last.assign(id=table["id"].to_numpy()[:n])[np.isfinite(time)]
    before = table[there & (t < np.tile(time, len(table) // n))]
    return pd.concat([before, last]).sort_values("t", kind="stable").reset_index(drop=True)


def evacuation_facts(problem: Problem, replay: Replay) -> dict[str, Any]:
    time = leaving_times(problem, replay)
    out = time[np.isfinite(time)]
    return {
        "evacuated": len(out),
        "evacuation_time": float(out.max()) if len(out) == len(time) else None,
        "mean_time": float(out.mean()) if len(out) else None,
        "peak_force": replay.peak_force,
    }


def rush_facts(problem: Problem, replay: Replay) -> dict[str, Any]:
    time = np.sort(leaving_times(problem, replay))
    times = [float(f"{t:.6g}") for t in time[np.isfinite(time)]]
    return evacuation_facts(problem, replay) | {"cost": replay.cost, "times": times}


def by_the_wrong_door(scenario: Scenario, replay: Replay) -> list[str]:
    """A doorway lets out anyone who is pushed through it."""
    assert replay.departures is not None
    taken = replay.departures.exit
    wrong = (taken >= 0) & ~allowed_exits(scenario)[np.arange(len(taken)), taken]
    return [scenario.ids[i] for i in np.flatnonzero(wrong)]
