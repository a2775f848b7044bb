"""The gaps of a scenario's discs at given positions."""

import numpy as np

from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.pairs import Pairs


def gaps_and_normals(
    scenario: Scenario, positions: np.ndarray, frame: np.ndarray, i: np.ndarray, j: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return Pairs(scenario.radius, scenario.walls.segments).measure(positions, frame, i, j)


def near_pairs(scenario: Scenario, x: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    return Pairs(scenario.radius, scenario.walls.segments).near(x, reach)
