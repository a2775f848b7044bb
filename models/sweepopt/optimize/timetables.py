"""The search for an evacuation. The gradient through a jam is noise, so timetables go first."""

import logging
import time

import numpy as np

from sweepopt.crowd import timetable
from sweepopt.crowd.routes.wayfinding import wayfinding
from sweepopt.optimize.guesses import along_routes
from sweepopt.optimize.judge import Candidate
from sweepopt.optimize.stages import Stages

log = logging.getLogger("sweepopt")

_RUN_UP = 1.5  # diameters before the passage, from where each walks as if alone
_STEP = 1.08  # between the spacings that are tried
_MOST_ROUNDS = 20


def propose_timetables(stages: Stages, first: Candidate, seconds: float) -> list[Candidate]:
    """For the nearest exits and for balanced ones, each with the spacing that replays best."""
    task, deadline, found = stages.judge.task, time.monotonic() + seconds, []
    if (scenario := task.scenario) is None:
        return [first]
    ways, times = wayfinding(scenario), first.plan.boundaries
    crossings = timetable.crossings_of(scenario, ways)
    nearest = timetable.nearest_exits(scenario, ways)
    balanced = timetable.balanced_exits(scenario, ways, crossings)
    choices = {"timetable": nearest}
    if (balanced != nearest).any():
        choices = {"timetable with other exits": balanced} | choices

    def judged(stage: str, choice: np.ndarray, power: int) -> Candidate:
        slots = timetable.timetable(scenario, crossings, choice, _STEP**power)
        paces = timetable.paced_controls(scenario, slots, choice, times, _RUN_UP)
        plan = along_routes(task, first.plan, [paces])[0]
        return stages.propose(stage, [stages.shooting.space(plan).fitted(plan)])[0]

    for stage, choice in choices.items():
        log.info(f"trying {stage.replace('timetable', 'timetables')}")
        tried: dict[int, Candidate] = {}
        wanted, best = [0], 0
        while wanted and len(tried) < _MOST_ROUNDS and not stages.budget.spent():
            tried[wanted[0]] = judged(stage, choice, wanted[0])
            best = min(tried, key=lambda power: stages.judge.score(tried[power]))
            # Two steps either way, since a single one may be unlucky.
            near = [best + step for step in (1, -1, 2, -2)] if time.monotonic() < deadline else []
            wanted = [power for power in near if power not in tried]
        found += tried.values()
    return sorted([*found, first], key=stages.judge.score)
