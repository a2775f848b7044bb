"""A scenario from one frame of measured trajectories."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.overlap import disc_overlaps, separate, wall_overlaps
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import notice
from sweepopt.io.recordings.columns import given_columns
from sweepopt.io.recordings.recording import read_recording, recording_name
from sweepopt.io.recordings.stated import PER_METRE
from sweepopt.io.recordings.table_file import Flags
from sweepopt.io.recordings.tracks import Recording
from sweepopt.io.results.folder import some_of
from sweepopt.io.scenarios.scenario_file import positive
from sweepopt.io.scenarios.walls_file import outside_area, read_walls
from sweepopt.io.tables.table import TableSource
from sweepopt.io.text import assumed_encoding
from sweepopt.settings import require_choice

# In metres: about half the depth of a body, and half its width.
LEAST_RADIUS, GREATEST_RADIUS = 0.1, 0.2
SPEED_WINDOW = 1.0  # seconds: two steps, over which the sway of the head cancels
_SPRINT, _STANDSTILL = 12.0, 0.05  # m/s


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    account: dict[str, str]  # by topic, how it came from the data


def import_scenario(
    path: TableSource,
    *,
    frame: int | None = None,
    unit: str | None = None,
    frame_rate: float | None = None,
    exit: Sequence[float] | None = None,
    radius: float | None = None,
    horizon: float | None = None,
    walls: TableSource | None = None,
    columns: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> Scenario:
    """Return the people in one frame of a recording as a Scenario, in metres and seconds.

    path        a trajectory file or a DataFrame
    frame       default: the first
    unit        "m", "cm", "mm" or "ft", if the file does not say
    frame_rate  frames a second, if the file does not say
    exit        (x, y) for everybody. Default: where each was last seen
    radius      default: the largest that fits, from 0.1 to 0.2. Overlapping discs are moved apart
    horizon     default: the rest of the recording
    walls       a table of segments or a .wkt polygon, which the starts keep clear of.
                Default: the walkable area that the recording stores
    columns     such as "frame,id,x,y", if the file does not name them; t for a time, - to skip one
    encoding    the code page of a file that is not UTF-8

    A speed is the highest that the person held for a second. What was chosen and what was changed
    are warnings of the ``sweepopt`` logger.
    """
    with assumed_encoding(encoding):
        imported = import_recording(
            path,
            recording_flags(unit, frame_rate, columns),
            frame=frame,
            exit=exit,
            radius=radius,
            horizon=horizon,
            walls=walls,
        )
    for topic, text in imported.account.items():
        notice(f"{topic}: {text}")
    return imported.scenario


def recording_flags(
    unit: str | None, frame_rate: float | None, columns: str | Sequence[str] | None
) -> Flags:
    if unit is not None:
        require_choice("unit", unit, tuple(PER_METRE))
    rate = None if frame_rate is None else positive("the frame rate", frame_rate)
    return Flags(unit, rate, None if columns is None else given_columns(columns))


def import_recording(
    path: TableSource,
    flags: Flags,
    *,
    frame: int | None,
    exit: Sequence[float] | None,
    radius: float | None,
    horizon: float | None,
    walls: TableSource | None,
) -> Imported:
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise InputError(f"expected the path of a trajectory file, not {type(path).__name__}")
    radius = None if radius is None else positive("radius", radius)
    horizon = None if horizon is None else positive("horizon", horizon)
    target = None if exit is None else _point(exit)
    barriers = Walls() if walls is None else read_walls(walls)

    recording, path = read_recording(path, flags), recording_name(path)
    rows, account = recording.rows, dict(recording.account)
    frame = _chosen_frame(rows, frame, path)
    present = _present(recording, frame)
    limits.require_at_most(len(present), limits.PARTICIPANTS, "participants")
    tracks = rows[rows["id"].isin(present["id"])]
    ids, measured = tuple(map(str, present["id"])), present[["x", "y"]].to_numpy(dtype=float)
    n, place = len(ids), f"{path}, frame {frame}"
    if walls is None:
        barriers = recording.walls
    strays = [ids[i] for i in np.flatnonzero(outside_area(barriers, measured))]
    if strays and walls is None:  # a tracked head may lean over a barrier
        barriers = Walls()
        account["walls"] = (
            f"none: the recording's walkable area leaves out id {some_of(strays)}. "
            "Try another --frame, or pass --walls"
        )
    elif strays:
        raise InputError(
            f"{place}: outside the walkable area of {walls}: id {some_of(strays)}. "
            "The walls must be in metres; if they are, try another --frame."
        )

    begin, rate = float(present["t"].iloc[0]), recording.frame_rate
    pace = f"at t = {begin:.12g} s" if rate is None else f"at {rate:g} frames a second"
    account["people"] = f"{n} in frame {frame}, {pace}"
    if absent := rows["id"].nunique() - n:
        account["people"] += f"; left out: {absent} seen only in other frames"
    speed, account["speeds"] = _speeds(tracks, path)
    if radius is None:
        radius = _fitting_radius(measured, barriers)
        rule = f"the largest that fits, within {LEAST_RADIUS} to {GREATEST_RADIUS} m"
        account["radius"] = f"{radius:g} m ({rule}); set it with --radius"
    start, account["moved"] = _separated(measured, np.full(n, radius), barriers, ids, place)
    if target is None:
        target = tracks.groupby("id", sort=False)[["x", "y"]].last().to_numpy(dtype=float)
        account["exit"] = "where each person was last seen; set one for all with --exit"
    if horizon is None:
        horizon = float(f"{tracks['t'].max() - begin:.12g}")
        if horizon == 0:
            raise InputError(f"{place}: the recording of these people ends here. Pass --horizon")
        account["horizon"] = f"{horizon:g} s, the rest of their recording; set it with --horizon"
    scenario = Scenario(
        ids=ids,
        start=start,
        exit=np.zeros((n, 2)) + target,
        speed=speed,
        radius=np.full(n, radius),
        effort=np.ones(n),
        a_min=np.full(n, -np.inf),
        a_max=np.full(n, np.inf),
        angle=np.full(n, np.nan),
        horizon=horizon,
        walls=barriers,
    )
    return Imported(scenario, account)


def _point(exit: Sequence[float]) -> np.ndarray:
    try:
        point = np.array(exit, dtype=float)
    except (TypeError, ValueError):
        point = np.zeros(0)
    if point.shape != (2,) or not np.all(np.abs(point) <= limits.MAGNITUDE):
        raise InputError(f"the exit must be two finite numbers, x and y, not {exit!r}")
    return point


def _chosen_frame(rows: pd.DataFrame, frame: int | None, path: str) -> int:
    first, last = int(rows["frame"].min()), int(rows["frame"].max())
    if frame is None:
        return first
    if isinstance(frame, bool) or not isinstance(frame, Integral):
        raise InputError(f"the frame must be a whole number, not {frame!r}")
    if not first <= frame <= last or not (rows["frame"] == frame).any():
        raise InputError(f"{path}: nobody is in frame {frame}. Frames run from {first} to {last}")
    return int(frame)


def _present(recording: Recording, frame: int) -> pd.DataFrame:
    """Where the times are uneven, people need not share them, and stand between two of theirs."""
    rows = recording.rows
    seen = rows[rows["frame"] == frame]
    if recording.frame_rate is not None:
        return seen
    now = seen["t"].iloc[0]
    found = [
        (who, now, *(np.interp(now, track["t"], track[axis]) for axis in "xy"))
        for who, track in rows.groupby("id", sort=False)
        if track["t"].iloc[0] <= now <= track["t"].iloc[-1]
    ]
    return pd.DataFrame(found, columns=["id", "t", "x", "y"])


def _speeds(tracks: pd.DataFrame, path: str) -> tuple[np.ndarray, str]:
    """The peak and not the mean: a mean speed in a jam measures the jam, not the person."""
    speed = np.array([_peak_speed(track) for _, track in tracks.groupby("id", sort=False)])
    unknown = np.isnan(speed)
    if unknown.all():
        raise InputError(f"{path}: speeds cannot be estimated, as nobody is in a second frame")
    median = float(np.median(speed[~unknown]))
    speed = np.where(unknown, median, speed).round(6)
    text = (
        f"{speed.min():.2f} to {speed.max():.2f} m/s, median {median:.2f} "
        f"(each person's fastest {SPEED_WINDOW:g} s)"
    )
    if unknown.any():
        text += f"; {unknown.sum()} seen in one frame only, and given the median"
    if speed.max() > _SPRINT:
        text += ". Nobody runs that fast: check the columns, the unit and the frame rate"
    elif speed.max() < _STANDSTILL:
        text += ". Hardly anyone moves: check the columns, the unit and the frame rate"
    return speed, text


def _peak_speed(track: pd.DataFrame) -> float:
    times = (track["t"] - track["t"].iloc[0]).to_numpy()
    if len(times) < 2:
        return math.nan
    points = track[["x", "y"]].to_numpy(dtype=float, copy=True)
    if len(times) >= 3:
        # A running median drops a one-frame slip of the tracker and leaves a steady walk as it is.
        points[1:-1] = np.median([points[:-2], points[1:-1], points[2:]], axis=0)
    window = min(SPEED_WINDOW, times[-1])
    begins = times + window <= times[-1] * (1 + 1e-12)
    later = np.column_stack([np.interp(times[begins] + window, times, axis) for axis in points.T])
    return float(np.hypot(*(later - points[begins]).T).max() / window)


def _fitting_radius(points: np.ndarray, walls: Walls) -> float:
    """The largest whole number of centimetres at which nobody has to be moved."""
    for centimetres in range(round(100 * GREATEST_RADIUS), round(100 * LEAST_RADIUS), -1):
        radius = np.full(len(points), centimetres / 100)
        overlaps = disc_overlaps(points, radius, 1), wall_overlaps(points, radius, walls, 1)
        if not any(len(found.i) for found in overlaps):
            return centimetres / 100
    return LEAST_RADIUS


def _separated(
    points: np.ndarray, radius: np.ndarray, walls: Walls, ids: tuple[str, ...], place: str
) -> tuple[np.ndarray, str]:
    heap = 20 * len(points) + 1000  # pairs; no standing crowd overlaps that much
    pairs, against = disc_overlaps(points, radius, heap), wall_overlaps(points, radius, walls)
    if not len(pairs.i) and not len(against.i):
        return points, "nobody: no discs overlap"
    no_room = InputError(
        f"{place}: there is no room to move discs of radius {radius[0]:g} m apart. "
        "Try a smaller --radius, which is in metres, and check the unit."
    )
    if len(pairs.i) >= heap:
        raise no_room
    try:
        start = separate(points, radius, walls)
    except InputError:
        raise no_room from None
    if outside_area(walls, start).any():
        raise no_room
    shift = np.hypot(*(start - points).T)
    moved = shift > 0
    return start, (
        f"{moved.sum()} of {len(ids)}, by {shift[moved].mean():.3f} m on average and at most "
        f"{shift.max():.3f} m (id {ids[int(shift.argmax())]}), to clear {len(pairs.i)} overlap(s) "
        f"between people and {len(against.i)} with walls"
    )
