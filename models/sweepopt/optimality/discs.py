"""Check a crowd's discs from trajectories.csv and multipliers.csv, without the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.motion.kernel import EDGING
from sweepopt.motion.pairs import Pairs
from sweepopt.multipliers.arcs.table import by_time_and_id
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.problem.definition import Discs
from sweepopt.result.result import Result
from sweepopt.timegrid import piece_at, subdivide

_MARGIN = 1.1  # on the gap that sliding opens; the steps of a changed model are known only roughly


@dataclass
class DiscRows:
    velocities: np.ndarray
    forces: np.ndarray  # Σ η ∇g, as far as it may carry a disc
    overlap: float  # in radii
    complementarity: float


def tracks_in(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames' times, and x, y, vx, vy by frame and participant, NaN after leaving."""
    table, ids, left = result.trajectories, result.scenario and result.scenario.ids, np.inf
    assert table is not None and ids
    if result.departures is not None:
        times = result.departures.drop_duplicates("id").set_index("id")["t"].astype(float)
        left = times.reindex(ids).fillna(np.inf).to_numpy()
        table = table[~(table["t"] >= table["id"].map(times))]
    if result.scenario is not None and result.scenario.enter.any():
        late = np.array(ids, dtype=object)[result.scenario.enter > 0]
        rows = pd.MultiIndex.from_product([table["t"].unique(), late], names=["t", "id"]).to_frame()
        first = table.groupby("id")["t"].min()
        table = pd.concat([table, rows[~(rows["t"] >= rows["id"].map(first))]], ignore_index=True)
    found = by_time_and_id(table, "trajectories.csv", ids, ["x", "y", "vx", "vy"], left)
    return np.unique(table["t"].to_numpy(dtype=float)), found


def disc_rows(result: Result, discs: Discs) -> DiscRows:
    (times, motion), pairs = tracks_in(result), Pairs(discs.radius, discs.walls)
    x, v, radius = motion[..., :2], motion[..., 2:], discs.radius.min()
    number = {name: k for k, name in enumerate(discs.names)}
    bodies = number | {name: -1 - k for k, name in enumerate(discs.wall_names)}
    table = result.multipliers
    table = table.assign(i=table["i"].map(number), j=table["j"].map(bodies))
    table = table.dropna(subset=["i", "j"]) if result.states is not None else table  # further gaps
    if table[["i", "j"]].isna().any(axis=None) or not table["t"].isin(times).all():
        raise InputError("multipliers.csv names a time or an id that trajectories.csv lacks")
    frame, eta = np.searchsorted(times, table["t"]), table["eta"].to_numpy(float)
    i, j = table["i"].to_numpy(int), table["j"].to_numpy(int)
    (gap, normal), forces = pairs.measure(x, frame, i, j), np.zeros_like(x)
    stated, crowd = np.abs(gap - table["gap"].to_numpy(float)), result.scenario
    if crowd is not None and (len(crowd.exits) or crowd.time_gap.any()):
        # A frame whose contacts are not closed shows a step as it was taken, from its old normals.
        step, as_taken = _steps_before(result, times), frame[(eta > 0) & (gap > EXACT * radius)]
        rows = np.isin(frame, as_taken[as_taken > 0])
        before = x - step[:, None, None] * v
        normal[rows] = pairs.measure(before, frame[rows], i[rows], j[rows])[1]
        slide = step[frame] * _sliding(result, times - step, times, v, frame, i, j)
        # It closed each gap along its normal. Centres that are d apart and slide by s open s² / 2d.
        apart = discs.radius[i] + np.where(j >= 0, discs.radius[j.clip(0)], 0.0)
        gap = gap - gap.clip(0, _MARGIN * slide**2 / (2 * apart))
    np.add.at(forces, (frame, i), eta[:, None] * normal)
    np.subtract.at(forces, (frame[j >= 0], j[j >= 0]), (eta[:, None] * normal)[j >= 0])
    overlap = max((-pairs.near(now, 0.0)[1].min(initial=0.0) for now in x), default=0.0)
    force = np.nanmax(np.abs(v), initial=eta.max(initial=1e-300))
    parts = np.abs(eta * gap) / force / radius, -eta / force, stated / radius
    if crowd is not None and crowd.time_gap.any():
        forces = _carried(crowd, v, forces)
    return DiscRows(v, forces, abs(overlap) / radius, float(np.max(parts, initial=0.0)))


def _steps_before(result: Result, times: np.ndarray) -> np.ndarray:
    """Return the length of the replay's step that ends at each of the times."""
    pieces = np.union1d(result.controls["t_start"], result.controls["t_end"])
    ends = subdivide(pieces, result.summary.get("replay_steps") or len(times)).times
    lengths = np.diff(ends)
    return lengths[piece_at(ends, times - lengths.min() / 2)]


def _sliding(
    result: Result,
    begins: np.ndarray,
    ends: np.ndarray,
    v: np.ndarray,
    frame: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
) -> np.ndarray:
    """Return the speed of each i against its j in the step of its frame, or a bound on it."""
    speed = np.linalg.norm(v[frame, i] - np.where(j[:, None] >= 0, v[frame, j.clip(0)], 0), axis=1)
    if result.departures is None:
        return speed
    # The velocities of a frame lack the push of whoever has left in its step.
    left = np.sort(result.departures["t"].dropna().to_numpy(float))
    someone_left = np.searchsorted(left, ends, "right") > np.searchsorted(left, begins)
    return speed + someone_left[frame] * np.nanmax(np.abs(v), initial=0.0)


def _carried(crowd: Scenario, v: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """Return the part of the velocities that contacts may add to the drift.

    They add nothing for someone with a time gap, unless they edge them aside.
    """
    edged = forces.any(axis=2) & (np.linalg.norm(v, axis=2) <= EDGING * crowd.speed * (1 + EXACT))
    return np.where((crowd.time_gap > 0)[:, None], np.where(edged[..., None], v, 0.0), forces)


def contact_rows(
    overlap: float, complementarity: float, crowd: bool, allowed: float = EXACT
) -> list[Row]:
    # A row of a replay may lie in the sliver of a step that takes a switch.
    return [
        Row("no overlap", overlap, EXACT)
        if crowd
        else Row("the state stays in the set", overlap, 10 * EXACT),
        Row("(3) " * crowd + "η ≥ 0, and 0 off contact", complementarity, allowed),
    ]
