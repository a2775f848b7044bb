"""The motion of a crowd under given controls, as the tables of a result."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.kernel import entry
from sweepopt.crowd.kernel.sweep import drift_at
from sweepopt.crowd.scenario import Scenario, body_names
from sweepopt.crowd.walls import offset_from_segment
from sweepopt.runtime import Stopped
from sweepopt.timegrid import subdivide

DEFAULT_STEPS = 3000
_ROWS = 200_000  # tables stay at about this size


@dataclass
class CrowdMotion:
    """Velocities and multipliers at a time are those of the step that ends there."""

    scenario: Scenario
    steps: int
    cost: float
    times: np.ndarray
    positions: np.ndarray  # (times, n, 2)
    velocities: np.ndarray
    pushes: pd.DataFrame  # frame, i, j, eta; j < 0 is wall −1 − j
    spells: list[tuple[int, int, float, float]]  # i, j, begin, end
    least_gap: float  # over all steps, among neighbours

    def trajectories(self) -> pd.DataFrame:
        ids = np.array(self.scenario.ids, dtype=object)
        (x, y), (vx, vy) = self.positions.reshape(-1, 2).T, self.velocities.reshape(-1, 2).T
        t, ids = np.repeat(self.times, len(ids)), np.tile(ids, len(self.times))
        return pd.DataFrame({"t": t, "id": ids, "x": x, "y": y, "vx": vx, "vy": vy})

    def multipliers(self) -> pd.DataFrame:
        """Every pair that ever pushes; in a large crowd, only at the times it does."""
        rows, pairs = self.pushes, self.pushes[["i", "j"]].drop_duplicates()
        if len(pairs) * len(self.times) <= _ROWS:
            every = pd.DataFrame({"frame": range(len(self.times))}).merge(pairs, how="cross")
            rows = every.merge(rows, how="left").fillna({"eta": 0.0})
        rows = rows.sort_values(["frame", "i", "j"])
        frame, i, j = (rows[name].to_numpy(dtype=int) for name in ("frame", "i", "j"))
        gap = gaps_and_normals(self.scenario, self.positions, frame, i, j)[0]
        first, second = self._names(i), self._names(j)
        eta = rows["eta"].to_numpy(dtype=float)
        return pd.DataFrame(
            {"t": self.times[frame], "i": first, "j": second, "eta": eta, "gap": gap}
        )

    def contacts(self) -> pd.DataFrame:
        i, j, begin, end = np.array(self.spells, dtype=float).reshape(-1, 4).T
        first, second = self._names(i.astype(int)), self._names(j.astype(int))
        return pd.DataFrame({"i": first, "j": second, "t_start": begin, "t_end": end})

    def _names(self, numbers: np.ndarray) -> np.ndarray:
        return np.array(body_names(self.scenario), dtype=object)[numbers]


def replay(
    dynamics: Dynamics,
    controls: Controls,
    steps: int,
    frames: int = 600,
    stop: np.ndarray | None = None,
) -> CrowdMotion:
    """The motion at about ``frames`` times. Raises Stopped if ``stop[0]`` gets set."""
    scenario, efforts = dynamics.scenario, dynamics.efforts(controls)
    grid = subdivide(controls.times, steps)
    count = len(grid.piece)
    frames = min(frames, max(_ROWS // 4 // len(scenario), 120))
    keep = np.arange(1, count + 1) % math.ceil(count / frames) == 0
    if len(controls.a) <= frames:
        keep[np.flatnonzero(np.diff(grid.piece))] = True
    first_is_shown, keep[[0, -1]] = keep[0] or count == 1, True
    _, kept, events, least_gap, *_ = dynamics.run(efforts, grid, keep, entry.OUTPUT, stop=stop)
    if len(kept) < keep.sum():
        raise Stopped

    kept = [_at_start(dynamics, efforts, kept[0]), *kept[0 if first_is_shown else 1 :]]
    keep[0] = first_is_shown
    pairs = np.concatenate([frame[2] for frame in kept])
    pushes = {
        "frame": np.repeat(np.arange(len(kept)), [len(frame[2]) for frame in kept]),
        "i": pairs[:, 0],
        "j": pairs[:, 1],
        "eta": np.concatenate([frame[4] for frame in kept]),
    }
    positions = np.array([frame[0] for frame in kept]) + scenario.exit[0]
    positions[0] = scenario.start
    return CrowdMotion(
        scenario,
        count,
        dynamics.total_cost(kept[-1][0], efforts, controls.times),
        np.r_[0.0, grid.times[1:][keep]],
        positions,
        np.array([frame[1] for frame in kept]),
        pd.DataFrame(pushes),
        _spells(events, scenario.horizon, 2.5 * scenario.horizon / max(count, DEFAULT_STEPS)),
        least_gap,
    )


def gaps_and_normals(
    scenario: Scenario, positions: np.ndarray, frame: np.ndarray, i: np.ndarray, j: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the pairs (i, j), each in its own frame of ``positions``. Normals point at i."""
    wall, other = j < 0, np.maximum(j, 0)
    offset = positions[frame, i] - positions[frame, other]
    distance_at_contact = scenario.radius[i] + scenario.radius[other]
    segments = scenario.walls.segments[-1 - j[wall]]
    offset[wall] = offset_from_segment(positions[frame[wall], i[wall]], segments)
    distance_at_contact[wall] = scenario.radius[i[wall]] + segments[:, 4]
    distance = np.linalg.norm(offset, axis=1)
    return distance - distance_at_contact, offset / np.where(distance > 0, distance, 1.0)[:, None]


