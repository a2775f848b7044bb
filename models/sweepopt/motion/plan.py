"""Everything that is chosen in a problem."""

from dataclasses import dataclass, replace

import numpy as np

from sweepopt.timegrid import piece_at

# A kind of control: lines that may jump. They are as good on few elements as constants on many.
BROKEN = "broken"


@dataclass(frozen=True, eq=False)
class Plan:
    """The decision variables. Times are the model's, and the boundaries include its landmarks."""

    boundaries: np.ndarray
    controls: np.ndarray  # (pieces, 2, controls): at the beginning and the end of each piece
    start: np.ndarray  # every series; for those that are no states, only a guess
    statics: np.ndarray
    # (pieces, series): if given, the states begin each piece from here, wherever the last ended.
    anchors: np.ndarray | None = None
    doors: np.ndarray | None = None  # the exit that each disc heads for; −1 is the nearest

    @property
    def is_linear(self) -> bool:
        return bool((self.controls[:, 0] != self.controls[:, 1]).any())

    @property
    def is_broken(self) -> bool:
        """Whether the controls are lines that jump between pieces."""
        jumps = np.abs(self.controls[1:, 0] - self.controls[:-1, 1])
        return self.is_linear and bool(
            (jumps > 1e-9 * np.abs(self.controls).max(axis=(0, 1))).any()
        )

    def at(self, times: np.ndarray, piece: np.ndarray | None = None) -> np.ndarray:
        piece = piece_at(self.boundaries, times) if piece is None else piece
        share = ((times - self.boundaries[piece]) / np.diff(self.boundaries)[piece])[:, None]
        begin, end = self.controls[piece, 0], self.controls[piece, 1]
        return begin + share * (end - begin)

    def on(self, boundaries: np.ndarray) -> "Plan":
        """Return the plan on other pieces, each of which continues the piece at its middle."""
        piece = piece_at(self.boundaries, (boundaries[:-1] + boundaries[1:]) / 2)
        ends = np.stack([self.at(boundaries[:-1], piece), self.at(boundaries[1:], piece)], axis=1)
        return replace(self, boundaries=boundaries, controls=ends, anchors=None)


def stepwise(values: np.ndarray) -> np.ndarray:
    """Return the controls of a plan that has these constant values on its pieces."""
    return np.stack([values, values], axis=1)
