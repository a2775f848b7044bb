"""Check who left an evacuation when, and where."""

import numpy as np

from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.motion.replay import Replay
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.problem.definition import Problem
from sweepopt.result.building.evacuation import (
    by_the_wrong_door,
    departures_table,
    evacuation_facts,
)
from sweepopt.result.result import Result


def departure_rows(
    result: Result, problem: Problem, scenario: Scenario, replay: Replay
) -> list[Row]:
    if (true := departures_table(problem, scenario, replay)) is None:
        return []
    if result.departures is None or result.trajectories is None:
        raise InputError("an evacuation's result needs departures.csv and trajectories.csv")
    import shapely

    stored = result.departures.drop_duplicates("id").set_index("id").reindex(scenario.ids)
    times = [table["t"].to_numpy(float) for table in (stored, true)]
    late = np.abs(np.subtract(*np.nan_to_num(times, nan=-problem.span))) / problem.span
    elsewhere = stored["exit"].fillna("").to_numpy() != true["exit"].fillna("").to_numpy()
    facts = evacuation_facts(problem, replay).items()
    said = [
        abs((result.summary.get(key) or 0) - (value or 0)) / (value or 1) for key, value in facts
    ]

    # By shapely, so that this does not rest on the simulator's own test.
    last = result.trajectories.sort_values("t").groupby("id").last().reindex(scenario.ids)
    if scenario.enter.any():  # whoever never got in has no rows
        last = last.fillna({"t": scenario.horizon, "x": 0.0, "y": 0.0})
    exit, out = scenario.exits.numbers(tuple(true["exit"].fillna(""))), np.isfinite(times[1])
    places = shapely.points(last[["x", "y"]].to_numpy(float))
    off = shapely.distance(np.array(scenario.exits.shapes)[exit], places) / scenario.radius
    cut = np.abs(last["t"].to_numpy(float) - np.where(out, times[1], scenario.horizon))
    ends = np.max(np.where(out, off, 0.0) + cut / problem.span * (problem.final_time is None))
    wrong = by_the_wrong_door(scenario, replay)
    return [
        Row("departures are those of the replay", float(max(*(late + elsewhere), *said)), EXACT),
        Row("whoever leaves is on the exit", float(ends), 1e-3),
        Row("everyone keeps to their door", len(wrong), 0.0, ", ".join(wrong[:9])),
    ]
