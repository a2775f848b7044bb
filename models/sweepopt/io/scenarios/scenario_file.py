"""The scenario file: one row per participant."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.exits import Exits, with_doorways
from sweepopt.crowd.names import folded
from sweepopt.crowd.scenario import TIMES, Scenario, allowed_exits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import METRES
from sweepopt.io.faults import notice, quoted
from sweepopt.io.scenarios.exits_file import doors_in, read_exits, require_inside
from sweepopt.io.scenarios.starts import checked_starts
from sweepopt.io.scenarios.walls_file import read_walls
from sweepopt.io.tables.table import Layout, Table, TableSource, read_table
from sweepopt.io.text import FilePath, assumed_encoding
from sweepopt.io.writing import write_table
from sweepopt.settings import HEADINGS, require_choice

LAYOUT = Layout(
    columns=(
        *("id", "x", "y", "speed", "radius", "horizon"),
        *("exit_x", "exit_y", "heading", "a_min", "a_max", "effort", "door"),
        *(*TIMES, "group"),
    ),
    required=("x", "y", "speed"),
    rows_are="participants",
    most_rows=limits.PARTICIPANTS,
    name="scenario",
)


def read_scenario(
    path: TableSource,
    *,
    horizon: float | None = None,
    radius: float | None = None,
    effort: float | None = None,
    heading: str | None = None,
    walls: TableSource | None = None,
    exits: TableSource | None = None,
    encoding: str | None = None,
    time_gap: float | None = None,
    layer: str | Sequence[str] = (),
    exit_layer: str | Sequence[str] = (),
    unit: str | None = None,
) -> Scenario:
    """Read a scenario from ``path``: a CSV or .xlsx file, or a DataFrame.

    ``horizon``, ``radius``, ``effort`` and ``time_gap`` override their columns. ``heading`` is
    "fixed", "exit", "route" or "free". ``walls`` and ``exits`` are tables of lines, or drawings in
    WKT, GeoJSON or DXF. ``layer`` and ``exit_layer`` pick their layers. A drawing is converted to
    metres from ``unit``, or else from the unit that it states. With exits, the heading defaults
    to "route" in place of "fixed", and a_min and a_max to 0 and 1.
    ``encoding`` is the code page of the files that are not UTF-8.
    Starts that overlap by under 0.1 % of the contact distance are moved apart, with a warning.
    Raises InputError, which lists every fault with its line and column.
    """
    overrides = {"horizon": horizon, "radius": radius, "effort": effort}
    given = {name: positive(name, value) for name, value in overrides.items() if value is not None}
    if time_gap is not None:
        given["time_gap"] = positive("time_gap", time_gap, or_zero=True)
    if heading is None:
        heading = "fixed" if exits is None else "route"
    require_choice("heading", heading, HEADINGS)
    layers, exit_layers = (
        layers_of("layer", layer, walls),
        layers_of("exit-layer", exit_layer, exits),
    )
    if unit is not None:
        require_choice("unit", unit, tuple(METRES))
        if all(map(_is_no_drawing, (walls, exits))):
            raise InputError("--unit is for drawings. A table must be in the scenario's units")
    barriers, ways_out, errors = Walls(), Exits(), []
    try:
        with assumed_encoding(encoding):
            barriers = barriers if walls is None else read_walls(walls, layers, unit)
    except InputError as error:
        errors.append(error)
    try:
        with assumed_encoding(encoding):
            ways_out = ways_out if exits is None else read_exits(exits, exit_layers, unit)
            table = read_table(path, LAYOUT)
        scenario = _from_table(table, given, heading, barriers, ways_out, as_drawn=True)
        scenario = replace(scenario, start=checked_starts(scenario, table))
        if exits is not None:
            require_inside(ways_out, scenario.walls, scenario.radius.min(), exits)
    except InputError as error:
        errors.insert(0, error)
    if errors:
        raise InputError("\n".join(map(str, errors)))
    return scenario


def read_saved_scenario(path: FilePath, heading: str, walls: Walls, exits: Exits) -> Scenario:
    """The scenario of a result, with its starts exactly as they were solved."""
    table = read_table(path, LAYOUT)
    scenario = _from_table(table, {}, heading, walls, exits, as_drawn=False)
    table.faults.raise_if_any()
    return scenario


def write_scenario(scenario: Scenario, path: FilePath) -> Path:
    """Write every column at full precision. Walls, exits and the heading mode are not columns."""
    columns = (
        *(scenario.ids, *scenario.start.T, scenario.speed, scenario.radius, scenario.horizon),
        *(*scenario.exit.T, scenario.angle, scenario.a_min, scenario.a_max, scenario.effort),
    )
    frame = pd.DataFrame(dict(zip(LAYOUT.columns, columns, strict=False)))
    for name in LAYOUT.columns[len(columns) :]:
        if (values := getattr(scenario, name)) is not None and any(values):
            frame[name] = values
    for bound in ("a_min", "a_max"):
        # With exits a blank is 0 or 1, so no bound is written as the largest number there is.
        absent = np.sign(frame[bound]) * limits.MAGNITUDE if len(scenario.exits) else np.nan
        frame[bound] = frame[bound].where(np.isfinite(frame[bound]), absent)
    return write_table(frame, path)


def positive(name: str, value: object, or_zero: bool = False) -> float:
    """The value of a keyword that overrides a column."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        wanted = "a number, 0 or more" if or_zero else "a positive number"
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    if number > limits.MAGNITUDE:
        raise InputError(f"{name} must be at most {limits.MAGNITUDE:g}, not {value!r}")
    return number


