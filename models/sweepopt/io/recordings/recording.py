"""Read measured trajectories through PedPy, with a unit and a frame rate that nobody guessed."""

import math
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.errors import InputError
from sweepopt.io.faults import Faults, quoted
from sweepopt.io.text import FilePath, decode, read_bytes

PER_METRE = {"m": 1, "cm": 100, "mm": 1000}
COLUMNS = ["id", "frame", "x", "y"]

# These formats are in metres by definition, and hold their frame rate.
_LOADERS = {
    ".h5": "load_trajectory_from_ped_data_archive_hdf5",
    ".hdf5": "load_trajectory_from_ped_data_archive_hdf5",
    ".sqlite": "load_trajectory_from_jupedsim_sqlite",
}
# "x/cm", "unit: cm" or "coordinates in cm"; a bare "in cm" may be said of the people's heights.
_UNIT = re.compile(
    r"(?:\bx\s*[/\[(]\s*|\bunits?\s*[:=]\s*|\b(?:x|coordinates|positions|units?)\b.{0,60}?\bin\s+)"
    r"(mm|cm|m|(?:milli|centi)?met(?:er|re)s?)(?![\w/])",
    re.IGNORECASE,
)
_FRAME_RATE = re.compile(r"frame[ _]?rate[^\d-]{0,20}(-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)", re.I)


class Recording(NamedTuple):
    rows: pd.DataFrame  # id, frame, x, y in metres; sorted by id and frame
    frame_rate: float


def require_pedpy() -> Any:
    try:
        import pedpy
    except ImportError:
        raise InputError(
            'this needs PedPy. In the sweepopt checkout, run: pip install ".[pedpy]"'
        ) from None
    return pedpy


def read_recording(path: FilePath, unit: str | None, frame_rate: float | None) -> Recording:
    pedpy, loader = require_pedpy(), _LOADERS.get(Path(path).suffix.lower())
    if loader is None:
        rows, frame_rate = _read_text(pedpy, path, unit, frame_rate)
    else:
        rows, frame_rate = _read_binary(getattr(pedpy, loader), path, unit, frame_rate)
    return Recording(rows.sort_values(["id", "frame"], ignore_index=True), frame_rate)


def _read_binary(load: Any, path: FilePath, unit: str | None, rate: float | None) -> Recording:
    file, faults = Path(path).expanduser(), Faults(str(path))
    if not file.is_file():
        raise faults.error("no such file")
    try:
        loaded = load(trajectory_file=file)
        rows, stated = loaded.data[COLUMNS], float(loaded.frame_rate)
        sound = _is_sound(rows)
    except Exception as error:  # PedPy lets the errors of h5py and sqlite3 through
        raise faults.error(f"PedPy cannot read it: {error}") from None
    if not sound:
        raise faults.error("it has no rows, a position that is not finite, or a repeated row")
    _settled("unit", [(None, "m")], unit, faults)
    rate = _settled("frame rate", [(None, stated)], rate, faults)
    faults.raise_if_any()
    assert rate is not None
    return Recording(rows, rate)


def _read_text(pedpy: Any, path: FilePath, unit: str | None, rate: float | None) -> Recording:
    lines = re.split(r"\r\n?|\n", decode(read_bytes(path), str(path)))
    faults = Faults(str(path))
    first = next(_data_rows(lines), None)
    if first is None:
        raise faults.error("the file has no rows of id, frame, x, y")
    header = list(enumerate(lines[: first[0] - 1], 1))
    units = [(k, _symbol(word)) for k, line in header for word in _UNIT.findall(line)]
    rates = [
        (k, float(number.replace(",", ".")))
        for k, line in header
        for number in _FRAME_RATE.findall(line)
    ]
    unit, rate = _settled("unit", units, unit, faults), _settled("frame rate", rates, rate, faults)
    for k, line in header:
        names = [word for word in re.findall("[a-z]+", line.lower()) if word not in PER_METRE][:4]
        if sorted(names) == sorted(COLUMNS) and names != COLUMNS:
            faults.add(f"the columns must be id, frame, x, y, not {', '.join(names)}", k)
    widths = Counter(len(cells) for _, cells in _data_rows(lines))

    # PedPy gets the rows alone: it reads a header with "x/mm" or "in main hall" as metres.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        bare = Path(folder) / "rows.txt"
        bare.write_text("".join(" ".join(row[:4]) + "\n" for _, row in _data_rows(lines)), "utf-8")
        try:
            rows = pedpy.load_trajectory_from_txt(
                trajectory_file=bare, default_frame_rate=1, default_unit=pedpy.TrajectoryUnit.METER
            ).data[COLUMNS]
        except (ValueError, OverflowError, TypeError):
            rows = None
    if rows is None or len(widths) > 1 or not _is_sound(rows):
        _add_row_faults(lines, widths.most_common(1)[0][0], faults)
        faults.raise_if_any()
        raise faults.error("PedPy cannot read it as rows of id, frame, x, y")
    faults.raise_if_any()
    assert unit is not None and rate is not None
    return Recording(rows.assign(x=rows.x / PER_METRE[unit], y=rows.y / PER_METRE[unit]), rate)


def _settled(name: str, stated: list, given: Any, faults: Faults) -> Any:
    """The one value on which the flag and every (line, value) of the file agree."""
    flag = "--unit m, cm or mm" if name == "unit" else "--frame-rate, in frames a second"
    if not stated and given is None:
        faults.add(f"the file does not state its {name}. Pass {flag}")
    source = f"--{name.replace(' ', '-')}"
    for line, value in stated:
        if name == "frame rate" and not 0 < value <= limits.MAGNITUDE:
            faults.add(f"the frame rate must be positive, not {value:g}", line)
        elif given is None:
            given, source = value, f"line {line}"
        elif value != given:
            faults.add(f"the {name} is {value} in the file, but {source} says {given}", line)
    return given


def _symbol(word: str) -> str:
    word = word.lower()
    return word if word in PER_METRE else {"mi": "mm", "ce": "cm", "me": "m"}[word[:2]]


def _data_rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        if cells := line.partition("#")[0].split():
            yield number, cells


def _is_sound(rows: pd.DataFrame) -> bool:
    in_range = (np.abs(rows[["x", "y"]].to_numpy(dtype=float)) <= limits.MAGNITUDE).all()
    return bool(len(rows) and in_range and not rows.duplicated(["id", "frame"]).any())


def _add_row_faults(lines: list[str], width: int, faults: Faults) -> None:
    """Go through the file row by row, to name the lines that PedPy does not."""
    seen: dict[tuple[float, ...], int] = {}
    for line, cells in _data_rows(lines):
        if len(cells) < len(COLUMNS):
            faults.add("expected id, frame, x and y, separated by spaces or tabs", line)
            if width < len(COLUMNS):  # another format altogether: once is enough
                return
            continue
        if len(cells) != width:  # an empty cell would pass y off as x
            faults.add(f"{len(cells)} values, where most rows have {width}", line)
            continue
        values = [_number(cell) for cell in cells[:4]]
        for column, cell, value in zip(COLUMNS, cells, values, strict=False):
            if column in ("id", "frame") and not (value.is_integer() and abs(value) < 2**63):
                faults.add(f"{quoted(cell)} is not a whole number", line, column)
                break
            if not abs(value) <= limits.MAGNITUDE:
                faults.add(f"{quoted(cell)} is not a usable number", line, column)
                break
        else:
            if (earlier := seen.setdefault(tuple(values[:2]), line)) != line:
                faults.add(f"id {cells[0]} is in frame {cells[1]} already, in line {earlier}", line)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
