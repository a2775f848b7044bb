"""The density of an evacuation, as the head count in square cells."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.result.building.walks import Walks

DENSE = 4  # people in a cell, so in a square metre; above this a crowd is taken to be congested
_HUMAN = (0.1, 0.4)  # radii that are those of people, in metres
_RADII_PER_CELL = 5.0  # in any other unit


class Cells(NamedTuple):
    """Those that anyone stands in. Their edges lie at whole multiples of the side."""

    side: float
    centres: np.ndarray
    of: np.ndarray  # (frames, n): the cell that each is in, or −1


def cells_of(scenario: Scenario, walks: Walks) -> Cells:
    radius = float(np.median(scenario.radius))
    side = 1.0 if _HUMAN[0] <= radius <= _HUMAN[1] else float(f"{_RADII_PER_CELL * radius:.1g}")
    column, row = np.floor(walks.places[walks.inside] / side).T
    of = np.full(walks.inside.shape, -1)
    of[walks.inside], corners = pd.factorize(column + 1j * row, sort=True)
    return Cells(side, side * (np.column_stack([corners.real, corners.imag]) + 0.5), of)


def density_table(walks: Walks, cells: Cells) -> pd.DataFrame:
    """Each frame stands for the time until the next."""
    count = len(cells.centres)
    peak, seconds = np.zeros(count), np.zeros(count)
    for own, length in zip(cells.of, np.diff(walks.times, append=walks.times[-1]), strict=True):
        heads = np.bincount(own[own >= 0], minlength=count)
        peak = np.maximum(peak, heads)
        seconds += length * (heads > DENSE)
    x, y = cells.centres.T
    return pd.DataFrame(
        {"x": x, "y": y, "peak": peak / cells.side**2, "seconds_above": seconds.round(6)}
    )
