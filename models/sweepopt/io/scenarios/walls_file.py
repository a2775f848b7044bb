"""Walls from a table of segments, or from a floor plan in WKT."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.tables.table import Layout, TableSource, read_table, source_name
from sweepopt.io.text import FilePath, decode, read_bytes
from sweepopt.io.writing import write_file, write_table

ENDS = ("x1", "y1", "x2", "y2")
LAYOUT = Layout((*ENDS, "radius"), ENDS, "walls", limits.WALLS, "walls")


def read_walls(path: TableSource) -> Walls:
    if source_name(path, LAYOUT).lower().endswith(".wkt"):
        return _read_area(path)
    table = read_table(path, LAYOUT)
    ends = [table.numbers(name) for name in ENDS]
    radius = table.numbers("radius", 0.0)
    table.refuse("radius", radius < 0, "must be 0 or more")
    table.faults.raise_if_any()
    return Walls(np.column_stack([*ends, radius]))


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


def _read_area(path: FilePath) -> Walls:
    from sweepopt.io.scenarios.floor_plan import area_walls  # Shapely is slow to import

    text = decode(read_bytes(path), str(path)).replace("−", "-").replace("\xa0", " ")
    text = re.sub(r"#[^\r\n]*", "", text).strip().strip('"')
    text = re.sub(r"^SRID=\d+;", "", text, flags=re.IGNORECASE)  # as PostGIS writes it
    if not text:
        raise InputError(f"{path}: the file is empty")
    return area_walls(re.sub(r"\r\n?", "\n", text), str(path))
