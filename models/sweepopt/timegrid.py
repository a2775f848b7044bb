"""Grids of times."""

from typing import NamedTuple

import numpy as np


class Steps(NamedTuple):
    times: np.ndarray  # step boundaries, which include those of the pieces
    piece: np.ndarray  # the piece that each step lies in


def subdivide(boundaries: np.ndarray, steps: int, least: int = 1) -> Steps:
    """``steps`` steps in all, or more so that each piece gets ``least``. Equal within a piece."""
    widths = np.diff(boundaries)
    share = np.round(steps * (boundaries - boundaries[0]) / widths.sum())
    counts = np.maximum(np.diff(share), least).astype(np.int64)
    piece = np.repeat(np.arange(len(widths)), counts)
    within = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    times = boundaries[piece] + widths[piece] * within / counts[piece]
    return Steps(np.append(times, boundaries[-1]), piece)


def piece_at(boundaries: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The piece that holds each time. A boundary belongs to the piece that ends there."""
    return np.clip(np.searchsorted(boundaries, times) - 1, 0, len(boundaries) - 2)
