"""The controls file: for each participant, or control of a model, pieces that cover the time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepopt import limits
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.names import Names
from sweepopt.crowd.scenario import Scenario
from sweepopt.io.faults import quoted
from sweepopt.io.scenarios.exits_file import doors_in
from sweepopt.io.tables.table import Layout, Table, TableSource, read_table

REQUIRED = ("id", "t_start", "t_end", "a")
_OPTIONAL = ("a_end", "heading", "heading_end")
LAYOUT = Layout(
    (*REQUIRED, *_OPTIONAL, "door"), REQUIRED, "control pieces", limits.CONTROL_VALUES, "controls"
)

# Shares of the horizon: ends that miss each other by less are joined; closer times are one time.
_JOIN = 1e-9
_SAME_TIME = 1e-14


class _Wanted(NamedTuple):
    names: Sequence[str]
    owner: str  # "scenario" or "model"
    kind: str  # what a name stands for
    first: float
    last: float | None  # None if the table may end at any time


def read_controls(source: TableSource, scenario: Scenario) -> Controls:
    """Read a file or a DataFrame with the columns of controls.csv, onto one common grid."""
    wanted = _Wanted(scenario.ids, "scenario", "participant", 0.0, scenario.horizon)
    return _read(read_table(source, LAYOUT), wanted, scenario)


def read_model_controls(
    source: TableSource, names: Sequence[str], first: float, last: float | None
) -> Controls:
    """The same for a model, whose ids are the names of its controls."""
    table = read_table(source, replace(LAYOUT, columns=(*REQUIRED, "a_end")))
    return _read(table, _Wanted(names, "model", "control", first, last), None)


def _read(table: Table, wanted: _Wanted, scenario: Scenario | None) -> Controls:
    unreadable_rows = bool(table.faults)
    begin, end, a = table.numbers("t_start"), table.numbers("t_end"), table.numbers("a")
    given = {name: table.numbers(name) for name in _OPTIONAL if not table.is_blank(name)} | {"a": a}
    if "heading_end" in given and "heading" not in given:
        table.faults.add("needs a column heading beside it", column="heading_end")
    table.refuse("t_end", end < begin, "must not come before t_start")
    # Rows or columns that could not be read would show up again as holes and missing ids.
    if unreadable_rows:
        table.faults.raise_if_any()

    first_time = wanted.first
    horizon = np.nanmax(end, initial=first_time) if wanted.last is None else wanted.last
    pieces, by_name = [], _rows_by_name(table, wanted)
    for name, rows in by_name.items():
        if np.all(begin[rows] <= end[rows]):
            ordered = rows[np.lexsort((end[rows], begin[rows]))]
            _check_cover(table, name, ordered, begin, end, (first_time, horizon))
            pieces.append(ordered)
    door = None
    if scenario is not None and not table.is_blank("door"):
        door = _chosen_doors(table, scenario, by_name)
    if not horizon > first_time:
        table.faults.add(f"the controls must end after time {first_time:.12g}", column="t_end")
    table.faults.raise_if_any()

    times = _common_grid(begin, first_time, horizon)
    if (len(times) - 1) * len(pieces) > limits.CONTROL_VALUES:
        raise table.faults.error(
            f"{len(pieces):,} {wanted.kind}s × {len(times) - 1:,} pieces between all their "
            f"breakpoints is over the limit of {limits.CONTROL_VALUES:,}. Share the breakpoints"
        )
    middles = (times[:-1] + times[1:]) / 2
    chosen = np.column_stack(
        [rows[np.searchsorted(begin[rows][1:], middles, side="right")] for rows in pieces]
    )
    columns = {name: values[chosen] for name, values in given.items()}
    for name in ("a", "heading"):
        if f"{name}_end" in columns:  # the common grid may cut a line into several pieces
            first, last = columns[name], columns[f"{name}_end"]
            slope = (last - first) / np.maximum(end - begin, 1e-300)[chosen]
            columns[name] = first + slope * (times[:-1, None] - begin[chosen])
            columns[f"{name}_end"] = last + slope * (times[1:, None] - end[chosen])
    return Controls(times, door=door, **columns)


def _chosen_doors(table: Table, scenario: Scenario, rows: dict[str, np.ndarray]) -> tuple[str, ...]:
    """One exit each. It is enough to name it in one of a participant's rows."""
    named, doors = doors_in(table, scenario.exits), []
    for name, door in zip(scenario.ids, scenario.door or ("",) * len(scenario), strict=True):
        source = "the scenario"
        for row in rows.get(name, ()):
            if not door:
                door, source = named[row], table.place(row)
            elif named[row] not in ("", door):
                cause = f"{quoted(name)} takes exit {quoted(door)} by {source}, and cannot change"
                table.fault(row, "door", cause)
                break
        doors.append(door)
    return tuple(doors)


def _rows_by_name(table: Table, wanted: _Wanted) -> dict[str, np.ndarray]:
    """In the wanted order, without those that have no rows."""
    rows: dict[str, list[int]] = {name: [] for name in wanted.names}
    unknown, ids = set(), Names(wanted.names)
    for row, text in enumerate(table.texts("id")):
        name = text if text in rows else ids.find(text) or text
        if name in rows:
            rows[name].append(row)
        elif not name:
            table.fault(row, "id", "the cell is empty")
        elif name not in unknown:
            unknown.add(name)
            table.fault(
                row,
                "id",
                f"the {wanted.owner} has no {wanted.kind} {quoted(name)}{ids.ambiguity(name)}",
            )
    for name in wanted.names:
        if not rows[name]:
            lacking = "rows" if wanted.owner == "model" else "controls"
            table.faults.add(f"{wanted.kind} {quoted(name)} has no {lacking}", column="id")
    return {name: np.array(found) for name, found in rows.items() if found}


def _check_cover(
    table: Table,
    name: str,
    rows: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    span: tuple[float, float],
) -> None:
    first, horizon = span
    whose, slack = f"the controls of {quoted(name)}", _JOIN * (horizon - first)
    covered, last = first, None
    for row, left, right in zip(rows.tolist(), begin[rows], end[rows], strict=True):
        if left < first - slack:
            table.fault(row, "t_start", f"{whose} begin at {left:.12g}, before time {first:.12g}")
        elif left > covered + slack and covered < horizon - slack:
            table.fault(row, "t_start", f"{whose} leave a hole from {covered:.12g} to {left:.12g}")
        elif left < covered - slack and last is not None:
            both = f"from {left:.12g} to {min(covered, right):.12g}"
            table.fault(row, "t_start", f"{whose} overlap those in {table.place(last)} {both}")
        if last is None or right > covered:
            covered, last = right, row
    assert last is not None
    if covered < horizon - slack:
        cause = f"{whose} leave a hole from {covered:.12g} to the horizon {horizon:.12g}"
        table.fault(last, "t_end", cause)
    elif covered > horizon + slack:
        table.fault(
            last, "t_end", f"{whose} end at {covered:.12g}, past the horizon {horizon:.12g}"
        )


def _common_grid(begin: np.ndarray, first: float, horizon: float) -> np.ndarray:
    inner, same = np.unique(begin), _SAME_TIME * max(abs(first), abs(horizon))
    inner = inner[(inner > first) & (inner < horizon - same)]
    # 0.1 + 0.2 for one participant and 0.3 for another must not make a piece of their own.
    return np.r_[first, inner[np.diff(inner, prepend=first) > same], horizon]
