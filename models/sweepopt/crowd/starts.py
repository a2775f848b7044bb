"""Controls to start a search from, and the bounds that a search must keep."""

from contextlib import suppress

import numpy as np

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.runtime import Budget, Stopped


def ignoring_contacts(
    scenario: Scenario, boundaries: np.ndarray, budget: Budget | None = None
) -> np.ndarray:
    """The efforts that are best for each participant alone: a = s·D / (τ + s²T) for a way D."""
    s, T, to_exit = scenario.speed, scenario.horizon, scenario.exit - scenario.start
    gain = s / (scenario.effort + s**2 * T)
    if scenario.heading == "free" and len(scenario.walls):
        with suppress(Stopped):  # then straight at the exit
            efforts = _along_shortest_paths(scenario, boundaries, gain, budget)
            return within_bounds(scenario, efforts)
    if scenario.heading == "free":
        way = to_exit
    elif scenario.heading == "route":
        from sweepopt.crowd.routes.wayfinding import wayfinding

        way = np.nan_to_num(wayfinding(scenario).distance, posinf=0.0)
    elif scenario.heading == "exit":
        way = np.linalg.norm(to_exit, axis=1, keepdims=True)
    else:
        way = np.sum(to_exit * directions(scenario), axis=1, keepdims=True)
    return within_bounds(scenario, np.tile(gain[:, None] * way, (len(boundaries) - 1, 1, 1)))


def rushing(scenario: Scenario, boundaries: np.ndarray) -> Controls:
    """Everyone at a = 1, or as near to it as their bounds allow."""
    a = np.clip(1.0, scenario.a_min, scenario.a_max)
    return Controls(boundaries, np.tile(a, (len(boundaries) - 1, 1)))


def _along_shortest_paths(
    scenario: Scenario, boundaries: np.ndarray, gain: np.ndarray, budget: Budget | None
) -> np.ndarray:
    from sweepopt.crowd.routes.wayfinding import shortest_paths

    efforts = np.zeros((len(boundaries) - 1, len(scenario), 2))
    for i, path in enumerate(shortest_paths(scenario, budget)):
        if scenario.speed[i] > 0:
            walked = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
            pace = scenario.speed[i] * min(gain[i] * walked[-1], _magnitudes(scenario)[1][i])
            for k in range(2):
                reached = np.interp(pace * (boundaries - boundaries[0]), walked, path[:, k])
                efforts[:, i, k] = np.diff(reached) / np.diff(boundaries) / scenario.speed[i]
    return efforts


def within_bounds(scenario: Scenario, efforts: np.ndarray) -> np.ndarray:
    if efforts.shape[-1] == 1:
        return np.clip(efforts, scenario.a_min[:, None], scenario.a_max[:, None])
    size = np.linalg.norm(efforts, axis=-1)
    allowed = np.clip(size, *_magnitudes(scenario))
    unit = np.where(size[..., None] > 0, efforts / np.maximum(size, 1e-300)[..., None], (1.0, 0.0))
    return allowed[..., None] * unit


def as_controls(scenario: Scenario, boundaries: np.ndarray, efforts: np.ndarray) -> Controls:
    if efforts.shape[-1] == 1:
        return Controls(boundaries, efforts[..., 0])
    sign = np.where(scenario.a_max >= -scenario.a_min, 1.0, -1.0)
    a = np.clip(sign * np.linalg.norm(efforts, axis=-1), scenario.a_min, scenario.a_max)
    return Controls(
        boundaries, a, np.degrees(np.arctan2(sign * efforts[..., 1], sign * efforts[..., 0]))
    )


def _magnitudes(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest |a|."""
    low, high = scenario.a_min, scenario.a_max
    return np.abs(np.clip(0.0, low, high)), np.maximum(np.abs(low), np.abs(high))
