"""Find the header of a table and match its names to the known columns."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher

from sweepopt.io.tables.numerals import Cell

SEARCHED_ROWS = 200  # how far below a title or comments the header may stand

_INDEX_COLUMN = re.compile(r"|index|level_\d+|unnamed:?_?\d+")


def column_name(cell: Cell, known: Sequence[str]) -> str:
    """``Exit X``, ``exit-x`` and ``ExitX`` are all ``exit_x``; ``X 1`` is ``x1``."""
    text = unicodedata.normalize("NFKC", str(cell)).strip("# \t\"'")
    name = re.sub(r"[\s_.\-]+", "_", text).casefold()
    camel = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text).casefold()
    numbered = re.sub(r"_(?=\d$)", "", name)
    return next((other for other in (name, camel, numbered) if other in known), name)


def known_count(cells: Sequence[Cell], known: Sequence[str]) -> int:
    """How much a row looks like the header. ``x (m)`` counts, to be corrected by name later."""
    texts = [cell for cell in cells[:500] if isinstance(cell, str) and 0 < len(cell) < 60]
    return len({column_name(_without_unit(text), known) for text in texts} & set(known))


def is_index(name: str) -> bool:
    """Whether this is what pandas or R calls a column of row numbers."""
    return bool(_INDEX_COLUMN.fullmatch(name))


def nearest_name(name: str, known: Sequence[str]) -> tuple[str, bool]:
    """The known name most like this one, and whether it is so close that it was surely meant."""
    bare = _without_unit(name).strip("_")

    def likeness(other: str) -> float:
        reordered = sorted(bare.replace("_", "")) == sorted(other.replace("_", ""))
        extended = len(other) > 3 and bare.startswith(other)
        ratio = SequenceMatcher(None, bare[:60], other).ratio()
        return ratio + 1 if reordered or extended else ratio

    nearest = max(known, key=likeness)
    # Any short word is nearly "x" or "id".
    return nearest, likeness(nearest) >= (0.75 if len(nearest) > 2 else 1)


def _without_unit(name: str) -> str:
    return re.split(r"[(\[/]", name, maxsplit=1)[0]
