"""Tell a scenario's building from the open air."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt.crowd.evacuation.outline import filled, footprint
from sweepopt.crowd.exits import ON_A_WALL
from sweepopt.crowd.routes.geometry import lines_of
from sweepopt.crowd.scenario import Scenario

_MOST = 0.9  # of the people: a building holds at least so many


def building_of(scenario: Scenario) -> BaseGeometry:
    """Return all within the outer walls. A walkable area may be a site with a building on it."""
    radius, walls, exits = scenario.radius.min(), scenario.walls, scenario.exits
    lines = np.vstack([walls.segments[:, :4], *(doorways(scenario, k) for k in range(len(exits)))])
    if walls.area is None:
        return footprint(lines, radius) if len(lines) else shapely.Polygon()
    site, slack = filled(shapely.from_wkt(walls.area)), ON_A_WALL * radius
    inner = lines[~shapely.dwithin(site.boundary, lines_of(lines), slack)]
    if not len(inner) or shapely.dwithin(site.boundary, exits.shapes, slack).any():
        return site
    house = footprint(inner, radius)
    return house if shapely.intersects_xy(house, scenario.start).mean() >= _MOST else site


def doorways(scenario: Scenario, k: int) -> np.ndarray:
    """Return the lines of exit k that join walls, so that nobody can walk round either end."""
    if scenario.exits.is_area(k):
        return np.zeros((0, 4))
    walls, radius = scenario.walls.segments, scenario.radius.min()
    lines, drawn = scenario.exits.segments(k), lines_of(walls)
    # An exit of several lines may be a chain, of which only the two ends are held.
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines_of(lines))))
    held = []
    for chain in chains:
        near = drawn[shapely.dwithin(drawn, chain, walls[:, 4] + 2 * radius)]
        nearest = shapely.get_point(shapely.shortest_line(chain, near), 0)
        ends = shapely.get_point(chain, [0, -1])
        at_ends = [shapely.dwithin(drawn, end, walls[:, 4] + 2 * radius).any() for end in ends]
        places = shapely.line_locate_point(chain, nearest)
        if all(at_ends) or (len(places) and np.ptp(places) >= 2 * radius):
            held.append(chain)
    return lines[shapely.covers(shapely.GeometryCollection(held), lines_of(lines))]
