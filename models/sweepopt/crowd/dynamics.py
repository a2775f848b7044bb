"""A scenario as the kernel sees it: costs and gradients of given controls."""

from typing import Any

import numpy as np

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.kernel import entry
from sweepopt.crowd.scenario import EXIT_SOFTENING, Scenario, directions, recentred, unit_vectors
from sweepopt.timegrid import Steps, subdivide

HARD = 1e9  # the contact stiffness ρ of every replay
INTERPRETED_UP_TO = 4  # participants whose solve is quicker without compiling


class Dynamics:
    """Runs the kernel on one scenario, with the first exit as origin to keep precision.

    Controls come as *efforts*, of shape (pieces, n, 1) holding a, or with a free heading
    (pieces, n, 2) holding the vector a·d, in which the cost is smooth.
    """

    def __init__(self, scenario: Scenario, compiled: bool | None = None) -> None:
        self.scenario = scenario
        self.compiled = len(scenario) > INTERPRETED_UP_TO if compiled is None else compiled
        centred = recentred(scenario)
        softening = EXIT_SOFTENING * scenario.radius if scenario.heading == "exit" else []
        arrays = (centred.start, centred.radius, centred.walls.segments, centred.exit, softening)
        self.crowd: Any = tuple(np.array(array, dtype=float, order="C") for array in arrays)
        axis = directions(scenario) if scenario.heading == "fixed" else np.array([1.0, 0.0])
        self._unit_drive = scenario.speed[:, None] * (1.0 if scenario.heading == "free" else axis)
        self._run = entry.compiled() if self.compiled else entry.interpreted

    def efforts(self, controls: Controls) -> np.ndarray:
        if controls.heading is None:
            return controls.a[..., None]
        return controls.a[..., None] * unit_vectors(controls.heading)

    def drives(self, efforts: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(efforts * self._unit_drive)

    def run(
        self,
        efforts: np.ndarray,
        steps: Steps,
        keep: np.ndarray,
        task: int,
        rho: float = HARD,
        stop: np.ndarray | None = None,
    ) -> tuple:
        stop = np.zeros(1, dtype=bool) if stop is None else stop
        return self._run(self.crowd, self.drives(efforts), *steps, rho, keep, task, stop)

    def total_cost(self, final: np.ndarray, efforts: np.ndarray, boundaries: np.ndarray) -> float:
        spent = np.einsum("p,i,pik->", np.diff(boundaries), self.scenario.effort, efforts**2)
        return float(np.sum((final - self.crowd[3]) ** 2) + spent) / 2

    def cost(
        self,
        efforts: np.ndarray,
        boundaries: np.ndarray,
        steps: int,
        stop: np.ndarray | None = None,
    ) -> float:
        """NaN if stopped."""
        grid = subdivide(boundaries, steps)
        keep = np.zeros(len(grid.piece), dtype=bool)
        final = self.run(efforts, grid, keep, entry.FINAL, stop=stop)[0]
        return self.total_cost(final, efforts, boundaries)

    def gradient(
        self,
        efforts: np.ndarray,
        boundaries: np.ndarray,
        steps: Steps,
        rho: float = HARD,
        stop: np.ndarray | None = None,
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost, its gradient, and the adjoint q averaged over each piece."""
        keep = np.ones(len(steps.piece), dtype=bool)
        final, _, _, _, (by_drive, by_drift), _ = self.run(
            efforts, steps, keep, entry.GRADIENT, rho, stop
        )
        by_effort = by_drive * self._unit_drive
        if efforts.shape[-1] == 1:
            by_effort = by_effort.sum(axis=-1, keepdims=True)
        widths = np.diff(boundaries)[:, None, None]
        by_effort += widths * self.scenario.effort[:, None] * efforts
        return self.total_cost(final, efforts, boundaries), by_effort, -by_drift / widths
