"""Find the places at which a door gains most, with a fixed number of simulations."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweepopt.batch.doors.changes import with_door
from sweepopt.batch.doors.kriging import Kriging
from sweepopt.batch.doors.places import Places
from sweepopt.batch.doors.queueing import Estimates, estimates
from sweepopt.batch.doors.runs import ranking_times, rushed
from sweepopt.batch.workers import Failure, Pool, run_all
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import SweepoptError
from sweepopt.runtime import cores

# Each round: its simulations, and the deviations by which a place may be better than believed.
# The first looks all round the building. They do not depend on the cores, so that a seed repeats.
_ROUNDS = ((12, 20.0), (12, 2.0), (12, 2.0), (12, 1.0))
SIMULATIONS = sum(count for count, _ in _ROUNDS)
_AT_ONCE = 50  # places whose routes are held in memory together


class Survey(NamedTuple):
    doors: np.ndarray  # rows x1, y1, x2, y2
    time: np.ndarray  # that each is believed to give
    simulated: list[int]


def surveyed(scenario: Scenario, places: Places, seed: int, advance: Callable[[], Any]) -> Survey:
    """Estimate every place, and simulate the promising. ``advance`` is called after each run."""
    times: dict[int, float] = {}
    with closing(Pool()) as pool:
        batches = [
            Places(places.doors[k : k + _AT_ONCE], places.thresholds[k : k + _AT_ONCE], places.plan)
            for k in range(0, len(places.doors), _AT_ONCE)
        ]
        parts = dict(_each(estimates, batches, pool))
        columns = zip(*(parts[k] for k in range(len(batches))), strict=True)
        kriging = Kriging(Estimates(*map(np.concatenate, columns)), np.median(scenario.radius))
        # Another seed than the finalists', or those would be ranked by the luck that chose them.
        run = partial(_one_run, scenario, seed + 1)
        for count, boldness in _ROUNDS:
            chosen = kriging.given(times).most_promising(count, boldness, list(times))
            for k, time in _each(run, list(places.doors[chosen]), pool):
                times[chosen[k]] = time
                advance()
            times = dict(sorted(times.items()))
    return Survey(places.doors, np.exp(kriging.given(times).mean), list(times))


def _one_run(scenario: Scenario, seed: int, door: np.ndarray) -> float:
    return float(ranking_times(scenario, rushed(with_door(scenario, door), 1, seed))[0])


def _each(function: Callable[[Any], Any], tasks: Sequence, pool: Pool) -> Iterator[tuple[int, Any]]:
    """Yield numbered outcomes. Building a model holds the interpreter, so threads would not do."""
    if cores() == 1:
        yield from enumerate(map(function, tasks))
        return
    for k, outcome in run_all(function, tasks, cores(), pool):
        if isinstance(outcome, Failure):
            raise SweepoptError(f"a place for a door could not be tried: {outcome.message}")
        yield k, outcome
