"""Counting lines, which are written as exits are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweepopt.crowd.exits import ON_A_WALL, Exits
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.drawings.layers import Content
from sweepopt.io.faults import Faults, quoted
from sweepopt.io.scenarios.exits_file import LAYOUT, read_exits
from sweepopt.io.tables.table import TableSource, source_name

_LAYOUT = replace(LAYOUT, name="lines")
_WORDS = {
    r"\ban exit\b": "a counting line",
    r"\bexit (?=\d)": "line ",
    r"\bthe exits table\b": "the lines table",
    r"\bexits(?= below|$)": "counting lines",
}


def read_lines(
    given: TableSource | Exits,
    scenario: Scenario | None,
    layers: Sequence[str] = (),
    unit: str | None = None,
) -> Exits:
    """Read the lines, and refuse those that nobody on this floor could cross."""
    if scenario is None:
        raise InputError("counting lines are for a crowd, and this model is none")
    if isinstance(given, Exits):
        return given
    try:
        lines = read_exits(given, layers, unit, Content.LINES)
    except InputError as error:
        message = str(error)
        for pattern, words in _WORDS.items():
            message = re.sub(pattern, words, message)
        raise InputError(message) from None
    _require_on_the_plan(lines, scenario, Faults(source_name(given, _LAYOUT)))
    return lines


def _require_on_the_plan(lines: Exits, scenario: Scenario, faults: Faults) -> None:
    """Without a walkable area, the plan is the box round the walls, the exits and the people."""
    import shapely

    walls = scenario.walls
    if walls.area is not None:
        plan = shapely.from_wkt(walls.area)
    elif len(walls) or len(scenario.exits):
        exits = shapely.get_coordinates(list(scenario.exits.shapes))
        points = np.r_[walls.segments[:, :4].reshape(-1, 2), exits, scenario.start, scenario.exit]
        plan = shapely.envelope(shapely.multipoints(points))
    else:
        return
    west, south, east, north = plan.bounds
    for name, distance in zip(lines.names, shapely.distance(plan, list(lines.shapes)), strict=True):
        if distance > ON_A_WALL * scenario.radius.min():
            faults.add(
                f"counting line {quoted(name)} lies {distance:.3g} outside the plan, which has x "
                f"from {west:g} to {east:g} and y from {south:g} to {north:g}. Put it on the floor"
            )
    faults.raise_if_any()
