"""Where each person of a crowd is in each frame, and the time that they lose to others."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepopt.crowd.controls import Controls, set_off
from sweepopt.crowd.plans import controls_of
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Problem
from sweepopt.result.building.evacuation import leaving_times, yet_to_enter

_COMPANY = 10.0  # radii between two bodies, within which one may hold the other up
_PACES = (-1.0, 2.0)  # shares of the wished pace; a push means little to one who barely walks


@dataclass(frozen=True, eq=False)
class Walks:
    """Times are real ones, and end once all are out. Arrays are by frame and person."""

    times: np.ndarray
    places: np.ndarray  # NaN until someone has entered, and on the exit once they have left
    inside: np.ndarray
    to_go: np.ndarray  # the length of the way to the exit, if there are routes
    left: np.ndarray  # when each left, or infinity
    exit: np.ndarray  # the number of the one that each took, or −1


class Losses(NamedTuple):
    """Times, for each person from each frame to the next."""

    lost: np.ndarray  # negative for whoever is pushed ahead
    walking: np.ndarray  # for which they wished to walk


def walks_in(problem: Problem, replay: Replay) -> Walks:
    discs, departures = problem.discs, replay.departures
    assert discs is not None
    left, exit = np.full(len(discs.radius), np.inf), np.full(len(discs.radius), -1)
    if departures is not None:
        left, exit = leaving_times(problem, replay), departures.exit
    times = problem.real_time(replay.motion.times, replay.plan.statics)
    times = times[: max(np.searchsorted(times, left.max()), 1) + 1]
    values, inside = replay.motion.values[: len(times)], times[:, None] < left
    places = values[:, discs.centres]
    if departures is not None:
        places = np.where(inside[..., None], places, departures.place)
    if replay.entered is not None:
        absent = yet_to_enter(replay.entered, times)
        places[absent], inside[absent] = np.nan, False
    return Walks(times, places, inside, values[:, discs.way[::3]], left, exit)


def losses_in(problem: Problem, scenario: Scenario, replay: Replay, walks: Walks) -> Losses:
    """Find the time lost: whoever advances at a share of their wished pace loses the rest."""
    advance = np.linalg.norm(np.diff(walks.places, axis=0), axis=2)
    if scenario.heading == "route":
        advance = np.where(walks.inside[1:], -np.diff(walks.to_go, axis=0), advance)
    begin = np.maximum(set_off(scenario), 0.0 if replay.entered is None else replay.entered)
    own_times = np.minimum(np.maximum(walks.times[:, None], begin), walks.left)
    walking, effort = _walking(
        controls_of(problem, scenario, replay.plan, replay.motion), own_times
    )
    wished = scenario.speed * effort
    pace = np.divide(advance, wished, out=np.ones_like(wished), where=wished > 0)
    counts = walks.inside[:-1]
    if scenario.heading != "route":  # a wall may be what stops them
        counts = _in_company(scenario, np.where(counts[..., None], walks.places[:-1], np.nan))
    return Losses(np.where(counts, walking * (1 - pace.clip(*_PACES)), 0.0), walking)


def _walking(controls: Controls, times: np.ndarray) -> list[np.ndarray]:
    """For each interval of each person's own ``times``: how long a is not 0, and ∫ |a| dt."""
    a = np.abs(controls.a if controls.a_end is None else (controls.a + controls.a_end) / 2)
    found = []
    for rate in (a > 0, a):
        sums = np.cumsum(rate * np.diff(controls.times)[:, None], axis=0)
        at_times = [
            np.interp(own, controls.times, np.r_[0.0, total])
            for own, total in zip(times.T, sums.T, strict=True)
        ]
        found.append(np.diff(at_times).T)
    return found


def _in_company(scenario: Scenario, places: np.ndarray) -> np.ndarray:
    """Whether another person is near, by frame and person."""
    pairs, near = Pairs(scenario.radius, np.zeros((0, 5))), np.zeros(places.shape[:2], dtype=bool)
    for own, x in zip(near, places, strict=True):
        own[pairs.near(x, _COMPANY * scenario.radius.min())[0]] = True
    return near
