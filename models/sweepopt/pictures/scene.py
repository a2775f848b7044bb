"""A crowd's motion as the arrays that pictures are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.pairs import gaps_and_normals
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.result import wording
from sweepopt.result.result import Result
from sweepopt.result.thinning import round_the_walls, spread_over

_TITLES = {
    "optimal": "optimal",
    "simulated": "given controls",
    "feasible": "best found",
    "time_limit": "best so far",
    "interrupted": "best so far",
}
_NOISE = 1e-7  # of the greatest η: IPOPT leaves that much between bodies that are apart


class Pushes(NamedTuple):
    """The contacts with a force, in order of frame. j < 0 is wall −1 − j."""

    frame: np.ndarray
    i: np.ndarray
    j: np.ndarray
    eta: np.ndarray

    def where(self, rows: np.ndarray) -> "Pushes":
        return Pushes(*(column[rows] for column in self))


class Departures(NamedTuple):
    time: np.ndarray  # for each participant; infinite for whoever stays inside
    exit: np.ndarray  # the exit's number, or −1
    motion: np.ndarray  # x, y, vx and vy of each, as they leave


@dataclass(frozen=True, eq=False)
class Scene:
    """Velocities and forces in a frame are those of the step that ends there.

    Whoever has left or is yet to enter has NaN for a position.
    """

    title: str
    cost: float
    scenario: Scenario
    controls: Controls
    times: np.ndarray
    positions: np.ndarray  # (frames, n, 2)
    velocities: np.ndarray
    pushes: Pushes
    departures: Departures | None = None

    @property
    def caption(self) -> str:
        if self.departures is None:
            return self.title + (f": cost {self.cost:.6g}" if np.isfinite(self.cost) else "")
        time = self.departures.time
        out = np.isfinite(time)
        facts = {"evacuated": out.sum(), "evacuation_time": time.max() if out.all() else None}
        return f"{self.title}: {wording.outcome(facts, len(time))}"

    def tracks(self, most: int) -> list[np.ndarray]:
        """Rows t, x, y, vx, vy for each participant, from their first frame to their exit.

        They are those of ``most`` frames, and any others that a path needs to go round the walls.
        """
        shape = self.positions.shape[:2]
        times = np.broadcast_to(self.times[:, None], shape)
        rows, kept = np.dstack([times, self.positions, self.velocities]), np.zeros(shape, bool)
        kept[spread_over(len(self.times), most)] = True
        if (left := self.departures) is not None:
            rows[times >= left.time] = np.nan
            rows = np.r_[rows, [np.column_stack([left.time, left.motion])]]
            kept = np.r_[kept, kept[:1]]
        there = np.isfinite(rows[..., :3]).all(axis=2).T
        rows, kept, who = rows.swapaxes(0, 1)[there], kept.T[there], there.nonzero()[0]
        kept |= (np.diff(who, prepend=-1) != 0) | (np.diff(who, append=-1) != 0)
        kept = round_the_walls(self.scenario, rows[:, 1:3], kept)
        return np.split(rows[kept], np.searchsorted(who[kept], np.arange(1, shape[1])))

    def at_frames(self, frames: np.ndarray) -> "Scene":
        """Only these frames, which must increase."""
        pushes = self.pushes.where(np.isin(self.pushes.frame, frames))
        return replace(
            self,
            times=self.times[frames],
            positions=self.positions[frames],
            velocities=self.velocities[frames],
            pushes=pushes._replace(frame=np.searchsorted(frames, pushes.frame)),
        )

    def thinned(self, most: int) -> "Scene":
        return self.at_frames(spread_over(len(self.times), most))

    def force_lines(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """From centre to centre, or to the surface of a wall; and each line's η."""
        return self.lines_of(self.pushes.where(self.pushes.frame == frame))

    def lines_of(self, pushes: Pushes) -> tuple[np.ndarray, np.ndarray]:
        frames, i, j, eta = pushes
        gap, normal = gaps_and_normals(self.scenario, self.positions, frames, i, j)
        radius, begin = self.scenario.radius, self.positions[frames, i]
        length = gap + radius[i] + np.where(j < 0, 0.0, radius[np.maximum(j, 0)])
        drawn = np.isfinite(length)  # one of the two may have left within the step
        return np.stack([begin, begin - length[:, None] * normal], axis=1)[drawn], eta[drawn]


