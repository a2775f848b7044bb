"""The tables of a result folder. sweepopt wrote them, so they are read strictly and fast."""

import csv
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sweepopt.errors import InputError
from sweepopt.io.faults import Faults, quoted
from sweepopt.io.tables.ids import unescape
from sweepopt.io.writing import write_table

# The columns that each table has at least.
TABLES = {
    "controls": ("id", "t_start", "t_end", "a"),
    "multipliers": ("t", "i", "j", "eta", "gap"),
    "contacts": ("i", "j", "t_start", "t_end"),
    "trajectories": ("t", "id", "x", "y", "vx", "vy"),
    "departures": ("id", "exit", "t"),
    "adjoints": ("t", "id"),
    "states": ("t",),
    "replay": ("t",),
    "steps": ("t", "seconds", "status"),
    "open_loop": ("t",),
    "open_loop_controls": ("id", "t_start", "t_end", "a"),
    "impacts": ("t", "gap", "impulse", "speed_before", "speed_after"),
    "modes": ("name", "mode", "t_start", "t_end"),
    "samples": (),
    "sensitivities": ("name", "value"),
    "density": ("x", "y", "peak", "seconds_above"),
    "crossings": ("line", "id", "t"),
}
# Every other column holds numbers. By table, since a general model may well call a state i.
_TEXT_COLUMNS = {
    "controls": ("id", "door"),
    "multipliers": ("i", "j"),
    "contacts": ("i", "j"),
    "trajectories": ("id",),
    "departures": ("id", "exit"),
    "adjoints": ("id",),
    "steps": ("status",),
    "open_loop": ("id",),
    "open_loop_controls": ("id", "door"),
    "impacts": ("gap",),
    "modes": ("name", "mode"),
    "samples": ("plan", "status"),
    "sensitivities": ("name",),
    "crossings": ("line", "id"),
}
# From 3.1 on, pandas parses floats exactly by default and deprecates asking for it.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


def write_result_table(frame: pd.DataFrame, name: str, folder: Path) -> None:
    if frame.empty:
        frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *TABLES[name]])))
    texts = _TEXT_COLUMNS.get(name, ())
    numbers = {column: float for column in frame.columns if column not in texts}
    write_table(frame.astype(numbers), folder / f"{name}.csv")


def read_result_table(name: str, folder: Path) -> pd.DataFrame:
    path = folder / f"{name}.csv"
    faults, texts = Faults(str(path)), _TEXT_COLUMNS.get(name, ())
    line, header = next(_rows(path, faults), (1, []))
    if not header:
        raise faults.error("the file is empty")
    for column in TABLES[name]:
        if column not in header:
            faults.add(f"the column {column} is missing", line)
    if len(set(header)) < len(header):
        faults.add("the header names a column twice", line)
    faults.raise_if_any()

    numbers = [column for column in header if column not in texts]
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                path,
                dtype={column: str if column in texts else float for column in header},
                index_col=False,
                keep_default_na=False,
                na_values=dict.fromkeys(numbers, ["", "nan", "NaN"]),
                **_EXACT_FLOATS,
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        _raise_damage(path, texts, faults)
        raise faults.error(f"cannot be read: {error}") from None
    # pandas fills a row that was cut short with NaN, just like a blank cell.
    if frame.isna().any(axis=None):
        _raise_damage(path, texts, faults)
    for column in set(texts) & set(header):
        if any(text.startswith("'") for text in frame[column].unique()):
            frame[column] = frame[column].map(unescape)
    return frame.rename(columns=unescape)


def _rows(path: Path, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    try:
        with open(path, newline="", encoding="utf-8-sig", errors="replace") as file:
            reader = csv.reader(file)
            yield from ((reader.line_num, cells) for cells in reader if cells)
    except FileNotFoundError:
        raise InputError(f"{path}: missing from the result") from None
    except OSError as error:
        raise faults.error(f"cannot be read: {error.strerror}") from None
    except csv.Error as error:
        raise faults.error(f"not valid CSV: {error}", reader.line_num) from None


def _raise_damage(path: Path, texts: tuple[str, ...], faults: Faults) -> None:
    """Go through the file row by row, to name the lines that pandas does not."""
    rows = _rows(path, faults)
    _, header = next(rows)
    for line, cells in rows:
        if len(cells) != len(header):
            faults.add(f"the row has {len(cells)} cell(s) but the header has {len(header)}", line)
            continue
        for column, cell in zip(header, cells, strict=True):
            if "\ufffd" in cell and column in texts:
                faults.add("not valid UTF-8 text", line, column)
            elif cell and column not in texts:
                try:
                    float(cell)
                except ValueError:
                    faults.add(f"{quoted(cell)} is not a number", line, column)
    faults.raise_if_any()