def near_pairs(scenario: Scenario, x: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (i, j) with a gap below ``reach`` at the positions x, and those gaps."""
    if len(x) <= 100:
        pairs = np.transpose(np.triu_indices(len(x), 1))
    else:
        from scipy.spatial import KDTree

        pairs = KDTree(x).query_pairs(reach + 2 * scenario.radius.max(), output_type="ndarray")
    disc, wall = np.nonzero(scenario.walls.gaps(x, scenario.radius) < reach)
    pairs = np.concatenate([pairs, np.column_stack([disc, -1 - wall])])
    gap = gaps_and_normals(scenario, x[None], np.zeros(len(pairs), dtype=int), *pairs.T)[0]
    return pairs[gap < reach], gap[gap < reach]


def _at_start(dynamics: Dynamics, efforts: np.ndarray, first_step: tuple) -> tuple:
    """The frame at t = 0: the first step's forces, but only between bodies that touch already."""
    scenario, start = dynamics.scenario, dynamics.crowd[0]
    _, _, pairs, _, eta, _ = first_step
    frame = np.zeros(len(pairs), dtype=int)
    gap, normal = gaps_and_normals(scenario, scenario.start[None], frame, *pairs.T)
    touching = gap < 1e-7 * scenario.radius.min()
    pairs, force = pairs[touching], (eta[:, None] * normal)[touching]
    velocity = drift_at(start, dynamics.drives(efforts[:1])[0], dynamics.crowd).copy()
    np.add.at(velocity, pairs[:, 0], force)
    np.subtract.at(velocity, pairs[pairs[:, 1] >= 0, 1], force[pairs[:, 1] >= 0])
    return start, velocity, pairs, normal[touching], eta[touching], None


def _spells(events: list, horizon: float, blip: float) -> list[tuple[int, int, float, float]]:
    """Pair each contact's beginning with its end, bridging breaks shorter than ``blip``."""
    by_pair: dict[tuple[int, int], list[list[float]]] = {}
    for i, j, t, begins in events:
        spells = by_pair.setdefault((int(i), int(j)), [])
        if not begins:
            spells[-1][1] = max(t, spells[-1][0])
        elif spells and t - spells[-1][1] < blip:
            spells[-1][1] = horizon
        else:
            spells.append([t if t > 1e-9 * horizon else 0.0, horizon])
    found = [(i, j, begin, end) for (i, j), spells in by_pair.items() for begin, end in spells]
    return sorted(found, key=lambda spell: spell[2])
