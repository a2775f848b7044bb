"""The one table reader behind scenario, controls and walls files."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from sweepopt.io.faults import Faults, notice, quoted
from sweepopt.io.tables import workbook
from sweepopt.io.tables.delimited import Row, find_separator, split_rows
from sweepopt.io.tables.extra_rows import note_sums, rows_of_sums, skips_units, sum_label
from sweepopt.io.tables.header import (
    SEARCHED_ROWS,
    column_name,
    is_index,
    known_count,
    nearest_name,
)
from sweepopt.io.tables.ids import escape, unescape
from sweepopt.io.tables.numerals import (
    Cell,
    decimal_mark,
    looks_like_number,
    parse_number,
    plain_numbers,
)
from sweepopt.io.text import FilePath, decode, read_bytes

# What 1.234 or 1,234 means when no other number in the file tells, by separator.
_USUAL_MARK = {";": ","}
_TEXTS = ("id", "name", "door", "group", "mode")  # the other columns hold numbers

TableSource: TypeAlias = FilePath | pd.DataFrame


@dataclass(frozen=True)
class Layout:
    """What a kind of file holds."""

    columns: tuple[str, ...]
    required: tuple[str, ...]
    rows_are: str
    most_rows: int
    name: str


@dataclass(frozen=True)
class Table:
    """The cells of the known columns. Reading a column adds what is wrong in it to ``faults``."""

    cells: dict[str, list[Cell]]
    lines: list[int]
    header_line: int | None
    decimal_mark: str | None
    faults: Faults

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def fault(self, row: int, column: str | None, cause: str) -> None:
        self.faults.add(cause, self.lines[row], column)

    def place(self, row: int) -> str:
        return f"{self.faults.unit} {self.lines[row]}"

    def is_blank(self, column: str) -> bool:
        return all(cell == "" for cell in self.cells.get(column, ()))

    def texts(self, column: str) -> list[str]:
        """The column as text; "" where it is blank or absent."""
        return [_as_text(cell) for cell in self.cells.get(column, [""] * len(self))]

    def numbers(self, column: str, default: float | None = None) -> np.ndarray:
        """The column as numbers, NaN where it is faulty. Without a default, a blank is a fault."""
        if (
            column in self
            and (plain := plain_numbers(self.cells[column], self.decimal_mark)) is not None
        ):
            return plain
        values = np.full(len(self), np.nan if default is None else default)
        for row, cell in enumerate(self.cells.get(column, ())):
            if cell == "":
                if default is None:
                    self.fault(row, column, "the cell is empty")
                continue
            try:
                values[row] = parse_number(cell, self.decimal_mark)
            except ValueError as error:
                advice = "" if default is None else ". For the default, leave the cell blank"
                self.fault(row, column, f"{error}{advice}")
                values[row] = np.nan
        return values

    def refuse(self, column: str, wrong: np.ndarray, rule: str) -> None:
        for row in np.flatnonzero(wrong):
            self.fault(int(row), column, f"{rule}, not {self.cells[column][row]}")


def source_name(source: TableSource, layout: Layout) -> str:
    """What messages call it."""
    return f"the {layout.name} table" if isinstance(source, pd.DataFrame) else str(source)


def read_table(source: TableSource, layout: Layout) -> Table:
    """Read a CSV file, a workbook or a DataFrame. The caller adds its faults, then raises all."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source, layout)
    return table_in(read_bytes(source), str(source), layout)


def table_in(data: bytes, name: str, layout: Layout) -> Table:
    faults, separator = Faults(name), None
    if data.startswith(workbook.SIGNATURE):
        faults.unit = "row"
        rows = workbook.workbook_rows(data, layout.columns, faults)
    else:
        text = decode(data, faults.name)
        separator = find_separator(text, layout.columns, faults)
        rows = split_rows(text, separator, faults)
    header, body = _split_at_header(rows, layout, faults)
    return _collect(header.cells, header.line, body, layout, separator, faults)


