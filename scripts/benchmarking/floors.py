"""Rooms filled with usual people: radius 0.2 m, 1.34 m/s and a time gap of 1 s."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sweepopt import Result, Scenario, read_scenario, simulate
from sweepopt.crowd.evacuation.placing import places
from sweepopt.io.drawings.area import area_walls

RADIUS, SPEED, STEP = 0.2, 1.34, 0.06


def filled(
    floor: shapely.Geometry,
    exits: Sequence[Sequence[float]],
    people: Sequence[tuple[shapely.Geometry, int]],
    horizon: float,
    seed: int = 0,
    time_gap: float = 1.0,
    **columns: object,
) -> Scenario:
    """``people`` lists regions, each with its count."""
    walls, rng = area_walls(floor.wkt, "floor"), np.random.default_rng(seed)
    x, y = np.vstack([places(part, walls, np.full(n, RADIUS), rng) for part, n in people]).T
    table = pd.DataFrame({"x": x, "y": y, "speed": SPEED, **columns})
    lines = pd.DataFrame(exits, columns=["x1", "y1", "x2", "y2"])
    with tempfile.TemporaryDirectory() as folder:
        (plan := Path(folder, "floor.wkt")).write_text(floor.wkt)
        return read_scenario(
            table, walls=plan, exits=lines, radius=RADIUS, horizon=horizon, time_gap=time_gap
        )


def rushed(people: Scenario) -> Result:
    return simulate(people, steps=round(people.horizon / STEP))


def last_out(result: Result) -> float:
    return result.summary["evacuation_time"] or np.inf


def flow(result: Result) -> float:
    """Return the people who leave in a second, from the first tenth of them to the last."""
    times = np.sort(departures(result)["t"])
    times = times[len(times) // 10 : -(len(times) // 10)]
    return float((len(times) - 1) / np.ptp(times))


def tracks(result: Result) -> pd.DataFrame:
    assert result.trajectories is not None
    return result.trajectories


def departures(result: Result) -> pd.DataFrame:
    assert result.departures is not None
    return result.departures
