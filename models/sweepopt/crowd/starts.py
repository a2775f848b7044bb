"""Controls to start a search from, and the bounds that a search must keep."""

from contextlib import suppress

import numpy as np

from sweepopt.crowd.controls import Controls, set_off
from sweepopt.crowd.scenario import Scenario, directions, lone_pace
from sweepopt.runtime import Budget, Stopped

_CLEARANCE = 0.15  # radii
_TURN = 0.5  # radians from one corner of a path to the next, round the end of a wall
_MOST_CORNERS = 400


def ignoring_contacts(
    scenario: Scenario, boundaries: np.ndarray, budget: Budget | None = None
) -> np.ndarray:
    """Return the efforts that are best for each one alone: a = s·D / (τ + s²T) for a way D."""
    s, to_exit = scenario.speed, scenario.exit - scenario.start
    T = np.maximum(scenario.horizon - set_off(scenario), 0.0)
    gain = s / (scenario.effort + s**2 * T)
    if scenario.heading == "free" and len(scenario.walls):
        from sweepopt.crowd.routes.wayfinding import shortest_paths

        with suppress(Stopped):  # then straight at the exit
            return _along(scenario, _timed(scenario, shortest_paths(scenario, budget)), boundaries)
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
    """Return controls with everyone at a = 1, or as near to it as their bounds allow."""
    a = np.clip(1.0, scenario.a_min, scenario.a_max)
    return Controls(boundaries, np.tile(a, (len(boundaries) - 1, 1)))


def clear_of_corners(
    scenario: Scenario, times: np.ndarray, budget: Budget | None
) -> Controls | None:
    """Free headings along the routes, with further pieces where they turn; None if too many do.

    Whoever grazes a corner loses ground, and then turns into the wall at the next.
    """
    from sweepopt.crowd.routes.wayfinding import shortest_paths

    paths = shortest_paths(scenario, budget)
    paths = [_widened(path, r) for path, r in zip(paths, scenario.radius, strict=True)]
    if len(scenario.exits):  # on through the exit, at the same pace
        beyond = scenario.speed.max() * lone_pace(scenario).max() * scenario.horizon
        for path, radius in zip(paths, scenario.radius, strict=True):
            path[-1] = _well_within(scenario, path[-1], radius)
            path[-1] += beyond * _unit(path[-1:] - path[-2])[0]
    walks, span = _timed(scenario, paths), times[-1] - times[0]
    cuts = times[0] + np.concatenate([walk[1:-1, 0] for walk in walks])
    if not 0 < len(cuts) <= _MOST_CORNERS:
        return None
    cuts = np.unique(cuts[cuts < times[-1]])
    apart = np.abs(cuts[:, None] - times).min(axis=1) > 1e-6 * span
    times = np.union1d(times, cuts[apart & (np.diff(cuts, prepend=-np.inf) > 1e-6 * span)])
    return as_controls(scenario, times, _along(scenario, walks, times))


def _well_within(scenario: Scenario, end: np.ndarray, radius: float) -> np.ndarray:
    """Move the end of a route further into its exit.

    A route may end on the very tip of an exit, which a heading that is a hair off would miss.
    """
    import shapely

    near = shapely.intersection(scenario.exits.shapes, shapely.Point(end).buffer(radius))
    middle = shapely.get_coordinates(shapely.GeometryCollection(list(near)).centroid)
    return middle[0] if len(middle) else end


def _widened(path: np.ndarray, radius: float) -> np.ndarray:
    """Return the path with fewer corners, each moved outwards."""
    if len(path) < 3:
        return path.copy()
    legs = np.diff(path, axis=0)
    bends, long = np.diff(_unit(legs), axis=0), np.hypot(*legs.T) > _TURN * radius
    turned = np.cumsum(np.hypot(*bends.T)) // _TURN
    kept = long[:-1] | long[1:] | (np.diff(turned, prepend=0) > 0)
    inner = path[1:-1] - _CLEARANCE * radius * _unit(bends)
    return np.r_[path[:1], inner[kept], path[-1:]]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]


def _timed(scenario: Scenario, paths: list[np.ndarray]) -> list[np.ndarray]:
    """Return each path as rows t, x, y, at the pace that is best for someone alone."""
    s, walks = scenario.speed, []
    begin, most = set_off(scenario), _magnitudes(scenario)[1]
    gain = s / (scenario.effort + s**2 * np.maximum(scenario.horizon - begin, 0.0))
    for i, path in enumerate(paths):
        walked = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
        a = lone_pace(scenario)[i] if len(scenario.exits) else min(gain[i] * walked[-1], most[i])
        walks.append(np.column_stack([begin[i] + walked / max(s[i] * a, 1e-100), path]))
    return walks


def _along(scenario: Scenario, walks: list[np.ndarray], boundaries: np.ndarray) -> np.ndarray:
    times, efforts = boundaries - boundaries[0], np.zeros((len(boundaries) - 1, len(scenario), 2))
    for i in np.flatnonzero(scenario.speed > 0):
        for k in range(2):
            reached = np.interp(times, walks[i][:, 0], walks[i][:, k + 1])
            efforts[:, i, k] = np.diff(reached) / np.diff(times) / scenario.speed[i]
    return within_bounds(scenario, efforts)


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
    """Return the least and greatest |a|."""
    low, high = scenario.a_min, scenario.a_max
    return np.abs(np.clip(0.0, low, high)), np.maximum(np.abs(low), np.abs(high))
