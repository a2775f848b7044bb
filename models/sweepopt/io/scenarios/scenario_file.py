"""The scenario file: one row per participant."""

import math
import re
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import quoted
from sweepopt.io.scenarios.starts import checked_starts
from sweepopt.io.scenarios.walls_file import read_walls
from sweepopt.io.tables.table import Layout, Table, read_table
from sweepopt.io.text import FilePath, assumed_encoding
from sweepopt.io.writing import write_table
from sweepopt.settings import HEADINGS, require_choice

LAYOUT = Layout(
    columns=(
        *("id", "x", "y", "speed", "radius", "horizon"),
        *("exit_x", "exit_y", "heading", "a_min", "a_max", "effort"),
    ),
    required=("x", "y", "speed"),
    rows_are="participants",
    most_rows=limits.PARTICIPANTS,
)


def read_scenario(
    path: FilePath,
    *,
    horizon: float | None = None,
    radius: float | None = None,
    effort: float | None = None,
    heading: str = "fixed",
    walls: FilePath | None = None,
    encoding: str | None = None,
) -> Scenario:
    """Read a scenario from a CSV or .xlsx file.

    ``horizon``, ``radius`` and ``effort`` override the columns of those names. ``heading`` is
    "fixed", "exit" or "free". ``walls`` is the path of a table of segments or of a .wkt polygon.
    ``encoding`` is the code page of the files that are not UTF-8.
    Starts that overlap by under 0.1 % of the contact distance are moved apart, with a warning.
    Raises InputError, which lists every fault with its line and column.
    """
    overrides = {"horizon": horizon, "radius": radius, "effort": effort}
    given = {name: positive(name, value) for name, value in overrides.items() if value is not None}
    require_choice("heading", heading, HEADINGS)
    try:
        with assumed_encoding(encoding):
            barriers, wall_faults = Walls() if walls is None else read_walls(walls), None
    except InputError as error:
        barriers, wall_faults = Walls(), error
    try:
        with assumed_encoding(encoding):
            table = read_table(path, LAYOUT)
        scenario = _from_table(table, given, heading, barriers)
        scenario = replace(scenario, start=checked_starts(scenario, table))
    except InputError as error:
        raise InputError(f"{error}\n{wall_faults}") if wall_faults else error from None
    if wall_faults:
        raise wall_faults
    return scenario


def read_saved_scenario(path: FilePath, heading: str, walls: Walls) -> Scenario:
    """The scenario of a result, with its starts exactly as they were solved."""
    table = read_table(path, LAYOUT)
    scenario = _from_table(table, {}, heading, walls)
    table.faults.raise_if_any()
    return scenario


def write_scenario(scenario: Scenario, path: FilePath) -> Path:
    """Write every column at full precision. The walls and the heading mode are not columns."""
    columns = (
        *(scenario.ids, *scenario.start.T, scenario.speed, scenario.radius, scenario.horizon),
        *(*scenario.exit.T, scenario.angle, scenario.a_min, scenario.a_max, scenario.effort),
    )
    frame = pd.DataFrame(dict(zip(LAYOUT.columns, columns, strict=True)))
    for bound in ("a_min", "a_max"):
        frame[bound] = frame[bound].where(np.isfinite(frame[bound]))
    return write_table(frame, path)


def positive(name: str, value: object) -> float:
    """The value of a keyword that overrides a column."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    if float(value) > limits.MAGNITUDE:
        raise InputError(f"{name} must be at most {limits.MAGNITUDE:g}, not {value!r}")
    return float(value)


def _from_table(table: Table, given: dict[str, float], heading: str, walls: Walls) -> Scenario:
    """Faulty values are NaN here, and are listed in ``table.faults``."""
    for name in ("radius", "horizon"):
        if name not in given and table.is_blank(name):
            state = "empty" if name in table else "missing"
            cause = f"the column {name} is {state}. Fill it in, or pass --{name}"
            table.faults.add(cause, table.header_line)
            given = given | {name: np.nan}

    def positive_column(name: str, default: float | None) -> np.ndarray:
        if name in given:
            return np.full(len(table), given[name])
        values = table.numbers(name, default)
        table.refuse(name, values <= 0, "must be positive")
        return np.where(values > 0, values, np.nan)

    scenario = Scenario(
        ids=_ids(table, walls),
        start=np.column_stack([table.numbers("x"), table.numbers("y")]),
        speed=table.numbers("speed"),
        radius=positive_column("radius", None),
        horizon=_common_horizon(table, positive_column("horizon", np.nan)),
        exit=np.column_stack([table.numbers("exit_x", 0.0), table.numbers("exit_y", 0.0)]),
        angle=table.numbers("heading", np.nan),
        a_min=table.numbers("a_min", -np.inf),
        a_max=table.numbers("a_max", np.inf),
        effort=positive_column("effort", 1.0),
        heading=heading,
        walls=walls,
    )
    table.refuse("speed", scenario.speed < 0, "must be 0 or more")
    for row in np.flatnonzero(scenario.a_min > scenario.a_max).tolist():
        low, high = table.cells["a_min"][row], table.cells["a_max"][row]
        table.fault(row, "a_min", f"{low} is above a_max, which is {high}")
    return scenario


def _ids(table: Table, walls: Walls) -> tuple[str, ...]:
    ids = tuple(text or str(row + 1) for row, text in enumerate(table.texts("id")))
    first: dict[str, int] = {}
    wall_ids = set(walls.ids)
    for row, name in enumerate(ids):
        if first.setdefault(name, row) != row:
            table.fault(row, "id", f"duplicate id {quoted(name)}, as in {table.place(first[name])}")
        elif name in wall_ids:
            table.fault(row, "id", f"{quoted(name)} is the name of a wall. Choose another id")
        elif re.search(r"[\x00-\x1f\x7f]", name):
            table.fault(row, "id", f"{quoted(name)} holds a line break or a control character")
    return ids


def _common_horizon(table: Table, horizons: np.ndarray) -> float:
    rows = np.flatnonzero(~np.isnan(horizons))
    if not len(rows):
        return np.nan
    first = int(rows[0])
    for row in rows[horizons[rows] != horizons[first]].tolist():
        here, there = table.cells["horizon"][row], table.cells["horizon"][first]
        cause = f"{here} disagrees with {there} in {table.place(first)}; all rows share one horizon"
        table.fault(row, "horizon", cause)
    return float(horizons[first])
