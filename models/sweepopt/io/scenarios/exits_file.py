"""Exits from a table of lines, or from the lines and polygons of a drawing."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.exits import ON_A_WALL, Exits
from sweepopt.crowd.names import Names
from sweepopt.crowd.walls import Walls
from sweepopt.io.drawings.formats import Source
from sweepopt.io.drawings.layers import Content
from sweepopt.io.faults import Faults, quoted
from sweepopt.io.scenarios.walls_file import table_or_drawing
from sweepopt.io.tables.table import Layout, Table, TableSource, source_name
from sweepopt.io.writing import write_file, write_table

ENDS = ("x1", "y1", "x2", "y2")
LAYOUT = Layout((*ENDS, "name"), ENDS, "exits", limits.EXITS, "exits")


def read_exits(
    given: TableSource,
    layers: Sequence[str] = (),
    unit: str | None = None,
    content: Content = Content.EXITS,
) -> Exits:
    import shapely

    table = table_or_drawing(given, LAYOUT, layers)
    if isinstance(table, Source):
        return _drawn_exits(table, layers, unit, content)
    lines = np.column_stack([table.numbers(name) for name in ENDS]).reshape(-1, 2, 2)
    names = table.texts("name")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if (lines[row, 0] == lines[row, 1]).all():
            table.fault(row, None, "the two ends are one point, and an exit needs a width")
        if re.search(r"[\x00-\x1f\x7f]", name):
            table.fault(row, "name", f"{quoted(name)} holds a line break or a control character")
        if not name and str(row + 1) in names:
            table.fault(row, "name", f"it would be called {row + 1}, as another is. Give it a name")
        rows.setdefault(name or str(row + 1), []).append(row)
    table.faults.raise_if_any()
    return Exits(tuple(rows), tuple(shapely.multilinestrings(lines[own]) for own in rows.values()))


def write_exits(exits: Exits, folder: Path, stem: str = "exits") -> None:
    """Write exits.wkt if one is an area, exits.csv for lines, and nothing if there are none."""
    if any(map(exits.is_area, range(len(exits)))):
        from sweepopt.io.drawings.wkt import named_wkt

        lines = map(named_wkt, exits.shapes, exits.names)
        write_file(folder / f"{stem}.wkt", "".join(f"{line}\n" for line in lines))
    elif len(exits):
        rows = [(*line, name) for k, name in enumerate(exits.names) for line in exits.segments(k)]
        write_table(pd.DataFrame(rows, columns=LAYOUT.columns), folder / f"{stem}.csv")


def doors_in(table: Table, exits: Exits) -> tuple[str, ...]:
    """The column ``door``, spelt as the exits are. A name that no exit has is a fault."""
    names, doors = Names(("", *exits.names)), table.texts("door")
    found = {door: names.find(door) for door in doors}
    listed = ", ".join(map(quoted, exits.names[:8])) + ", …" * (len(exits) > 8)
    advice = f"The exits are {listed}" if len(exits) else "Name a file of exits with --exits"
    for door in (door for door, name in found.items() if name is None):
        cause = f"there is no exit {quoted(door)}{names.ambiguity(door)}. {advice}"
        table.fault(doors.index(door), "door", cause)
    return tuple(found[door] or "" for door in doors)


def require_inside(exits: Exits, walls: Walls, least_radius: float, path: TableSource) -> None:
    if walls.area is None:
        return
    import shapely

    faults = Faults(source_name(path, LAYOUT))
    distances = shapely.distance(shapely.from_wkt(walls.area), list(exits.shapes))
    for name, distance in zip(exits.names, distances, strict=True):
        if distance > ON_A_WALL * least_radius:
            faults.add(
                f"exit {quoted(name)} lies {distance:.3g} outside the walkable area. "
                "Put it inside, or on the outline to make a doorway"
            )
    faults.raise_if_any()


def _drawn_exits(
    source: Source, layers: Sequence[str], unit: str | None, content: Content
) -> Exits:
    """Lines of one name are one exit. An area is always one of its own."""
    import shapely

    from sweepopt.io.drawings.drawing import read_drawing

    shapes, faults = read_drawing(source, layers, unit, content).shapes, Faults(source.name)
    points = shapely.get_num_coordinates([shape.geometry for shape in shapes]).sum()
    limits.require_at_most(points, 5 * limits.EXITS, f"points in {source.name}")
    parts: dict[str, list[shapely.Geometry]] = {}
    for number, (shape, _, name, *_) in enumerate(shapes, start=1):
        if shape.length == 0:
            faults.add(f"exit {number} has no width. It must be a line or a polygon")
        elif not shape.is_valid:
            faults.add(f"exit {number} is not valid: {shapely.is_valid_reason(shape)}")
        alike = parts.setdefault(" ".join(name.split()) or str(number), [])
        if alike and (shape.area or alike[0].area or not name):
            faults.add(f"exit {number} has the name of another, which only lines may share")
        alike.append(shape)
    faults.raise_if_any()
    joined = (own[0] if len(own) == 1 else shapely.MultiLineString(own) for own in parts.values())
    return Exits(tuple(parts), tuple(joined))
