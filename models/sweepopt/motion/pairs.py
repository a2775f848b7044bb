"""Gaps between discs and walls at given positions. A pair (i, j) has j = −1 − k for wall k."""

import numpy as np

from sweepopt.motion.kernel import Bodies, Neighbours, Survey, find_pairs, measure_pairs


class Pairs:
    def __init__(self, radius: np.ndarray, walls: np.ndarray) -> None:
        self.bodies = Bodies(radius=radius, walls=walls)

    def near(self, x: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs with a gap below ``reach`` at the positions x, and those gaps.

        A disc at NaN has left.
        """
        survey = Survey(x=self._checked(x), near=Neighbours(gone=np.isnan(x[:, 0])))
        find_pairs(self.bodies, survey, max(reach, 0.0))
        count = survey.near.count
        pairs, gap = survey.near.pairs[: 2 * count].reshape(-1, 2), survey.near.gap[:count]
        return pairs[gap < reach], gap[gap < reach]

    def measure(
        self, positions: np.ndarray, frame: np.ndarray, i: np.ndarray, j: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the gaps, and the normals that point at i, each in its frame of ``positions``."""
        n, walls = len(self.bodies.radius), len(self.bodies.walls)
        for index, low, high in ((frame, 0, len(positions)), (i, 0, n), (j, -walls, n)):
            if len(index) != len(frame) or ((index < low) | (index >= high)).any():
                raise IndexError("no such frame or body")
        gap, normal = np.empty(len(frame)), np.empty((len(frame), 2))
        near = Neighbours(pairs=np.column_stack([i, j]), gap=gap, normal=normal)
        survey = Survey(x=self._checked(positions), frame=frame, near=near)
        measure_pairs(self.bodies, survey)
        return gap, np.nan_to_num(normal)

    def _checked(self, x: np.ndarray) -> np.ndarray:
        """Return x after checking its shape, since compiled code checks no index."""
        if x.shape[-2:] != (len(self.bodies.radius), 2):
            raise IndexError("the positions are not those of these discs")
        return x
