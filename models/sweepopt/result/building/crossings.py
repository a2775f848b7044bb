"""Who passes each counting line, and when."""

import numpy as np
import pandas as pd

from sweepopt.crowd.exits import ON_A_WALL, Exits
from sweepopt.crowd.scenario import Scenario
from sweepopt.result.building.walks import Walks

_TIP = 1e-3  # radii by which a way may miss the end of a line, as it may that of an exit


def crossings_table(scenario: Scenario, lines: Exits, walks: Walks) -> pd.DataFrame:
    """Each person's first crossing of each line, in either direction."""
    times, places, left = walks.times, walks.places, walks.left
    frame, who = np.nonzero(walks.inside[:-1])
    start, move = places[frame, who], places[frame + 1, who] - places[frame, who]
    end, radius = np.minimum(times[frame + 1], left[who]), scenario.radius.min()
    # A line on an exit counts those who leave there, even if it is drawn a hair further out.
    beyond = (end == left[who]) * ON_A_WALL * radius
    reach = 1 + beyond / np.maximum(np.hypot(*move.T), 1e-300)
    ids, tables = np.array(scenario.ids, dtype=object), []
    for k, name in enumerate(lines.names):
        first = np.full(len(scenario), np.inf)
        for line in lines.segments(k):
            share = _share_at(line, start, move, _TIP * radius)
            met = np.flatnonzero((share >= 0) & (share <= reach))
            before = times[frame[met]]
            np.minimum.at(first, who[met], before + share[met].clip(max=1) * (end[met] - before))
        order = np.argsort(first, kind="stable")[: np.isfinite(first).sum()]
        tables.append(pd.DataFrame({"line": name, "id": ids[order], "t": first[order]}))
    return pd.concat(tables, ignore_index=True)


def _share_at(line: np.ndarray, start: np.ndarray, move: np.ndarray, slack: float) -> np.ndarray:
    """The multiple of each move at which it meets the line; NaN if it points past."""
    along, (x, y) = line[2:] - line[:2], (line[:2] - start).T
    across = move[:, 0] * along[1] - move[:, 1] * along[0]
    across = np.where(across == 0, np.nan, across)
    where = (x * move[:, 1] - y * move[:, 0]) / across
    hits = np.abs(where - 0.5) <= 0.5 + slack / np.hypot(*along)
    return np.where(hits, (x * along[1] - y * along[0]) / across, np.nan)
