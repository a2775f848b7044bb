"""A crowd's motion as PedPy wants it: whole-number ids, and frames at a steady rate."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import notice
from sweepopt.io.recordings.programs import require_pedpy
from sweepopt.io.scenarios.scenario_file import positive
from sweepopt.io.text import FilePath
from sweepopt.io.writing import write_file

FRAME_RATE = 25.0
_MOST_ROWS = 5_000_000
_LAST_FRAMES = 2  # earlier, someone may be walking over an exit that is not theirs
_ON_THE_EXIT = 0.1  # radii: the most that a frame is moved, for its forces to act at no distance


def past_the_exit(
    trajectories: pd.DataFrame | None,
    departures: pd.DataFrame | None,
    scenario: Scenario | None,
    frame_rate: float,
    walk_on: bool = True,
) -> pd.DataFrame | None:
    """Whoever leaves walks on for three frames, as PedPy counts only those seen beyond a line.

    Without ``walk_on``, or where that would take them off the walkable area or into a wall, they
    end just before the exit.
    """
    if trajectories is None or departures is None:
        return trajectories
    time, rows = 3 / positive("the frame rate", frame_rate), trajectories.reset_index(drop=True)
    rows = rows if scenario is None else _clear_of_exits(rows, scenario)
    last = rows.groupby("id", sort=False).tail(1)
    last = last[last["id"].isin(departures["id"][departures["t"].notna()])]
    here, velocity = last[["x", "y"]].to_numpy(float), last[["vx", "vy"]].to_numpy(float)
    there = here + time * velocity
    free = np.full(len(last), walk_on)
    if walk_on and scenario is not None:
        free = _is_free(scenario.walls, here, there)
    beyond = last.assign(t=last["t"] + time, x=there[:, 0], y=there[:, 1])[free]
    rows.loc[last.index[~free], "t"] *= 1 - 1e-9  # to PedPy, the outline is outside
    return pd.concat([rows, beyond])


def _clear_of_exits(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Leave out frames on an exit, where a push can show someone a hair beyond it too early."""
    import shapely

    to_go = rows.groupby("id", sort=False).cumcount(ascending=False)
    late = rows.duplicated("id") & to_go.between(1, _LAST_FRAMES)
    exits = shapely.union_all(scenario.exits.shapes).buffer(_ON_THE_EXIT * scenario.radius.min())
    return rows[~(late & shapely.contains_xy(exits, rows[["x", "y"]].to_numpy(float)))].copy()


def _is_free(walls: Walls, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    import shapely

    moves, free = shapely.linestrings(np.stack([here, there], axis=1)), np.ones(len(here), bool)
    lines = shapely.linestrings(walls.segments[:, :4].reshape(-1, 2, 2))
    free[shapely.STRtree(moves).query(lines, "dwithin", walls.segments[:, 4])[1]] = False
    if walls.area is not None:
        parts = shapely.get_parts(shapely.from_wkt(walls.area))
        free &= shapely.contains_properly(shapely.union_all(parts[shapely.area(parts) > 0]), moves)
    return free


def trajectory_data(trajectories: pd.DataFrame | None, frame_rate: float) -> Any:
    rows = _in_frames(trajectories, frame_rate)
    return require_pedpy().TrajectoryData(data=rows, frame_rate=float(frame_rate))


def trajectory_text(trajectories: pd.DataFrame | None, frame_rate: float) -> str:
    rows = _in_frames(trajectories, frame_rate).assign(z=0)
    header = f"# sweepopt trajectories\n# framerate: {float(frame_rate)!r} fps\n"
    body = rows.to_csv(sep="\t", header=False, index=False, lineterminator="\n")
    return f"{header}# id frame x/m y/m z/m\n{body}"


def write_trajectories(trajectories: pd.DataFrame | None, path: FilePath, rate: float) -> Path:
    return write_file(Path(path).expanduser(), trajectory_text(trajectories, rate))


def _in_frames(trajectories: pd.DataFrame | None, frame_rate: float) -> pd.DataFrame:
    """Frame k is the time k / frame_rate, interpolated. Frames end where a person's rows do."""
    if trajectories is None or trajectories.empty:
        raise InputError("only a crowd's result has trajectories for PedPy")
    frame_rate = positive("the frame rate", frame_rate)
    tracks = trajectories.sort_values("t", kind="stable").groupby("id", sort=False)
    spans = tracks["t"].agg(["first", "last"]).to_numpy() * frame_rate
    frames = [range(math.ceil(a * (1 - 1e-12)), math.floor(b * (1 + 1e-12)) + 1) for a, b in spans]
    counts = [span.stop - span.start for span in frames]
    limits.require_at_most(sum(counts), _MOST_ROWS, "rows", "Lower the frame rate.")
    times = [np.arange(span.start, span.stop) / frame_rate for span in frames]
    positions = {
        axis: np.concatenate(
            [
                np.interp(t, rows["t"], rows[axis])
                for t, (_, rows) in zip(times, tracks, strict=True)
            ]
        )
        for axis in "xy"
    }
    ids = np.repeat(_whole_numbers([str(name) for name, _ in tracks]), counts)
    numbers = np.rint(np.concatenate(times) * frame_rate).astype(int)
    return pd.DataFrame({"id": ids, "frame": numbers, **positions})


def _whole_numbers(ids: list[str]) -> list[int]:
    if all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in ids):
        return [int(name) for name in ids]
    notice("PedPy's ids are whole numbers: the participants are numbered from 1, in their order.")
    return list(range(1, len(ids) + 1))
