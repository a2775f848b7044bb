"""A recording in metres and seconds, whichever file it came from."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sweepopt.crowd.walls import Walls

_JITTER = 0.05  # of a frame: how far a rounded time may lie from it


@dataclass(frozen=True)
class Recording:
    rows: pd.DataFrame  # id, frame, t, x, y
    frame_rate: float | None  # None if the times are uneven
    account: dict[str, str]  # by topic, how the file was read
    walls: Walls = field(default_factory=Walls)  # the walkable area that it stores


def timed(rows: pd.DataFrame, account: dict[str, str], frame_rate: float | None) -> Recording:
    """Frames for rows that have times: at a steady rate if there is one, else counted from 0."""
    times, ranks = np.unique(rows["t"], return_inverse=True)
    own = [1 / np.median(np.diff(times))] if len(times) > 1 else []
    for rate in [frame_rate] * bool(frame_rate) + [float(f"{x:.2g}") for x in own] + own:
        frames = np.rint(times * rate)
        steady = np.abs(times * rate - frames).max() <= _JITTER and np.diff(frames).all()
        if steady and np.abs(frames).max() < 2**53:
            return Recording(rows.assign(frame=frames[ranks].astype(int)), rate, account)
    return Recording(rows.assign(frame=ranks), None, account)


def steps(rows: pd.DataFrame) -> pd.DataFrame:
    """The id, dt, dx, dy and length of each move from one of a person's rows to the next."""
    rows = rows.sort_values(["id", "t"])
    moves = rows[["t", "x", "y"]].diff().add_prefix("d").assign(id=rows["id"])
    moves = moves[rows["id"].duplicated()]
    return moves.assign(length=np.hypot(moves["dx"], moves["dy"]))


def mean_speed(rows: pd.DataFrame) -> float:
    """NaN if nobody is seen twice."""
    moves = steps(rows)
    return float(moves["length"].sum() / moves["dt"].sum()) if moves["dt"].sum() else np.nan
