"""Piecewise-constant controls of a crowd."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Controls:
    """Piece p holds on [times[p], times[p + 1]); ``times`` runs from 0 to T."""

    times: np.ndarray  # (pieces + 1,)
    a: np.ndarray  # (pieces, n)
    heading: np.ndarray | None = None  # (pieces, n) in degrees, when the heading is free
    door: tuple[str, ...] | None = None  # the exit that each heads for; "" leaves it open

    def on(self, times: np.ndarray) -> "Controls":
        """The values at the middle of each piece of another grid."""
        piece = piece_at(self.times, (times[:-1] + times[1:]) / 2)
        heading = None if self.heading is None else self.heading[piece]
        return replace(self, times=times, a=self.a[piece], heading=heading)

    def table(self, ids: tuple[str, ...]) -> pd.DataFrame:
        pieces = len(self.a)
        table = pd.DataFrame(
            {
                "id": np.repeat(np.array(ids, dtype=object), pieces),
                "t_start": np.tile(self.times[:-1], len(ids)),
                "t_end": np.tile(self.times[1:], len(ids)),
                "a": self.a.T.ravel(),
            }
        )
        if self.heading is not None:
            table["heading"] = self.heading.T.ravel()
        if self.door is not None:
            table["door"] = np.repeat(np.array(self.door, dtype=object), pieces)
        return table


def piece_at(boundaries: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The piece that holds each time. A boundary belongs to the piece that ends there."""
    return np.clip(np.searchsorted(boundaries, times) - 1, 0, len(boundaries) - 2)
