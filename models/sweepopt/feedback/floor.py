"""A crowd as it stands now: who has left, and how far the others have to go."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.motion.ways import Ways

_ON_THE_EXIT = 1e-3  # radii


class Floor(NamedTuple):
    scenario: Scenario
    ways: Ways | None


def have_left(scenario: Scenario, before: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Who has met an exit, if they went straight from one position to the other."""
    import shapely

    moves = shapely.linestrings(np.stack([before, now + 1e-12], axis=1))
    near = _ON_THE_EXIT * scenario.radius
    return np.any([shapely.dwithin(moves, shape, near) for shape in scenario.exits.shapes], axis=0)


def have_entered(scenario: Scenario, t: float, x: np.ndarray, foreseen: np.ndarray) -> np.ndarray:
    """Those who are due, if they were ``foreseen`` to be in by now or have left their places."""
    moved = np.hypot(*(x - scenario.start).T) > scenario.radius
    return (scenario.enter == 0) | ((scenario.enter < t) & (moved | foreseen))


def floor_at(
    first: Floor,
    x: np.ndarray,
    inside: np.ndarray | None,
    entered: np.ndarray,
    paces: np.ndarray,
    span: float,
) -> Floor:
    """The routes are found once. Fixed headings stay as they were."""
    angle = np.degrees(np.arctan2(*directions(first.scenario).T[::-1]))
    angle = angle if first.scenario.heading == "fixed" else first.scenario.angle
    scenario = replace(
        first.scenario, start=x, speed=paces * first.scenario.speed, horizon=span, angle=angle
    )
    delay, enter = np.maximum(scenario.delay, scenario.enter), scenario.enter * ~entered
    scenario = replace(scenario, delay=delay, enter=enter)
    if first.ways is None:
        return Floor(scenario, None)
    from sweepopt.crowd.routes.wayfinding import carry_over

    distance = carry_over(first.scenario, scenario, inside)
    return Floor(scenario, first.ways._replace(distance=distance, delay=delay, enter=enter))
