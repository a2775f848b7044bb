"""What a crowd's trajectories.csv and multipliers.csv say of its discs, without the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.duals.table import by_time_and_id
from sweepopt.errors import InputError
from sweepopt.motion.kernel import EDGING
from sweepopt.motion.pairs import Pairs
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.process.problem import Discs
from sweepopt.result.result import Result
from sweepopt.timegrid import subdivide

_SETTLING = 0.1  # radii by which the simulator may move a frame of hard discs, to close their gaps


@dataclass
class DiscRows:
    velocities: np.ndarray
    forces: np.ndarray  # Σ η ∇g, as far as it may carry a disc
    overlap: float  # in radii
    complementarity: float


def tracks_in(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The frames' times, and x, y, vx, vy by frame and participant; NaN off the floor."""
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
    np.add.at(forces, (frame, i), eta[:, None] * normal)
    np.subtract.at(forces, (frame[j >= 0], j[j >= 0]), (eta[:, None] * normal)[j >= 0])
    overlap = max((-pairs.near(now, 0.0)[1].min(initial=0.0) for now in x), default=0.0)
    force = np.nanmax(np.abs(v), initial=eta.max(initial=1e-300))
    stated = np.abs(gap - table["gap"].to_numpy(float))
    if (crowd := result.scenario) is not None and (len(crowd.exits) or crowd.time_gap.any()):
        gap = gap - gap.clip(0, _slid_apart(result, crowd, times, v, frame, i, j))
        forces = _carried(crowd, v, forces)
    parts = np.abs(eta * gap) / force / radius, -eta / force, stated / radius
    return DiscRows(v, forces, abs(overlap) / radius, float(np.max(parts, initial=0.0)))


def _slid_apart(
    result: Result,
    crowd: Scenario,
    times: np.ndarray,
    v: np.ndarray,
    frame: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
) -> np.ndarray:
    """Return the most by which two round bodies that press through a step end it apart.

    A step closes the gap along the old normal. Bodies whose centres are d apart, and which slide
    by s, then have a gap of at most s² / 2d. The steps of an evacuation are too long to hide that.
    """
    pieces = np.union1d(result.controls["t_start"], times[[0, -1]])
    step = np.diff(subdivide(pieces, result.summary.get("replay_steps") or 3000).times).max()
    other, radius = (j >= 0), crowd.radius
    sliding = np.linalg.norm(v[frame, i] - np.where(other[:, None], v[frame, j.clip(0)], 0), axis=1)
    if result.departures is not None:  # the velocities lack the push of whoever has just left
        left = np.sort(result.departures["t"].dropna().to_numpy(float))
        since, until = (np.searchsorted(left, times[frame] - back, "right") for back in (step, 0))
        sliding += (until > since) * np.nanmax(np.abs(v), initial=0.0)
    slide = step * sliding + _SETTLING * radius.min()
    return slide**2 / (2 * (radius[i] + radius[j.clip(0)] * other))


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
