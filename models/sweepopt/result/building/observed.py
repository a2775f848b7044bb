"""What is measured on a crowd's motion: waiting, density, queues and crossings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.exits import Exits
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Problem
from sweepopt.result.building.crossings import crossings_table
from sweepopt.result.building.density import cells_of, density_table
from sweepopt.result.building.evacuation import departures_table
from sweepopt.result.building.queues import queues_of
from sweepopt.result.building.walks import losses_in, walks_in


class Observed(NamedTuple):
    facts: dict[str, Any]  # for the summary
    departures: pd.DataFrame | None = None
    density: pd.DataFrame | None = None
    crossings: pd.DataFrame | None = None


def observed(problem: Problem, scenario: Scenario, replay: Replay, lines: Exits | None) -> Observed:
    """All is taken from the replay's frames, so they should be close together."""
    departures, facts, crossings = departures_table(problem, scenario, replay), {}, None
    if not np.isfinite(replay.cost) or (departures is None and lines is None):
        return Observed({}, departures)
    walks = walks_in(problem, replay)
    if lines is not None:
        crossings = crossings_table(scenario, lines, walks)
        facts["lines"] = [
            {"name": name, "segments": lines.segments(k).tolist()}
            for k, name in enumerate(lines.names)
        ]
    if departures is None:
        return Observed(facts, crossings=crossings)
    cells, losses = cells_of(scenario, walks), losses_in(problem, scenario, replay, walks)
    density = density_table(walks, cells)
    queues = queues_of(scenario, walks, losses, cells, density["peak"].to_numpy())
    waited = losses.lost.sum(axis=0).clip(min=0.0).round(6)
    return Observed(
        facts | {"density_cell": cells.side, "queues": queues},
        departures.assign(waited=waited),
        density,
        crossings,
    )