def duration_of(scenes: Sequence[Scene]) -> float:
    """Until the last frame, or until all have left."""
    ends = [
        scene.times[-1]
        if scene.departures is None or np.isinf(scene.departures.time).any()
        else scene.departures.time.max()
        for scene in scenes
    ]
    return float(max(ends) or scenes[0].times[-1])


def title_of(result: Result) -> str:
    if result.steps is not None:
        return "closed loop"
    return _TITLES.get(result.status, result.status.replace("_", " "))


def scene_of(result: Result) -> Scene | None:
    """None for a general model."""
    scenario = result.scenario
    if scenario is None or result.trajectories is None:
        return None
    departures = _departures(result.departures, result.trajectories, scenario)
    times, motion = _frames(result.trajectories, scenario, departures)
    numbers = {name: -1 - k for k, name in enumerate(scenario.walls.ids)}
    numbers |= {name: k for k, name in enumerate(scenario.ids)}
    table = result.multipliers
    rows = table.assign(
        frame=np.searchsorted(times, table["t"].to_numpy(dtype=float)).clip(max=len(times) - 1),
        i=table["i"].map(numbers),
        j=table["j"].map(numbers),
    )
    return Scene(
        title_of(result),
        result.cost,
        scenario,
        read_controls(result.controls, scenario),
        times,
        motion[..., :2],
        motion[..., 2:],
        # A changed model may hold gaps of the user's own, which join no two bodies.
        pushes_in(rows[(rows["i"] >= 0) & rows["j"].notna()]),
        departures,
    )


def _departures(
    table: pd.DataFrame | None, trajectories: pd.DataFrame, scenario: Scenario
) -> Departures | None:
    if table is None:
        return None
    own = table.drop_duplicates("id").set_index("id").reindex(scenario.ids)
    time = own["t"].astype(float).fillna(np.inf).to_numpy()
    number = pd.Index(scenario.exits.names).get_indexer(own["exit"])
    if (np.isfinite(time) & (number < 0)).any():
        raise InputError("departures.csv: somebody leaves by an exit that the scenario lacks")
    last = trajectories.sort_values("t", kind="stable").drop_duplicates("id", keep="last")
    motion = last.set_index("id").reindex(scenario.ids)[["x", "y", "vx", "vy"]]
    return Departures(time, number, motion.to_numpy(dtype=float))


def _frames(
    trajectories: pd.DataFrame, scenario: Scenario, departures: Departures | None
) -> tuple[np.ndarray, np.ndarray]:
    left = np.full(len(scenario), np.inf) if departures is None else departures.time
    # A row at the very time of a departure is no frame, unless all who are inside have one.
    at, count = np.unique(trajectories["t"].to_numpy(dtype=float), return_counts=True)
    first = np.sort(trajectories.groupby("id")["t"].min())
    inside = np.searchsorted(first, at, side="right") - np.searchsorted(np.sort(left), at)
    rows = trajectories[~trajectories["t"].isin(at[np.isin(at, left) & (count < inside)])]
    times, motion = per_participant(rows, "trajectories", scenario, "x y vx vy")
    entered = np.isfinite(motion[..., 0]).cumsum(axis=0).astype(bool) | (scenario.enter == 0)
    if len(times) < 2 or not np.isfinite(motion[entered & (times[:, None] < left), :2]).all():
        raise InputError("trajectories.csv needs a finite position for everybody at every time")
    return times, motion


def pushes_in(rows: pd.DataFrame) -> Pushes:
    rows = rows[np.isfinite(rows["eta"].to_numpy(dtype=float))]
    rows = rows[rows["eta"] > max(_NOISE * rows["eta"].max(), 0.0)].sort_values("frame")
    frame, i, j = (rows[name].to_numpy(dtype=int) for name in ("frame", "i", "j"))
    return Pushes(frame, i, j, rows["eta"].to_numpy(dtype=float))


def per_participant(
    table: pd.DataFrame, name: str, scenario: Scenario, columns: str
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the columns as an array (times, participants, columns); NaN if absent."""
    times, frame = np.unique(table["t"].to_numpy(dtype=float), return_inverse=True)
    who = pd.Index(scenario.ids).get_indexer(table["id"])
    if (who < 0).any():
        raise InputError(
            f"{name}.csv: id {table['id'].iloc[who.argmin()]!r} is not in the scenario"
        )
    values = np.full((len(times), len(scenario), len(columns.split())), np.nan)
    values[frame, who] = table.reindex(columns=columns.split()).to_numpy(dtype=float)
    return times, values