def _frame_table(frame: pd.DataFrame, layout: Layout) -> Table:
    """Rows are counted from 0, as ``iloc`` counts them. A missing value is a blank."""
    levels, columns = (
        {column_name(str(name), layout.columns) for name in names}
        for names in (frame.index.names, frame.columns)
    )
    if levels.intersection(layout.columns) - columns:
        frame = frame.reset_index(allow_duplicates=True)
    rows = (
        Row(position, [_from_frame(value) for value in values])
        for position, values in enumerate(frame.itertuples(index=False, name=None))
    )
    filled = (row for row in rows if any(cell != "" for cell in row.cells))
    faults = Faults(source_name(frame, layout), "row")
    return _collect(list(map(str, frame.columns)), None, filled, layout, None, faults)


def _split_at_header(
    rows: Iterator[Row], layout: Layout, faults: Faults
) -> tuple[Row, Iterator[Row]]:
    head: list[Row] = []
    counts: list[int] = []
    for row in islice(rows, SEARCHED_ROWS):
        head.append(row)
        counts.append(known_count(row.cells, layout.columns))
        if not row.comment and max(counts) >= 2 and sum(map(looks_like_number, row.cells)) >= 3:
            break
    if not head:
        raise faults.error("the file is empty")
    # numpy.savetxt writes its header as a comment, so a comment may serve if nothing else does.
    candidates = [k for k, count in enumerate(counts) if count >= 2]
    if not candidates:
        raise faults.error(
            f"no header naming the columns {', '.join(layout.required)} was found; "
            f"the file begins with {quoted(','.join(map(str, head[0].cells)))}",
            head[0].line,
        )
    best = max(candidates, key=lambda k: (not head[k].comment, counts[k], k))
    for row in head[:best]:
        if not row.comment and _looks_like_data(row):
            faults.add("this row of numbers stands above the header", row.line)
    return head[best], chain(head[best + 1 :], rows)


def _collect(
    header: Sequence[Cell],
    header_line: int | None,
    body: Iterable[Row],
    layout: Layout,
    separator: str | None,
    faults: Faults,
) -> Table:
    positions = _match_columns(header, header_line, layout, faults)
    width = _filled_width(header)
    needed = max(positions.values(), default=-1) + 1
    nameless = {k for k in range(1, width) if header[k] == ""}
    cells: dict[str, list[Cell]] = {name: [] for name in positions}
    lines: list[int] = []
    skipped: list[int] = []
    numeric = {name: k for name, k in positions.items() if name not in _TEXTS}
    labels: dict[int, str] = {}
    units = None
    for count, row in enumerate(_without_comments(body, header, skipped), start=1):
        if row.cells == units or (not lines and skips_units(row, numeric, faults)):
            units = row.cells  # joined files repeat it
            continue
        if count > layout.most_rows:
            raise faults.error(f"over the limit of {layout.most_rows:,} {layout.rows_are}")
        found = _without_remark(row.cells, width)
        if separator is None:
            found = [*found, *[""] * (needed - len(found))]
        label = sum_label(found)
        if label and len(found) < needed and not _looks_like_data(row):
            note_sums(row.line, faults)
            continue
        # A cell too few or too many shifts its neighbours into the wrong columns.
        if len(found) < needed or _filled_width(found) > width:
            faults.add(_width_fault(found, width, separator), row.line)
            continue
        for k in [k for k in nameless if k < len(found) and found[k] != ""]:
            nameless.remove(k)
            notice(f"{faults.place(row.line)}: column {k + 1} has no name and is ignored.")
        if label:
            labels[len(lines)] = label
        lines.append(row.line)
        for name, k in positions.items():
            cells[name].append(found[k])
    note_skipped(skipped, faults)
    table = table_of(cells, lines, header_line, separator, faults)
    if numbers := {name: cells[name] for name in numeric}:
        sums = rows_of_sums(numbers, layout.required, labels, lines, table.decimal_mark, faults)
        for position in reversed(sums):
            del lines[position]
            for column in cells.values():
                del column[position]
    if not lines:
        faults.raise_if_any()
        raise faults.error(f"there are no {layout.rows_are} below the header", header_line)
    return table


