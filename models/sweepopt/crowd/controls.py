"""Piecewise-constant controls of a crowd."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Controls:
    """Piece p holds on [times[p], times[p + 1]); ``times`` runs from 0 to T."""

    times: np.ndarray  # (pieces + 1,)
    a: np.ndarray  # (pieces, n)
    heading: np.ndarray | None = None  # (pieces, n) in degrees, when the heading is free

    def on(self, times: np.ndarray) -> "Controls":
        """The values at the middle of each piece of another grid."""
        piece = piece_at(self.times, (times[:-1] + times[1:]) / 2)
        return Controls(times, self.a[piece], None if self.heading is None else self.heading[piece])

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
        return table


def piece_at(boundaries: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The piece that holds each time. A boundary belongs to the piece that ends there."""
    return np.clip(np.searchsorted(boundaries, times) - 1, 0, len(boundaries) - 2)
