"""Refuse starts that overlap, unless the overlap is only the rounding of typed numbers."""

import numpy as np

from sweepopt.crowd.overlap import Overlaps, disc_overlaps, separate, wall_overlaps
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.faults import notice, quoted
from sweepopt.io.scenarios.walls_file import outside_area
from sweepopt.io.tables.table import Table

ROUNDING = 1e-3  # of the contact distance
# Discs that barely overlap form a planar graph, with under 3 pairs each. More means a real fault.
_PAIRS_PER_DISC = 10


def checked_starts(scenario: Scenario, table: Table) -> np.ndarray:
    """The starts without overlap. Raises the table's faults, with those found here."""
    rows = np.flatnonzero(np.isfinite(scenario.start).all(axis=1) & (scenario.radius > 0))
    start, radius, walls = scenario.start[rows], scenario.radius[rows], scenario.walls
    names = [quoted(scenario.ids[row]) for row in rows]
    most = _PAIRS_PER_DISC * len(rows) + 1000

    present = np.flatnonzero(scenario.enter[rows] == 0)  # the others wait until there is room
    discs = disc_overlaps(start[present], radius[present], most)
    discs = discs._replace(i=present[discs.i], j=present[discs.j])
    for i, j, amount in _beyond_rounding(discs):
        cause = f"{names[j]} overlaps {names[i]} ({table.place(rows[i])}) at the start, by {amount}"
        table.fault(rows[j], None, cause)

    outside = outside_area(walls, start)
    for i in np.flatnonzero(outside).tolist():
        table.fault(rows[i], None, f"{names[i]} starts outside the walkable area")
    against = wall_overlaps(start, radius, walls, most)
    wall_ids = walls.ids
    for i, j, amount in _beyond_rounding(against):
        if not outside[i]:
            x1, y1, x2, y2 = walls.segments[j, :4]
            wall = f"{wall_ids[j]}, from ({x1:.10g}, {y1:.10g}) to ({x2:.10g}, {y2:.10g})"
            table.fault(rows[i], None, f"{names[i]} starts inside {wall}: they overlap by {amount}")
    table.faults.raise_if_any()

    depths = np.r_[discs.depth, against.depth]
    if not len(depths):
        return start
    deepest = int(np.argmax(depths))
    first = np.r_[discs.i, against.i][deepest]
    others = [names[j] for j in discs.j] + [wall_ids[j] for j in against.j]
    worst = f"{names[first]} overlaps {others[deepest]} by {depths[deepest]:.3g}"
    try:
        moved = moved_apart(scenario)
    except InputError as error:
        raise table.faults.error(f"{worst}, and {error}", table.lines[first]) from None
    more = f", and {len(depths) - 1:,} more pair(s) by no more" if len(depths) > 1 else ""
    notice(
        f"{table.faults.place(table.lines[first])}: {worst}{more}. This is taken for rounding: "
        f"the starts are moved apart, by at most {np.hypot(*(moved - start).T).max():.3g}."
    )
    return moved


def moved_apart(scenario: Scenario) -> np.ndarray:
    """Return the nearest starts without overlap. Whoever enters later only avoids the walls."""
    start, radius, walls = scenario.start, scenario.radius, scenario.walls
    moved, present = start.copy(), np.flatnonzero(scenario.enter == 0)
    moved[present] = separate(start[present], radius[present], walls)
    for i in np.setdiff1d(wall_overlaps(start, radius, walls).i, present):
        moved[i] = separate(start[[i]], radius[[i]], walls)
    return moved


def _beyond_rounding(overlaps: Overlaps) -> list[tuple[int, int, str]]:
    return [
        (i, j, f"{depth:.6g} ({100 * depth / contact:.3g} % of the contact distance {contact:.6g})")
        for i, j, depth, contact in zip(*(part.tolist() for part in overlaps), strict=True)
        if depth >= ROUNDING * contact
    ]
