"""A recording that is a table, read with columns, a unit and a frame rate that nobody guessed."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sweepopt.io.faults import Faults, quoted
from sweepopt.io.recordings.columns import EXAMPLE, USUAL, Columns, Name, missing_from, roles_of
from sweepopt.io.recordings.order import doubt_about_order
from sweepopt.io.recordings.sheet import Sheet
from sweepopt.io.recordings.stated import PER_METRE, Statement, rates_in, settled, symbol, units_in
from sweepopt.io.recordings.tracks import Recording, mean_speed, timed
from sweepopt.io.tables.table import Table, table_of

_PER_SECOND = {"ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9, "min": 1 / 60}
_SECONDS = ("", "s", "sec", "second", "seconds")
_OURS = ["t", "id", "x", "y", "vx", "vy"]
_BRISK, _CREEP = 2.5, 0.2  # m/s, as the mean of a whole recording
_JUDGED_ROWS = 200_000


@dataclass(frozen=True)
class Flags:
    """What the user says of a recording."""

    unit: str | None = None
    frame_rate: float | None = None
    columns: Columns | None = None


def table_recording(
    sheet: Sheet, flags: Flags, usual_unit: str | None, faults: Faults
) -> Recording:
    """``usual_unit`` is that of the program that wrote the file, if it is known."""
    columns, source = _columns(sheet, flags, faults)
    words = [name.word for name in sheet.header.names] if sheet.header else []
    ours = [word for word in words if word][: len(_OURS)] == _OURS
    table = _table(sheet, columns.positions, faults)
    numbers = {role: table.numbers(role) for role in columns.positions if role != "id"}
    unit = settled("unit", _stated_units(sheet, columns, flags, faults), flags.unit, faults)
    rate = settled("frame rate", rates_in(sheet.remarks), flags.frame_rate, faults)
    if rate is None and "t" not in numbers:
        advice = "" if sheet.header else ". If a column holds times, name it: --columns id,t,x,y"
        cause = "the file does not state its frame rate. Pass --frame-rate, in frames a second"
        faults.add(cause + advice)
    account = {"columns": f"{columns.in_words()} ({source})"}
    rows = pd.DataFrame(numbers)
    if "frame" in rows and rate is not None:
        rows["t"] = rows["frame"] / rate
    elif "t" in rows:
        rows["t"] /= _per_second(sheet, columns, faults)
    rows["id"] = table.texts("id")

    # PedPy reads any table of t, id, x and y as Pathfinder's, in metres. The speeds must agree.
    like_pathfinder = {"t", "id", "x", "y"} <= set(words)
    if like_pathfinder:
        faults.raise_if_any()
    if unit is None and (usual_unit or ours or (like_pathfinder and mean_speed(rows) < _BRISK)):
        unit = usual_unit or "m"
        account["unit"] = f"{unit}, as usual for such a file; set another with --unit"
    if unit is None:
        faults.add("the file does not state its unit. Pass --unit m, cm, mm or ft")
    if flags.columns is None and sheet.header is None:
        _check_order(sheet, table, unit, rate, faults)
    rows["id"] = rows["id"] if ours else _ids(table)
    _check_rows(rows, table, columns.clock)
    rows[["x", "y"]] /= PER_METRE[unit]
    if "frame" in rows:
        return Recording(rows.astype({"frame": int}), rate, account)
    if rate not in (None, 1) and (rows["t"] % 1 == 0).all() and mean_speed(rows) < _CREEP:
        frames = Columns({"frame" if r == "t" else r: k for r, k in columns.positions.items()})
        raise faults.error(
            f"the times are whole numbers, and as seconds they let people creep. If they are "
            f"frames, pass --columns {frames}; if not, give no frame rate"
        )
    return timed(rows, account, rate)


def _columns(sheet: Sheet, flags: Flags, faults: Faults) -> tuple[Columns, str]:
    """The columns, and how they are known."""
    header, first = sheet.header, sheet.body[0]
    if flags.columns is not None:
        columns, source = flags.columns, "from --columns"
    elif header is None:
        columns, source = USUAL, "the usual order, which the movements bear out"
    else:
        roles = roles_of(header.names)
        causes = [f"no column is named {role}" for role in missing_from(roles)]
        causes += [
            f"columns {places[0] + 1} and {places[1] + 1} could both be {role}"
            for role, places in roles.items()
            if len(places) > 1
        ]
        if causes:
            raise faults.error(f"{'; '.join(causes)}. Name them, as in {EXAMPLE}", header.line)
        columns = Columns({role: places[0] for role, places in roles.items()})
        source = f"named in {faults.unit} {header.line}"
    if columns.width > len(first.cells):
        raise faults.error(
            f"expected {columns}, but a row has {len(first.cells)} values", first.line
        )
    return columns, source


def _table(sheet: Sheet, positions: dict[str, int], faults: Faults) -> Table:
    cells = {role: [row.cells[k] for row in sheet.body] for role, k in positions.items()}
    return table_of(cells, [row.line for row in sheet.body], None, sheet.separator, faults)


def _units_of(sheet: Sheet, column: int) -> list[Statement]:
    """What the header and the row of units say of one column."""
    found = []
    if sheet.header and column < len(sheet.header.names):
        found.append(Statement(sheet.header.line, sheet.header.names[column].unit))
    if sheet.units and column < len(sheet.units.cells):
        found.append(
            Statement(sheet.units.line, Name.of(str(sheet.units.cells[column]).strip("[]()")).word)
        )
    return [statement for statement in found if statement.value]


def _stated_units(sheet: Sheet, columns: Columns, flags: Flags, faults: Faults) -> list[Statement]:
    stated = units_in(sheet.remarks)
    for axis in "xy":
        for line, word in _units_of(sheet, columns.positions[axis]):
            if symbol(word):
                stated.append(Statement(line, symbol(word)))
            elif flags.unit is None or word in ("px", "pixel", "pixels", "deg"):
                faults.add(f"{quoted(word)} is none of m, cm, mm and ft. Convert it", line, axis)
    return stated


def _per_second(sheet: Sheet, columns: Columns, faults: Faults) -> float:
    for line, word in _units_of(sheet, columns.positions["t"]):
        if word in _PER_SECOND:
            return _PER_SECOND[word]
        if word not in _SECONDS:
            faults.add(f"{quoted(word)} is none of s, ms and min. Convert it", line, "t")
    return 1.0


def _check_order(
    sheet: Sheet, table: Table, unit: str | None, rate: float | None, faults: Faults
) -> None:
    table.numbers("id")  # without names, text is more likely a fault than an id
    faults.raise_if_any()
    assert unit is not None and rate is not None
    head = replace(sheet, body=sheet.body[:_JUDGED_ROWS])
    every = _table(head, {str(k): k for k in range(min(len(head.body[0].cells), 8))}, Faults(""))
    values = np.column_stack([every.numbers(name) for name in every.cells])
    # A few faulty rows are better named by their lines.
    keys = pd.DataFrame(values[:, :2])
    faulty = (keys.duplicated() | (keys % 1 != 0).any(axis=1)).to_numpy()
    judged = values[~faulty] if faulty.mean() < 0.1 else values
    if doubt := doubt_about_order(judged, PER_METRE[unit], rate):
        raise faults.error(doubt)


def _ids(table: Table) -> np.ndarray:
    """Whole numbers if all are, so that 7.0 and 7e0 are the id 7; else text."""
    codes, texts = pd.factorize(np.array(table.texts("id"), dtype=object))
    distinct = replace(table, cells={"id": list(texts)}, lines=[0] * len(texts), faults=Faults(""))
    numbers = distinct.numbers("id")
    whole = (numbers % 1 == 0) & (np.abs(numbers) < 2**53)
    for row in np.flatnonzero((np.abs(numbers % 1) > 0)[codes]).tolist():
        table.fault(row, "id", f"{quoted(texts[codes[row]])} is not a whole number")
    return (numbers.astype(int) if whole.all() else texts)[codes]


def _check_rows(rows: pd.DataFrame, table: Table, clock: str) -> None:
    for row, name in rows["id"].astype(str).drop_duplicates().items():
        if not name:
            table.fault(row, "id", "the cell is empty")
        elif re.search(r"[\x00-\x1f\x7f]", name):
            table.fault(row, "id", f"{quoted(name)} holds a line break or a control character")
    if clock == "frame":
        wrong = (rows["frame"] % 1 > 0) | (rows["frame"].abs() >= 2**53)
        for row in np.flatnonzero(wrong).tolist():
            cell = quoted(table.cells["frame"][row])
            table.fault(row, "frame", f"{cell} is not a whole number. For times, name the column t")
    keys = rows[["id", clock]].dropna()
    twice = keys[keys.duplicated(keep=False)]
    first: dict[tuple, int] = {}
    for row, key in zip(twice.index, twice.itertuples(index=False), strict=True):
        if first.setdefault(key, row) != row:
            when = f"{'in frame' if clock == 'frame' else 'at t ='} {table.cells[clock][row]}"
            table.fault(row, None, f"id {key.id} is {when} already, in {table.place(first[key])}")
    table.faults.raise_if_any()