def table_of(
    cells: dict[str, list[Cell]],
    lines: list[int],
    header_line: int | None,
    separator: str | None,
    faults: Faults,
) -> Table:
    """These cells, with the decimal mark that they show."""
    numeric = chain.from_iterable(column for name, column in cells.items() if name not in _TEXTS)
    mark = decimal_mark(numeric, _USUAL_MARK.get(separator or "", "."))
    return Table(cells, lines, header_line, mark, faults)


def note_skipped(lines: list[int], faults: Faults) -> None:
    """Tell of comments that look like data."""
    if lines:
        notice(
            f"{faults.place(lines[0])}: {len(lines):,} row(s) beginning with # are skipped as "
            "comments. If # begins an id, put an apostrophe before it."
        )


def _match_columns(
    header: Sequence[Cell], line: int | None, layout: Layout, faults: Faults
) -> dict[str, int]:
    positions: dict[str, int] = {}
    misspelt = set()
    for k, cell in enumerate(header):
        name = column_name(cell, layout.columns)
        if name in positions:
            faults.add("the header names this column twice", line, name)
        elif name in layout.columns:
            positions[name] = k
        elif not is_index(name):
            nearest, close = nearest_name(name, layout.columns)
            if close:
                misspelt.add(nearest)
                faults.add(f"unknown column. Did you mean {nearest}?", line, quoted(cell))
            else:
                notice(
                    f"{faults.place(line)}: the unknown column {quoted(cell)} is ignored. "
                    f"The nearest known name is {nearest}."
                )
    for name in layout.required:
        if name not in positions and name not in misspelt:
            faults.add(f"the column {name} is missing", line)
    return positions


def _without_comments(
    body: Iterable[Row], header: Sequence[Cell], skipped: list[int]
) -> Iterator[Row]:
    """Also drops the header where joined files repeat it. Notes comments that look like data."""
    for row in body:
        if not row.comment and row.cells != header:
            yield row
        elif len(row.cells) == len(header) and _looks_like_data(row):
            skipped.append(row.line)


def _without_remark(cells: Sequence[Cell], width: int) -> Sequence[Cell]:
    """Cut off a ``# remark`` that follows the last number of a row."""
    last = cells[width - 1] if 0 < width <= len(cells) else None
    if isinstance(last, str) and "#" in last and width > 1:
        number = re.split(r"\s+#|^#\s", last, maxsplit=1)[0]
        if number != last and (number == "" or looks_like_number(number)):
            return [*cells[: width - 1], number]
    if len(cells) > width and str(cells[width]).startswith("#"):
        return cells[:width]
    return cells


def _width_fault(cells: Sequence[Cell], width: int, separator: str | None) -> str:
    if len(cells) < width:
        return (
            f"the row has {len(cells)} cell(s) but the header has {width}. "
            f"A blank cell needs its {separator!r} too"
        )
    advice = ". Is there a decimal comma, or a comma in an id?" if separator == "," else ""
    return f"the row has {_filled_width(cells)} cells but the header has {width}{advice}"


def _filled_width(cells: Sequence[Cell]) -> int:
    width = len(cells)
    while width and cells[width - 1] == "":
        width -= 1
    return width


def _looks_like_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    count = sum(map(looks_like_number, filled))
    return count >= 3 and count > len(filled) / 2


def _as_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unescape(str(cell))


def _from_frame(value: object) -> Cell:
    if isinstance(value, str):
        return escape(value)  # so that it comes out of ``texts`` unchanged
    if isinstance(value, int | np.integer):
        return int(value)
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return ""
    return float(value) if isinstance(value, Real) else str(value)
