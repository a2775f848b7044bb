"""Fill a plan, or its zones, with people who can get out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from sweepopt import limits
from sweepopt.crowd.evacuation.distributions import Distribution, decimals
from sweepopt.crowd.evacuation.placing import places
from sweepopt.crowd.evacuation.rooms import (
    are_enclosed,
    floor_of,
    have_a_way,
    points_in,
    rooms_of,
    standing_room,
)
from sweepopt.crowd.evacuation.zones import Zone, head_counts, on_the_floor
from sweepopt.crowd.exits import Exits, with_doorways
from sweepopt.crowd.routes.geometry import lines_of
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import notice, quoted
from sweepopt.io.scenarios.thick_walls import pierced


class Floor(NamedTuple):
    shape: BaseGeometry
    shut_off: BaseGeometry  # where someone could stand, but not get out


def usable_floor(walls: Walls, exits: Exits, radii: Distribution, zones: Sequence[Zone]) -> Floor:
    """Return the floor from which the widest can reach an exit; with none, all but the shafts."""
    least, most = radii.low, radii.high
    rooms = rooms_of(walls, exits, least, shapely.union_all([zone.shape for zone in zones]))
    parts = standing_room(rooms, walls, most)
    kept = ~are_enclosed(parts, rooms, walls)
    if not len(exits):
        return Floor(floor_of(rooms, parts, kept, most), shapely.Polygon())
    opened = with_doorways(pierced(walls, exits, least, points_in(parts[kept]), True), exits, least)
    kept = have_a_way(parts, opened, exits, most)
    if not kept.any():
        raise InputError(
            f"nobody of radius {most:.2g} can reach an exit from any of its rooms. "
            "Draw the exits on the walls or inside them, and wide enough to pass"
        )
    return Floor(floor_of(rooms, parts, kept, most), shapely.union_all(parts[~kept]))


def counted_zones(
    zones: Sequence[Zone], floor: Floor, count: int | None, density: float | None
) -> list[Zone]:
    """Return the zones as they are to be filled: cut to the floor, and each with its count."""
    cut = on_the_floor(zones, floor.shape)
    for drawn, zone in zip(zones, cut, strict=True):
        shut = drawn.shape & floor.shut_off
        if drawn.people == 0 or drawn.density == 0:
            continue
        if not zone.shape.area:
            cause = "no way leads from it to an exit"
            if not shut.area:
                cause = "it lies outside the plan, in a closed shape, or under other zones"
            raise InputError(f"zone {quoted(zone.name)} has no floor to fill: {cause}")
        if shut.area:
            x, y = shut.point_on_surface().coords[0]
            notice(
                f"No way leads to an exit from around ({x:.1f}, {y:.1f}), so nobody is put there."
            )
    if (count or density) and not any(zone.is_open for zone in zones):
        notice(
            f"Every zone has its own figure, so --{'count' if count else 'density'} is not used."
        )
    counts = head_counts(cut, count, density)
    if not sum(counts):
        area = sum(zone.shape.area for zone in cut)
        raise InputError(f"at that density or count, its {area:.3g} m² hold nobody")
    limits.require_at_most(sum(counts), limits.PARTICIPANTS, "people", "Is the plan's unit right?")
    return [zone._replace(people=own) for zone, own in zip(cut, counts, strict=True)]


def people_in(
    zones: Sequence[Zone], walls: Walls, drawn: Mapping[str, Distribution], seed: int
) -> pd.DataFrame:
    """Return a row for each person, with a column for each of ``drawn``, and their zone's name."""
    rng, counts = np.random.default_rng(seed), np.array([zone.people or 0 for zone in zones])
    total, own = int(counts.sum()), np.repeat(np.arange(len(zones)), counts)
    columns = {name: distribution.draw(total, rng) for name, distribution in drawn.items()}
    least, most, radius = drawn["radius"].low, drawn["radius"].high, columns["radius"]
    x, obstacles = np.zeros((total, 2)), walls.segments
    # The most crowded zone goes first, and its people are pillars to those of its neighbours.
    for k in sorted(np.flatnonzero(counts).tolist(), key=lambda k: zones[k].shape.area / counts[k]):
        zone, who = zones[k], own == k
        near = shapely.dwithin(lines_of(obstacles), zone.shape, obstacles[:, 4] + 2 * most)
        try:
            x[who] = places(zone.shape, Walls(obstacles[near]), radius[who], rng)
        except InputError as error:
            cause = f"zone {quoted(zone.name)} is too small: {error}" if zone.name else str(error)
            raise InputError(cause) from None
        obstacles = np.vstack([obstacles, np.column_stack([x[who], x[who], radius[who]])])
    table = pd.DataFrame(x.round(decimals(least)), columns=["x", "y"]).assign(**columns)
    table.insert(0, "id", range(1, total + 1))
    return table.assign(group=[zones[k].name for k in own.tolist()]) if zones[0].name else table
