"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from sweepopt import limits
from sweepopt.io.faults import quoted

# Workbooks and DataFrames hold numbers that need no parsing.
Cell = str | int | float

_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | {"’": "'"})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_GROUPED = r"[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+"
# The spellings of a number, by decimal mark. Thousands may be set off by the other mark.
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:{_GROUPED.format(other=other)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def decimal_mark(cells: Iterable[Cell], usual: str | None) -> str | None:
    """The mark that a file's unambiguous numbers use: ``usual`` if it has none, None if both."""
    seen: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str):
            continue
        for mark in ".,":
            if mark in cell and mark not in seen and _marks_that_fit(_plain(cell)) == [mark]:
                seen.add(mark)
    if not seen:
        return usual
    return seen.pop() if len(seen) == 1 else None


def looks_like_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_marks_that_fit(_plain(cell)))


def parse_number(cell: Cell, mark: str | None) -> float:
    """The finite value of a cell. Raises ValueError with the cause, written for the user."""
    value = _parse_text(cell, mark) if isinstance(cell, str) else cell
    if abs(value) <= limits.MAGNITUDE:
        return float(value)
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"{quoted(cell)} is not a number")
    if abs(value) == math.inf:
        raise ValueError(f"{quoted(cell)} is not finite")
    raise ValueError(f"{quoted(cell)} is over the limit of {limits.MAGNITUDE:g}")


def plain_numbers(cells: Sequence[Cell], mark: str | None) -> np.ndarray | None:
    """A whole column at once, if no cell needs more than ``float``; else None."""
    try:
        if mark != "." or "_" in "".join(cells):  # type: ignore[arg-type]
            return None
        values = np.fromiter(map(float, cells), float, len(cells))
    except (TypeError, ValueError):
        return None
    return values if (np.abs(values) <= limits.MAGNITUDE).all() else None


def _parse_text(cell: str, mark: str | None) -> float:
    text = _plain(cell)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return float(text)
        except ValueError:
            pass
    fitting = _marks_that_fit(text)
    if not fitting:
        raise ValueError(f"{quoted(cell)} is not a number")
    doubtful = _TWO_READINGS.fullmatch(text)
    if doubtful and doubtful[1] != mark:
        whole = text.replace(doubtful[1], "")
        raise ValueError(
            f"{quoted(cell)} is ambiguous: {doubtful[1]!r} may mark decimals or thousands. "
            f"Write {text}0 or {whole}"
        )
    used = doubtful[1] if doubtful else fitting[0]
    return float(re.sub(rf"[^\deE+\-{used}]", "", text).replace(",", "."))


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def _plain(text: str) -> str:
    if not text.isascii():
        # Wide digits and no-break spaces have plain twins, but 10² is not 102.
        text = "".join(
            sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign)
            for sign in text
        ).translate(_SIGNS)
    return text.removeprefix("'")  # a spreadsheet's mark for "keep as text"
