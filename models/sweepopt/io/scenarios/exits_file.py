"""Exits from a table of lines, or from WKT lines and polygons."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.exits import ON_A_WALL, Exits
from sweepopt.crowd.names import Names
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import Faults, quoted
from sweepopt.io.tables.table import Layout, Table, TableSource, read_table, source_name
from sweepopt.io.text import FilePath, decode, read_bytes
from sweepopt.io.writing import write_file, write_table

ENDS = ("x1", "y1", "x2", "y2")
LAYOUT = Layout((*ENDS, "name"), ENDS, "exits", limits.EXITS, "exits")


def read_exits(path: TableSource) -> Exits:
    import shapely

    if source_name(path, LAYOUT).lower().endswith(".wkt"):
        return _read_shapes(path)
    table = read_table(path, LAYOUT)
    lines = np.column_stack([table.numbers(name) for name in ENDS]).reshape(-1, 2, 2)
    given = table.texts("name")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(given):
        if (lines[row, 0] == lines[row, 1]).all():
            table.fault(row, None, "the two ends are one point, and an exit needs a width")
        if re.search(r"[\x00-\x1f\x7f]", name):
            table.fault(row, "name", f"{quoted(name)} holds a line break or a control character")
        if not name and str(row + 1) in given:
            table.fault(row, "name", f"it would be called {row + 1}, as another is. Give it a name")
        rows.setdefault(name or str(row + 1), []).append(row)
    table.faults.raise_if_any()
    return Exits(tuple(rows), tuple(shapely.multilinestrings(lines[own]) for own in rows.values()))


def write_exits(exits: Exits, folder: Path) -> None:
    """Write exits.wkt if one is an area, exits.csv for lines, and nothing if there are none."""
    if any(map(exits.is_area, range(len(exits)))):
        write_file(folder / "exits.wkt", "".join(f"{shape.wkt}\n" for shape in exits.shapes))
    elif len(exits):
        rows = [(*line, name) for k, name in enumerate(exits.names) for line in exits.segments(k)]
        write_table(pd.DataFrame(rows, columns=LAYOUT.columns), folder / "exits.csv")


def doors_in(table: Table, exits: Exits) -> tuple[str, ...]:
    """The column ``door``, spelt as the exits are. A name that no exit has is a fault."""
    names, doors = Names(("", *exits.names)), table.texts("door")
    found = {door: names.find(door) for door in doors}
    listed = ", ".join(map(quoted, exits.names[:8])) + ", …" * (len(exits) > 8)
    advice = f"The exits are {listed}" if len(exits) else "Name a file of exits with --exits"
    for door in (door for door, name in found.items() if name is None):
        cause = f"there is no exit {quoted(door)}{names.doubt(door)}. {advice}"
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


def _read_shapes(path: FilePath) -> Exits:
    import shapely

    text = decode(read_bytes(path), str(path)).replace("−", "-").replace("\xa0", " ")
    text = re.sub(r'#[^\r\n]*|SRID=\d+;|"', "", text, flags=re.IGNORECASE).strip()
    if not text:
        raise InputError(f"{path}: the file is empty")
    # Counted in the text, before any geometry is built. The parser recurses into collections.
    limits.require_at_most(text.count(","), 5 * limits.EXITS, f"points in {path}")
    if text.upper().count("COLLECTION") > 1:
        raise InputError(f"{path}: there is more than one collection. List the exits one a line")
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = shapely.from_wkt(re.split(r"(?<=\))[\s;]*(?=[A-Za-z])", text))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        cause = str(error).strip().split("Exception: ")[-1][:200]
        raise InputError(f"{path}: not WKT lines or polygons: {cause}") from None
    shapes, faults = (
        shapely.force_2d(shapely.get_parts(shapely.get_parts(whole))),
        Faults(str(path)),
    )
    if not len(shapes):
        raise faults.error("there are no exits in it")
    for number, shape in enumerate(shapes, start=1):
        if not np.all(np.abs(shapely.get_coordinates(shape)) <= limits.MAGNITUDE):
            faults.add(f"exit {number} has a coordinate that is not within ±{limits.MAGNITUDE:g}")
        elif shape.length == 0:
            faults.add(f"exit {number} has no width. It must be a line or a polygon")
        elif not shape.is_valid:
            faults.add(f"exit {number} is not valid: {shapely.is_valid_reason(shape)}")
    faults.raise_if_any()
    return Exits(tuple(str(k + 1) for k in range(len(shapes))), tuple(shapes))
