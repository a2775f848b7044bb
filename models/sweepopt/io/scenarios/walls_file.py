"""Walls from a table of segments, or from a drawing."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import Source, opened
from sweepopt.io.tables.table import Layout, Table, TableSource, read_table, table_in
from sweepopt.io.text import decode, read_bytes
from sweepopt.io.writing import write_file, write_table

ENDS = ("x1", "y1", "x2", "y2")
LAYOUT = Layout((*ENDS, "radius"), ENDS, "walls", limits.WALLS, "walls")


def table_or_drawing(given: TableSource, layout: Layout, layers: Sequence[str]) -> Table | Source:
    if isinstance(given, pd.DataFrame):
        table = read_table(given, layout)
    elif (source := opened(given)).format == "table":
        table = table_in(source.data, source.name, layout)
    else:
        return source
    if layers:
        raise InputError(f"{table.faults.name}: a table has no layers, so name none")
    return table


def read_walls(given: TableSource, layers: Sequence[str] = (), unit: str | None = None) -> Walls:
    """``unit`` is that of a drawing. A table is in the units of the scenario."""
    table = table_or_drawing(given, LAYOUT, layers)
    if isinstance(table, Source):
        from sweepopt.io.drawings.area import drawn_walls  # Shapely is slow to import
        from sweepopt.io.drawings.drawing import read_drawing

        return drawn_walls(read_drawing(table, layers, unit), table.name)
    ends = [table.numbers(name) for name in ENDS]
    radius = table.numbers("radius", 0.0)
    table.refuse("radius", radius < 0, "must be 0 or more")
    table.faults.raise_if_any()
    return Walls(np.column_stack([*ends, radius]))


def read_saved_walls(path: Path) -> Walls:
    if path.suffix != ".wkt":
        return read_walls(path)
    from sweepopt.io.drawings.area import area_walls

    return area_walls(decode(read_bytes(path), str(path)), str(path))


def write_walls(walls: Walls, folder: Path) -> None:
    """Write walls.wkt for an area, walls.csv for segments, and nothing if there are no walls."""
    if walls.area is not None:
        write_file(folder / "walls.wkt", walls.area + "\n")
    elif len(walls):
        write_table(pd.DataFrame(walls.segments, columns=LAYOUT.columns), folder / "walls.csv")


def outside_area(walls: Walls, points: np.ndarray) -> np.ndarray:
    if walls.area is None:
        return np.zeros(len(points), dtype=bool)
    import shapely

    return ~shapely.intersects_xy(shapely.from_wkt(walls.area), points)
