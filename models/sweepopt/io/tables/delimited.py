"""Split CSV text into rows, whatever its separator and line ends."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sweepopt import limits
from sweepopt.io.faults import Faults
from sweepopt.io.tables.header import SEARCHED_ROWS, known_count
from sweepopt.io.tables.numerals import Cell

SEPARATORS = (",", ";", "\t", "|", " ")

_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|$)")
_DECLARATION = re.compile(r'\s*"?sep=(.)', re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u202a\u202c"))


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]  # trimmed; a blank is ""
    comment: bool = False


def is_comment(text: str) -> bool:
    return text.startswith("#") and not _SPREADSHEET_ERROR.match(text)


def trim(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()


def declared_separator(text: str) -> str | None:
    """What Excel's ``sep=`` line says."""
    declared = _DECLARATION.match(text)
    return declared[1] if declared else None


def find_separator(text: str, known: Sequence[str], faults: Faults) -> str:
    """The separator that is declared, else the one that reveals a header."""
    if declared := declared_separator(text):
        return declared
    head = [line for _, line in islice(_lines(text, faults), SEARCHED_ROWS)]
    # A comment or a title may list the columns too, so plain lines and true separators go first.
    for lines in ([line for line in head if not is_comment(line.lstrip())], head):
        for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):
            counts = {
                separator: max((known_count(_split(x, separator), known) for x in lines), default=0)
                for separator in separators
            }
            if max(counts.values()) >= 2:
                return max(counts, key=counts.__getitem__)
    return ","


def split_rows(text: str, separator: str, faults: Faults) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = _lines(text, faults)
    for number, line in lines:
        comment = is_comment(line.lstrip())
        if not comment and '"' in line:
            line = _with_continuation(line, number, lines, separator, faults)
        cells = _split(line, separator)
        if any(cells):
            yield Row(number, cells, comment)


def _lines(text: str, faults: Faults) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), start=1):
        if match.end(1) - match.start(1) > limits.LINE_CHARACTERS:
            cause = f"the line is over the limit of {limits.LINE_CHARACTERS:,} characters"
            raise faults.error(cause, number)
        yield number, match[1]


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return [trim(cell) for cell in cells]


def _with_continuation(
    line: str, number: int, rest: Iterator[tuple[int, str]], separator: str, faults: Faults
) -> str:
    """Join the lines of a quoted cell. A quote left open must not swallow the rows below it."""
    if "\n" not in next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))[-1]:
        return line
    taken = [line]

    def feed() -> Iterator[str]:
        yield line
        size = len(line)
        for _, following in rest:
            size += len(following) + 1
            if size > limits.LINE_CHARACTERS:
                raise csv.Error
            taken.append(following)
            yield following

    try:
        next(csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise faults.error('a quotation mark (") opens a cell and is not closed', number) from None
    return "\n".join(taken)
