"""Part a recording's rows into its opening remarks, its header and its body."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sweepopt.io.faults import Faults
from sweepopt.io.recordings.columns import USUAL, Name, missing_from, names_in_text, roles_of
from sweepopt.io.tables import workbook
from sweepopt.io.tables.delimited import Row, declared_separator, is_comment, split_rows
from sweepopt.io.tables.extra_rows import note_sums, sum_label
from sweepopt.io.tables.header import SEARCHED_ROWS
from sweepopt.io.tables.numerals import Cell, looks_like_number
from sweepopt.io.tables.table import note_skipped
from sweepopt.io.text import decode

_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 50
_REMARK = re.compile(r"\s*(?:[#%*]|//)")  # also as MATLAB, Viswalk and C write them
_NUMBER_THEN_REMARK = re.compile(r"([-+.,\deE]+)\s*#")


@dataclass(frozen=True)
class Header:
    line: int
    names: list[Name]


@dataclass(frozen=True)
class Sheet:
    remarks: list[tuple[int, str]]  # (line, text) of all that stands above the body
    header: Header | None
    units: Row | None  # a row of units below the header, as Pathfinder writes it
    body: list[Row]  # all of one width
    text: str | None  # None for a workbook
    separator: str | None


def read_sheet(data: bytes, faults: Faults) -> Sheet:
    text = separator = None
    if data.startswith(workbook.SIGNATURE):
        faults.unit = "row"
        rows = workbook.workbook_rows(data, ("id", "frame", "t", "time", "x", "y"), faults)
    else:
        text = decode(data, faults.name)
        separator = declared_separator(text) or _separator(text[:_SAMPLE_CHARACTERS])
        rows = split_rows(text, separator, faults)

    above: list[Row] = []
    for row in rows:
        if _holds_data(row, above[-2:]):
            break
        above.append(row)
    else:
        raise faults.error("the file has no rows of id, frame, x, y")
    plain = [row for row in above if not _is_remark(row)]
    rest = [row, *rows]
    body = list(_without_remarks(rest, plain[-2:]))
    while len(body) > 1 and sum_label(body[-1].cells) not in (None, *body[-2].cells):
        note_sums(body.pop().line, faults)
    if separator is None:
        width = max(len(row.cells) for row in [*plain[-1:], *body])
        body = [Row(row.line, [*row.cells, *[""] * (width - len(row.cells))]) for row in body]
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    comments = (row for row in [*above, *rest] if row.comment and len(row.cells) == width)
    note_skipped([row.line for row in comments if _count_numbers(row.cells) >= 3], faults)

    remarks = [(row.line, (separator or "\t").join(map(str, row.cells))) for row in above]
    header = _header(above, dict(remarks), width, faults)
    below = [row for row in plain if header and row.line > header.line]
    units = below.pop(0) if below and not _count_numbers(below[0].cells) else None
    # A damaged first row must not pass for a title.
    damaged = [row for row in plain if len(row.cells) == width and looks_like_number(row.cells[0])]
    body = _of_width([*(below if header else damaged), *body], width, faults)
    return Sheet(remarks, header, units, body, text, separator)


def _separator(sample: str) -> str:
    """The one that brings the most numbers to light, since there may be no header to tell."""
    lines = [x for x in sample.splitlines() if x.strip() and not _REMARK.match(x)][:SEARCHED_ROWS]
    lines = [line.partition(" #")[0] for line in lines[-_SAMPLE_ROWS:]]

    def numbers(separator: str) -> int:
        split = (line.split(None if separator == " " else separator) for line in lines)
        counts = (_count_numbers([cell.strip(' "') for cell in cells]) for cells in split)
        return sum(count for count in counts if count >= 3)

    best = max((";", "|", ",", " "), key=numbers)
    # Tabs are as any spaces, unless a cell is text or in quotes, and so may hold a space.
    tabbed = [line for line in lines if "\t" in line]
    worded = any(not all(map(looks_like_number, line.split())) for line in tabbed)
    return "\t" if best == " " and worded and len(tabbed) > len(lines) / 2 else best


def _count_numbers(cells: Sequence[Cell]) -> int:
    return sum(map(looks_like_number, cells))


def _is_remark(row: Row) -> bool:
    mark = _REMARK.match(first := str(row.cells[0]))
    if row.comment or not mark:
        return row.comment
    # Before a row of numbers, a sign that is joined to a word begins an id.
    return not first[mark.end() : mark.end() + 1].strip() or _count_numbers(row.cells) < 3


def _holds_data(row: Row, before: list[Row]) -> bool:
    """Numbers in half of the cells, or three in a row as wide as a header just above it."""
    count, filled = _count_numbers(row.cells), sum(cell != "" for cell in row.cells)
    fits = any(len(other.cells) == len(row.cells) for other in before)
    if list(map(str, row.cells)) == list(map(str, range(len(row.cells)))) and not before:
        return False  # what pandas calls the columns that have no names
    return not _is_remark(row) and count >= 3 and (fits or count > filled / 2)


def _without_remarks(rows: Iterable[Row], headers: list[Row]) -> Iterator[Row]:
    """Also drops the header where joined files repeat it."""
    repeated = [row.cells for row in headers]
    for row in rows:
        if _is_remark(row) or row.cells in repeated:
            continue
        if "#" in "".join(map(str, row.cells)):
            row = Row(row.line, list(_up_to_remark(row.cells)))
        yield row


def _up_to_remark(cells: Sequence[Cell]) -> Iterator[Cell]:
    for cell in cells:
        if number := _NUMBER_THEN_REMARK.match(str(cell)):
            yield number[1]
        if number or is_comment(str(cell)):
            return
        yield cell


def _header(above: list[Row], texts: dict[int, str], width: int, faults: Faults) -> Header | None:
    """The last row that names the columns, or else one that names some of them."""
    partial = None
    for row in sorted(above[-SEARCHED_ROWS:], key=lambda row: (_is_remark(row), -row.line)):
        cells = [] if _is_remark(row) else list(map(Name.of, row.cells))
        readings = [cells, names_in_text(texts[row.line])]
        for names in readings:
            # Empty cells at the end of a header shift nothing.
            filled = max((k + 1 for k, name in enumerate(names) if name.word), default=0)
            placed = filled <= width <= len(names) or (_lead(names) and not cells)
            if placed and not missing_from(roles_of(names)):
                return Header(row.line, names)
        if not missing_from(roles_of(cells)) and _lead(cells):
            cause = f"the header has {len(cells)} names, but most rows have {width} values"
            raise faults.error(f"{cause}. Give each column one name", row.line)
        if len(cells) == width and len(roles_of(cells)) >= 2:
            partial = partial or Header(row.line, cells)
        elif len(readings[-1]) == width and _is_unusual(readings[-1]):
            partial = partial or Header(row.line, readings[-1])
    return partial


def _is_unusual(names: list[Name]) -> bool:
    """Whether these names, though too few to go by, speak against the usual order."""
    roles = roles_of(names)
    return len(roles) >= 3 and any([USUAL.positions.get(r)] != k for r, k in roles.items())


def _lead(names: list[Name]) -> bool:
    """With a word too many or too few, only names that lead the row can be placed."""
    roles = roles_of(names)
    claimed = sorted(k for places in roles.values() for k in places)
    others = {names[k].word for k in range(max(claimed, default=0)) if k not in claimed}
    return len(claimed) == len(roles) and others <= {"z"}


def _of_width(rows: list[Row], width: int, faults: Faults) -> list[Row]:
    """A lost cell would pass y off as x."""
    for row in rows:
        if len(row.cells) != width:
            faults.add(f"{len(row.cells)} values, where most rows have {width}", row.line)
    return [row for row in rows if len(row.cells) == width]
