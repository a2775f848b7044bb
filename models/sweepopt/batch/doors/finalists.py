"""Choose among the promising places by the samples: a few for many, and then all for the best."""

import numpy as np

from sweepopt.batch.doors.changes import with_door
from sweepopt.batch.doors.outcomes import Outcome
from sweepopt.batch.doors.runs import progress
from sweepopt.batch.doors.search import Survey
from sweepopt.crowd.scenario import Scenario

_CLOSE = 1.05  # times the least believed time: single runs cannot rank the places within this
_IN_THE_HEAT, _IN_THE_FINAL = 18, 5  # places at most, even if they are neighbours
_HEAT_SHARE = 0.3  # of the samples
_DISTINCT = 3  # places to report
_NEIGHBOURS = 10  # radii of wall between two doors that count as one place


def best_places(scenario: Scenario, survey: Survey, samples: int, seed: int) -> list[Outcome]:
    """Return the best door at each of a few places, in order."""
    radius = float(np.median(scenario.radius))
    doors = survey.doors[np.argsort(survey.time, kind="stable")]
    close = min(int(np.sum(survey.time <= _CLOSE * survey.time.min())), _IN_THE_HEAT)
    if close > _IN_THE_FINAL and (few := round(_HEAT_SHARE * samples)):
        heat = _sampled("narrowing down", scenario, doors[:close], few, seed)
        doors[:close] = doors[np.argsort([outcome.times.mean() for outcome in heat], kind="stable")]
    chosen = np.union1d(np.arange(len(doors))[:_IN_THE_FINAL], _distinct(doors, radius))
    final = _sampled("sampling the best", scenario, doors[chosen], samples, seed)
    final.sort(key=lambda outcome: outcome.rank)
    best, *others = (final[k] for k in _distinct(np.array([o.line for o in final]), radius))
    for other in others:
        if not other.differs_from(best):
            other.notes.append("cannot be told apart from the best place")
    return [best, *others]


def _sampled(
    stage: str, scenario: Scenario, doors: np.ndarray, samples: int, seed: int
) -> list[Outcome]:
    outcomes = []
    with progress(stage, samples * len(doors)) as bar:
        for line in doors:
            changed = with_door(scenario, line)
            outcome = Outcome("added", changed.exits.names[-1], line.copy())
            outcomes.append(outcome.sample(changed, samples, seed))
            bar.update(samples)
    return outcomes


def _distinct(doors: np.ndarray, radius: float) -> list[int]:
    """Return the numbers of the first few doors that are not next to an earlier one."""
    middles, kept = (doors[:, :2] + doors[:, 2:]) / 2, list[int]()
    least = np.hypot(*(doors[0, 2:] - doors[0, :2])) + _NEIGHBOURS * radius
    for k, middle in enumerate(middles):
        if len(kept) < _DISTINCT and (np.hypot(*(middles[kept] - middle).T) > least).all():
            kept.append(k)
    return kept
