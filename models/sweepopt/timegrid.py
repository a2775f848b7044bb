"""Grids of times."""

from typing import NamedTuple

import numpy as np


class Steps(NamedTuple):
    times: np.ndarray  # step boundaries, which include those of the pieces
    piece: np.ndarray  # the piece that each step lies in


def subdivide(boundaries: np.ndarray, steps: int) -> Steps:
    """``steps`` steps in all, or more if a piece would get none; equal within each piece."""
    widths = np.diff(boundaries)
    share = np.round(steps * (boundaries - boundaries[0]) / widths.sum())
    counts = np.maximum(np.diff(share), 1).astype(np.int64)
    piece = np.repeat(np.arange(len(widths)), counts)
    within = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    times = boundaries[piece] + widths[piece] * within / counts[piece]
    return Steps(np.append(times, boundaries[-1]), piece)
