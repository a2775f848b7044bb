"""The rows of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from sweepopt import limits
from sweepopt.io.faults import Faults, notice
from sweepopt.io.tables.delimited import Row, is_comment, trim
from sweepopt.io.tables.header import SEARCHED_ROWS, known_count
from sweepopt.io.tables.numerals import Cell

SIGNATURE = b"PK\x03\x04"
_LAST_ROW = 1_048_576
_UNREADABLE = "not a readable .xlsx workbook. Save it as .xlsx or CSV"


class PaddedNumber(int):
    """A whole number that its cell shows with leading zeros: 7 as a number, 007 as an id."""

    width: int

    def __str__(self) -> str:
        return f"{int(self):0{self.width}d}"


def workbook_rows(data: bytes, known: Sequence[str], faults: Faults) -> Iterator[Row]:
    """The rows of the first visible sheet whose header fits best."""
    values, formulas = _open(data, faults)
    sheets = {
        sheet.title: (sheet, formulas[sheet.title])
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }
    if not sheets:
        raise faults.error("the workbook has no visible sheet")
    fit = {}
    for title, views in sheets.items():
        head = islice(_rows(*views, faults), SEARCHED_ROWS)
        fit[title] = max((known_count(row.cells, known) for row in head), default=0)
    fitting = [title for title in sheets if fit[title] >= min(4, max(fit.values()))]
    if len(fitting) > 1 and fit[fitting[0]] >= 2:
        notice(f"{faults.name}: several sheets hold such a table; {fitting[0]!r} is read.")
    if len(sheets) > 1:
        faults.name += f", sheet {fitting[0]!r}"
    return _rows(*sheets[fitting[0]], faults)


def _open(data: bytes, faults: Faults) -> tuple[Any, Any]:
    """The workbook twice: with the stored values of its formulas, and with their text."""
    import openpyxl

    # openpyxl has no exception of its own: damage surfaces as that of any parser it uses.
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size <= limits.WORKBOOK_BYTES:
            with warnings.catch_warnings(action="ignore"):
                return (
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True),
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True),
                )
    except Exception:
        raise faults.error(_UNREADABLE) from None
    raise faults.error(f"unpacked, it is over the limit of {limits.WORKBOOK_BYTES:,} bytes")


def _rows(values: Any, formulas: Any, faults: Faults) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and would cut rows off.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = islice(zip(values.iter_rows(), formulas.iter_rows(), strict=True), _LAST_ROW)
    try:
        for number, pair in enumerate(pairs, start=1):
            cells = [_cell(*views) for views in zip(*pair, strict=True)]
            if any(cell != "" for cell in cells):
                yield Row(number, cells, is_comment(str(cells[0])))
    except Exception:
        raise faults.error(_UNREADABLE) from None


def _cell(stored: Any, typed: Any) -> Cell:
    value = stored.value
    if value is None:
        # A formula that was never calculated must not pass for a blank, which takes a default.
        uncalculated = typed.data_type == "f" and stored.data_type not in ("s", "str")
        return f"{typed.value} (not calculated)" if uncalculated else ""
    if type(value) is int and re.fullmatch("00+", stored.number_format or ""):
        padded = PaddedNumber(value)
        padded.width = len(stored.number_format)
        return padded
    return value if type(value) in (int, float) else trim(str(value))
