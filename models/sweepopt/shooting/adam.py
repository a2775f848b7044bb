"""Descent for a cost with cliffs, where a body slips to the other side of a neighbour.

A line search gives up at the first kink, so this is Adam. Each iteration draws a new number of
steps, so that the controls cannot lean on any one grid.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from sweepopt.motion.simulator import Stepping
from sweepopt.shooting.merit import Merit

_SLACK = 0.1  # the share of its time by which a descent may lag, as iterations differ in cost


@dataclass(frozen=True)
class Schedule:
    """Each pair moves geometrically from its first value to its second."""

    iterations: int
    stride: tuple[float, float]  # as a share of the typical control
    rho: tuple[float, float]
    steps: tuple[float, float]
    mu: tuple[float, float]  # the weight of the constraints
    sloppiness: float = 0.0
    learning: float = 0.1  # the share of a full update of the multipliers, in each iteration


class Adam:
    def __init__(self, merit: Merit, schedule: Schedule, rng: np.random.Generator) -> None:
        self.merit, self.schedule, self.rng = merit, schedule, rng
        self.done, self.hurried = 0, False

    def descend(self, z: np.ndarray, seconds: float) -> np.ndarray:
        merit, schedule, began = self.merit, self.schedule, time.monotonic()
        mean, square, usual, updates = np.zeros_like(z), np.zeros_like(z), math.inf, 0
        ends, safe = (schedule.stride, schedule.rho, schedule.steps, schedule.mu), z
        while self.done < schedule.iterations and not merit.simulator.stop[0]:
            progress = self.done / max(schedule.iterations - 1, 1)
            stride, rho, steps, mu = (a * (b / a) ** progress for a, b in ends)
            steps = int(steps * self.rng.uniform(0.85, 1.15))
            stepping = Stepping(steps, True, rho, schedule.sloppiness)
            merit.stiffen(mu / merit.mu)
            slope = (
                merit.slope(z, stepping) if math.isfinite(merit.value(z, stepping)) else z * np.nan
            )
            self._count((time.monotonic() - began) / max(seconds, 1e-9) if updates > 2 else 0.0)
            if not math.isfinite(norm := float(np.linalg.norm(slope))):
                z, mean = (z + safe) / 2, mean / 2
                continue
            if merit.constrained:
                merit.learn(schedule.learning)
            if norm > 2 * usual:  # a cliff's slope says nothing about the ground beyond it
                slope, norm = slope * (2 * usual / norm), 2 * usual
            usual, updates = 0.9 * usual + 0.1 * norm if updates and usual else norm, updates + 1
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            spread = np.sqrt(square / (1 - 0.99**updates)) + 1e-6 * usual / slope.size + 1e-300
            # Whole 64ths of the stride, so that a rounding error does not change the course.
            change = np.round(64 * mean / (1 - 0.9**updates) / spread) * (stride / 64)
            safe, z = z, merit.space.clip(z - change)
        return z

    def _count(self, used: float) -> None:
        """If time is short, skip ahead: a quick hardening beats an unfinished one."""
        due = int(self.schedule.iterations * (used - _SLACK) / (1 - _SLACK))
        self.hurried |= due > self.done + 1
        self.done = min(max(self.done + 1, due), self.schedule.iterations)
