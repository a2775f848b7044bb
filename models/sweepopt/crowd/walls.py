"""Walls as thick segments."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Walls:
    """One row ``x1, y1, x2, y2, radius`` per wall. A segment of length 0 is a round pillar.

    ``area`` is the WKT text of the walkable area, if the walls are its edges: a polygon, a
    multipolygon, or a flat collection of polygons and of the lines that are further walls.
    """

    segments: np.ndarray = field(default_factory=lambda: np.zeros((0, 5)))
    area: str | None = None

    def __len__(self) -> int:
        return len(self.segments)

    @property
    def ids(self) -> tuple[str, ...]:
        """What the ``j`` column of a result calls each wall."""
        return tuple(f"wall:{k + 1}" for k in range(len(self)))

    def gaps(self, points: np.ndarray, radius: np.ndarray) -> np.ndarray:
        """Return the clearance of each disc (rows) from each wall (columns)."""
        offset = offset_from_segment(points[:, None], self.segments[None])
        return np.linalg.norm(offset, axis=-1) - self.segments[:, 4] - radius[:, None]


def offset_from_segment(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Return the vector from a segment's nearest point to the point. Leading axes broadcast."""
    along = segments[..., 2:4] - segments[..., 0:2]
    relative = points - segments[..., 0:2]
    length2 = np.sum(along**2, axis=-1)
    share = np.sum(relative * along, axis=-1) / np.where(length2 > 0, length2, 1.0)
    return relative - np.clip(share, 0, 1)[..., None] * along