def layers_of(
    flag: str, given: str | Sequence[str] | None, source: TableSource | None
) -> list[str]:
    if given and source is None:
        raise InputError(f"--{flag} picks from a drawing, and none is given for it")
    return [given] if isinstance(given, str) else list(map(str, given or ()))


def _is_no_drawing(source: TableSource | None) -> bool:
    if source is None or isinstance(source, pd.DataFrame):
        return True
    return str(source).lower().endswith((".csv", ".tsv", ".xlsx"))


def _from_table(
    table: Table, given: dict[str, float], heading: str, walls: Walls, exits: Exits, as_drawn: bool
) -> Scenario:
    """Faulty values are NaN here, and are listed in ``table.faults``.

    Thick walls are pierced only if they are ``as_drawn``: a result keeps the walls that it had.
    """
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

    def bound(name: str, default: float) -> np.ndarray:
        values = table.numbers(name, default)
        return np.where(np.abs(values) >= limits.MAGNITUDE, np.copysign(np.inf, values), values)

    def time(name: str) -> np.ndarray:
        values = np.full(len(table), given[name]) if name in given else table.numbers(name, 0.0)
        table.refuse(name, values < 0, "must be 0 or more")
        return np.where(values > 0, values, 0.0)

    radius, door = positive_column("radius", None), None
    start = np.column_stack([table.numbers("x"), table.numbers("y")])
    if len(exits):
        door = None if table.is_blank("door") else doors_in(table, exits)
        if as_drawn and not table.faults:
            from sweepopt.io.scenarios.thick_walls import pierced  # Shapely is slow to import

            walls = pierced(walls, exits, radius.min(), start)
        walls = with_doorways(walls, exits, np.fmin.reduce(radius))
    elif not table.is_blank("door"):
        notice(f"{table.faults.place(table.header_line)}: without --exits, door is ignored.")
    no_exit = np.nan if len(exits) else 0.0
    scenario = Scenario(
        ids=_ids(table, walls),
        start=start,
        speed=table.numbers("speed"),
        radius=radius,
        horizon=_common_horizon(table, positive_column("horizon", np.nan)),
        exit=np.column_stack([table.numbers("exit_x", no_exit), table.numbers("exit_y", no_exit)]),
        angle=table.numbers("heading", np.nan),
        a_min=bound("a_min", 0.0 if len(exits) else -np.inf),
        a_max=bound("a_max", 1.0 if len(exits) else np.inf),
        effort=positive_column("effort", 1.0),
        heading=heading,
        walls=walls,
        exits=exits,
        door=door,
        group=None if table.is_blank("group") else _groups(table),
        **{name: time(name) for name in TIMES},
    )
    table.refuse("speed", scenario.speed < 0, "must be 0 or more")
    for row in np.flatnonzero(scenario.a_min > scenario.a_max).tolist():
        low, high = (
            table.texts(name)[row] or f"{default} (the default with exits)"
            for name, default in (("a_min", 0), ("a_max", 1))
        )
        table.fault(row, "a_min", f"{low} is above a_max, which is {high}")
    return _aimed_at_exits(scenario) if len(exits) else scenario


def _aimed_at_exits(scenario: Scenario) -> Scenario:
    """Whoever has no exit point gets the middle of the exit that is nearest in a straight line."""
    middles = np.array([shape.centroid.coords[0] for shape in scenario.exits.shapes])
    distance = np.linalg.norm(scenario.start[:, None] - middles, axis=-1)
    nearest = middles[np.where(allowed_exits(scenario), distance, np.inf).argmin(axis=1)]
    blank = np.isnan(scenario.exit).all(axis=1, keepdims=True)
    return replace(scenario, exit=np.where(blank, nearest, np.nan_to_num(scenario.exit)))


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


def _groups(table: Table) -> tuple[str, ...]:
    """Spellings that differ only in case are one group."""
    first: dict[str, str] = {}
    texts = table.texts("group")
    for text in dict.fromkeys(texts):
        row = texts.index(text)
        if re.search(r"[\x00-\x1f\x7f]", text):
            table.fault(row, "group", f"{quoted(text)} holds a line break or a control character")
        elif (name := first.setdefault(folded(text), text)) != text:
            place = table.faults.place(table.lines[row], "group")
            notice(f"{place}: {quoted(text)} is taken for the group {quoted(name)}.")
    return tuple(first.get(folded(text), text) for text in texts)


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
