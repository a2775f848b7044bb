"""A crowd's motion as the arrays that pictures are drawn from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.replay import gaps_and_normals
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


@dataclass(frozen=True, eq=False)
class Scene:
    """Velocities and forces in a frame are those of the step that ends there."""

    title: str
    cost: float
    scenario: Scenario
    controls: Controls
    times: np.ndarray
    positions: np.ndarray  # (frames, n, 2)
    velocities: np.ndarray
    pushes: Pushes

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
        frames = np.linspace(0, len(self.times) - 1, min(most, len(self.times)))
        return self.at_frames(frames.round().astype(int))

    def force_lines(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """From centre to centre, or to the surface of a wall; and each line's η."""
        frames, i, j, eta = self.pushes.where(self.pushes.frame == frame)
        gap, normal = gaps_and_normals(self.scenario, self.positions, frames, i, j)
        radius, begin = self.scenario.radius, self.positions[frame, i]
        length = gap + radius[i] + np.where(j < 0, 0.0, radius[np.maximum(j, 0)])
        return np.stack([begin, begin - length[:, None] * normal], axis=1), eta


def title_of(result: Result) -> str:
    return _TITLES.get(result.status, result.status.replace("_", " "))


def scene_of(result: Result) -> Scene | None:
    """None for a general model."""
    scenario = result.scenario
    if scenario is None or result.trajectories is None:
        return None
    times, motion = per_participant(result.trajectories, "trajectories", scenario, "x y vx vy")
    if len(times) < 2 or not np.isfinite(motion[..., :2]).all():
        raise InputError("trajectories.csv needs a finite position for everybody at every time")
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
    )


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
