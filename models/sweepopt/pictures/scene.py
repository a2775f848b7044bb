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
from sweepopt.result.result import Result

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
        return self.title + f": cost {self.cost:.6g}" * bool(np.isfinite(self.cost))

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


def spread_over(count: int, most: int) -> np.ndarray:
    """Up to ``most`` of that many indices, evenly, with the first and the last."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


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
    departures = _departures(result.departures, scenario)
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


def _departures(table: pd.DataFrame | None, scenario: Scenario) -> Departures | None:
    if table is None:
        return None
    own = table.drop_duplicates("id").set_index("id").reindex(scenario.ids)
    time = own["t"].astype(float).fillna(np.inf).to_numpy()
    number = pd.Index(scenario.exits.names).get_indexer(own["exit"])
    if (np.isfinite(time) & (number < 0)).any():
        raise InputError("departures.csv: somebody leaves by an exit that the scenario lacks")
    return Departures(time, number)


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
