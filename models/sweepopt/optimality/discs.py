"""What a crowd's trajectories.csv and multipliers.csv say of its discs, without the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.duals.table import by_time_and_id
from sweepopt.errors import InputError
from sweepopt.motion.pairs import Pairs
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.process.problem import Discs
from sweepopt.result.result import Result


@dataclass
class DiscRows:
    velocities: np.ndarray
    forces: np.ndarray  # Σ η ∇g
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
    parts = np.abs(eta * gap) / force / radius, -eta / force, stated / radius
    return DiscRows(v, forces, abs(overlap) / radius, float(np.max(parts, initial=0.0)))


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
