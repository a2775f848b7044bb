"""Read what a user already knows of an answer: a table of its motion, or of its modes."""

from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
import pandas as pd

from sweepopt.io.faults import Faults, quoted
from sweepopt.io.tables.delimited import find_separator, split_rows
from sweepopt.io.tables.header import column_name, is_index
from sweepopt.io.tables.ids import unescape
from sweepopt.io.tables.table import Layout, Table, TableSource, read_table, table_of
from sweepopt.io.text import decode, read_bytes

_MODES = ("name", "mode", "t_start", "t_end")
MODES_LAYOUT = Layout(_MODES, _MODES, "modes", 100_000, "modes")


def read_motion(source: TableSource, names: Collection[str]) -> tuple[Table, dict[str, np.ndarray]]:
    """Return a table like replay.csv, and its columns: ``t`` and any of the ``names``."""
    table = _named_columns(source, names)
    for column in table.cells:
        if column != "t" and column not in names:
            table.faults.add(
                f"the model has no such variable{suggestion(column, names)}", None, column
            )
    if "t" not in table or len(table) < 2:
        raise table.faults.error("it needs a column t, and at least two rows")
    table.faults.raise_if_any()
    columns = {name: table.numbers(name) for name in table.cells}
    table.refuse("t", np.diff(columns["t"], prepend=-np.inf) < 0, "must not go back")
    table.faults.raise_if_any()
    return table, columns


def read_modes(source: TableSource) -> Table:
    return read_table(source, MODES_LAYOUT)


def suggestion(name: str, names: Collection[str]) -> str:
    near = get_close_matches(name, list(names), 1)
    return f". Is it {quoted(near[0])}?" if near else ""


def _named_columns(source: TableSource, names: Collection[str]) -> Table:
    """The names are a model's own, so unlike those of other tables they keep their case."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if source.index.name == "t" else source
        faults, separator, header_line = Faults("the start table", "row"), None, None
        header, lines = list(map(str, frame.columns)), list(range(len(frame)))
        rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    else:
        text, faults = decode(read_bytes(source), str(source)), Faults(str(source))
        separator = find_separator(text, ["t", *(column_name(n, ()) for n in names)], faults)
        found = [row for row in split_rows(text, separator, faults) if not row.comment]
        if not found:
            raise faults.error("it is empty")
        header, header_line = [unescape(str(c).strip()) for c in found[0].cells], found[0].line
        rows, lines = [list(row.cells) for row in found[1:]], [row.line for row in found[1:]]
    for row, line in zip(rows, lines, strict=True):
        if len(row) < len(header) - header.count("") or any(c != "" for c in row[len(header) :]):
            raise faults.error(f"it has {len(row)} cells, and the header {len(header)}", line)
    named = {
        name: k for k, name in enumerate(header) if not is_index(name.lower().replace(" ", ""))
    }
    if twice := [name for name in named if header.count(name) > 1]:
        raise faults.error("it is there twice", header_line, twice[0])
    cells = {name: [row[k] if k < len(row) else "" for row in rows] for name, k in named.items()}
    return table_of(cells, lines, header_line, separator, faults)
