"""Tell a recording's format, and read it."""

import contextlib
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sweepopt.io.faults import Faults
from sweepopt.io.recordings import programs
from sweepopt.io.recordings.sheet import read_sheet
from sweepopt.io.recordings.table_file import Flags
from sweepopt.io.recordings.tracks import Recording
from sweepopt.io.tables.table import TableSource
from sweepopt.io.text import decode, read_bytes


def recording_name(source: TableSource) -> str:
    return "the trajectories table" if isinstance(source, pd.DataFrame) else str(source)


def read_recording(path: TableSource, flags: Flags) -> Recording:
    """With its rows sorted by person and time."""
    recording = _read(path, flags, Faults(recording_name(path)))
    rows = recording.rows
    # Numbered people stand in the order of their numbers, and named ones in that of the file.
    rank = rows["id"] if rows["id"].dtype.kind in "iuf" else rows["id"].factorize()[0]
    rows = rows.assign(rank=rank).sort_values(["rank", "frame"], ignore_index=True)
    return replace(recording, rows=rows.drop(columns="rank"))


def _read(path: TableSource, flags: Flags, faults: Faults) -> Recording:
    if isinstance(path, pd.DataFrame):
        text = path.to_csv(
            index=any(name not in (None, *path.columns) for name in path.index.names)
        )
        return programs.sheet_recording(read_sheet(text.encode(), faults), flags, faults)
    file, opening = Path(path).expanduser(), b""
    with contextlib.suppress(OSError):
        if file.is_file():  # a pipe can be read only once
            with open(file, "rb") as stream:
                opening = stream.read(16)
    for kind in programs.DATABASES:
        if opening and (opening.startswith(kind.signature) or file.suffix.lower() in kind.suffixes):
            return programs.database_recording(kind, file, flags, faults)
    data = read_bytes(path)
    if file.suffix.lower() == ".json":
        return programs.pathfinder_json(decode(data, faults.name), flags, faults)
    return programs.sheet_recording(read_sheet(data, faults), flags, faults)
