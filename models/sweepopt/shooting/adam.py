"""Descent for a cost with cliffs, where a body slips to the other side of a neighbour.

A line search gives up at the first kink, so this is Adam. Each iteration draws a new number of
steps, so that the controls cannot lean on any one grid.
"""

import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from sweepopt.motion.simulator import Stepping
from sweepopt.shooting.merit import Merit

_RECENT = 6  # iterations
_SLACK = 0.1  # the share of its time by which a descent may lag, as iterations differ in cost


@dataclass(frozen=True)
class Schedule:
    """A descent's settings. Each pair moves geometrically from its first value to its second."""

    iterations: int
    stride: tuple[float, float]  # as a share of the typical control
    rho: tuple[float, float]
    steps: tuple[float, float]
    mu: tuple[float, float]  # the weight of the constraints
    sloppiness: float = 0.0
    learning: float = 0.1  # the share of a full update of the multipliers, in each iteration


class Adam:
    def __init__(
        self, merit: Merit, schedule: Schedule, rng: np.random.Generator, z: np.ndarray
    ) -> None:
        self.merit, self.schedule, self.rng = merit, schedule, rng
        self.z = self._safe = z
        self.done, self.hurried = 0, False
        self._mean, self._square = np.zeros_like(z), np.zeros_like(z)
        self._usual, self._updates = math.inf, 0  # the usual length of a slope
        self._values = deque[float](maxlen=_RECENT)

    @property
    def recent(self) -> float:
        """The merit, over the last few grids."""
        mean = sum(self._values) / len(self._values) if self._values else math.inf
        return mean if math.isfinite(mean) else math.inf

    def follow(self, leader: "Adam") -> None:
        """Go on from where another is, on grids of one's own."""
        self.z, self._safe, self._usual = leader.z, leader._safe, leader._usual
        self._mean, self._square, self._updates = leader._mean, leader._square, leader._updates
        self._values.clear()
        self.merit.adopt(leader.merit)

    def advance(self, until: int, began: float, seconds: float) -> None:
        """Take Adam's steps (Kingma and Ba) up to the iteration ``until``.

        The whole schedule may take ``seconds`` from the time ``began``.
        """
        merit, schedule = self.merit, self.schedule
        ends = (schedule.stride, schedule.rho, schedule.steps, schedule.mu)
        while self.done < until and not merit.simulator.stop[0]:
            progress = self.done / max(schedule.iterations - 1, 1)
            stride, rho, steps, mu = (a * (b / a) ** progress for a, b in ends)
            steps = int(steps * self.rng.uniform(0.85, 1.15))
            stepping = Stepping(steps, True, rho, schedule.sloppiness)
            merit.stiffen(mu / merit.mu)
            self._values.append(value := merit.value(self.z, stepping))
            slope = merit.slope(self.z, stepping) if math.isfinite(value) else self.z * np.nan
            used = (time.monotonic() - began) / max(seconds, 1e-9)
            self._count(used if self._updates > 2 else 0.0)
            if not math.isfinite(np.linalg.norm(slope)):
                self.z, self._mean = (self.z + self._safe) / 2, self._mean / 2
                continue
            if merit.constrained:
                merit.learn(schedule.learning)
            self._safe, self.z = self.z, merit.space.clip(self.z - self._change(slope, stride))
        merit.release()

    def _change(self, slope: np.ndarray, stride: float) -> np.ndarray:
        norm, usual = float(np.linalg.norm(slope)), self._usual
        if norm > 2 * usual:  # a cliff's slope says nothing about the ground beyond it
            slope, norm = slope * (2 * usual / norm), 2 * usual
        self._usual = usual = 0.9 * usual + 0.1 * norm if self._updates and usual else norm
        self._updates = updates = self._updates + 1
        self._mean = self._mean + 0.1 * (slope - self._mean)
        self._square = self._square + 0.01 * (slope**2 - self._square)
        spread = np.sqrt(self._square / (1 - 0.99**updates)) + 1e-6 * usual / slope.size + 1e-300
        # Whole 64ths of the stride, so that a rounding error does not change the course.
        return np.round(64 * self._mean / (1 - 0.9**updates) / spread) * (stride / 64)

    def _count(self, used: float) -> None:
        """Count an iteration. If time is short, skip ahead, so that the contacts still get hard."""
        due = int(self.schedule.iterations * (used - _SLACK) / (1 - _SLACK))
        self.hurried |= due > self.done + 1
        self.done = min(max(self.done + 1, due), self.schedule.iterations)
