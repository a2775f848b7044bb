"""The formats of other programs, read through PedPy's loaders.

Where a format has times, PedPy rounds the frame rate to a whole number, which turns steps of
0.4 s into 0.5 s. Such a file keeps its own times.
"""

import contextlib
import json
import logging
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import Faults, notice
from sweepopt.io.recordings.sheet import Sheet
from sweepopt.io.recordings.stated import Statement, settled
from sweepopt.io.recordings.table_file import Flags, table_recording
from sweepopt.io.recordings.tracks import Recording, timed

_VADERE_RATE = 25.0
_MOST_FRAMES = 20_000_000
# The names that mark a program's table. All of these programs write metres.
_TABLES = {
    "Vadere": {"pedestrianid", "simtime", "startx", "starty"},
    "Viswalk": {"simsec", "no", "coordcentx", "coordcenty"},
    "crowd:it": {"pedid", "time", "posx", "posy"},
    "Pathfinder": {"t", "id", "x", "y", "name", "active"},
}
_LOADERS = {"Viswalk": "viswalk", "crowd:it": "crowdit", "Pathfinder": "pathfinder_csv"}


def require_pedpy() -> Any:
    # Importing PedPy gives the root logger a handler if it has none, and notices would show twice.
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        import pedpy
    except ImportError:
        raise InputError(
            'this needs PedPy. In the sweepopt checkout, run: pip install ".[pedpy]"'
        ) from None
    finally:
        logging.root.removeHandler(placeholder)
    return pedpy


def _areas_in_sqlite(file: Path) -> list[str]:
    with contextlib.closing(sqlite3.connect(file)) as base:
        if not base.execute("select 1 from sqlite_master where name = 'geometry'").fetchone():
            return []
        return [text for (text,) in base.execute("select distinct wkt from geometry")]


def _areas_in_hdf5(file: Path) -> list[str]:
    import h5py

    with h5py.File(file, "r") as content:
        text = content.attrs.get("wkt_geometry")
    return [text.decode() if isinstance(text, bytes) else str(text)] if text else []


@dataclass(frozen=True)
class Database:
    """A binary format in metres, which holds its frame rate and may hold a walkable area."""

    program: str
    signature: bytes
    suffixes: tuple[str, ...]
    loader: str  # what follows load_trajectory_from_ and load_walkable_area_from_
    areas: Callable[[Path], list[str]]


DATABASES = (
    Database("JuPedSim", b"SQLite f", (".sqlite",), "jupedsim_sqlite", _areas_in_sqlite),
    Database("the archive", b"\x89HDF", (".h5", ".hdf5"), "ped_data_archive_hdf5", _areas_in_hdf5),
)


def database_recording(kind: Database, file: Path, flags: Flags, faults: Faults) -> Recording:
    loaded = _load(kind.loader, file, faults)
    rows, rate = _sound(loaded.data, "frame", faults), float(loaded.frame_rate)
    settled("frame rate", [Statement(None, rate)], flags.frame_rate, faults)
    _check_flags(flags, faults)
    account = {"columns": f"id, frame, x and y of {kind.program}'s format, through PedPy"}
    try:
        walls = _stored_walls(kind, file, faults.name)
    except Exception as error:  # the trajectories are of use without it
        notice(f"{faults.name}: its walkable area cannot be used, so pass --walls. {error}")
        walls = Walls()
    return Recording(rows.assign(t=rows["frame"] / rate), rate, account, walls)


def pathfinder_json(text: str, flags: Flags, faults: Faults) -> Recording:
    try:
        tracks = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON: {getattr(error, 'msg', error)}"
        raise faults.error(cause, getattr(error, "lineno", None)) from None
    with _as_file(text) as file:
        rows = _load("pathfinder_json", file, faults).data
    _check_flags(flags, faults)
    moments = sorted(
        (int(who), float(t))
        for who, track in tracks.items()
        if isinstance(track, dict)
        for t, state in track.items()
        if isinstance(state, dict) and isinstance(place := state.get("position"), dict)
        if place.get("x") is not None and place.get("y") is not None
    )
    if [who for who, _ in moments] != rows["id"].tolist():
        raise faults.error("PedPy's rows are not those of the file, so their times are unknown")
    rows = _sound(rows.assign(t=[t for _, t in moments]), "t", faults)
    account = {"columns": "id, time and position of Pathfinder's JSON, through PedPy"}
    return timed(rows, account, flags.frame_rate)


def sheet_recording(sheet: Sheet, flags: Flags, faults: Faults) -> Recording:
    """The table reader goes first, since it names the line of a fault and the loaders do not."""
    words = {name.word for name in sheet.header.names} if sheet.header else set()
    program = next((name for name, marks in _TABLES.items() if marks <= words), None)
    own = table_recording(sheet, flags, program and "m", faults)
    if program is None or flags.columns is not None:
        return own
    account = own.account | {"format": f"{program}'s, through PedPy"}
    if program == "Vadere":
        return _from_footsteps(own.rows, flags.frame_rate or _VADERE_RATE, account, faults)
    require_pedpy()
    with contextlib.suppress(InputError, TypeError, ValueError), _as_file(sheet.text or "") as file:
        loaded = _load(_LOADERS[program], file, Faults(""))
        rows = loaded.data.assign(t=loaded.data["frame"] / loaded.frame_rate)
        names = ["id", "frame", "t", "x", "y"]
        if len(rows) == len(own.rows) and np.allclose(rows[names], own.rows[names], 1e-12, 1e-9):
            return Recording(rows[names], float(loaded.frame_rate), account)
    said = f"{program}'s; read as a table, since PedPy's loader gives other times or positions"
    return replace(own, account=account | {"format": said})


def _from_footsteps(
    steps: pd.DataFrame, rate: float, account: dict[str, str], faults: Faults
) -> Recording:
    """Vadere records each footstep at a time of its own, and PedPy interpolates frames."""
    spans = steps.groupby("id")["t"].transform(np.ptp)
    if brief := steps["id"][spans * rate < 1].nunique():  # the loader fails on these
        account["format"] += f"; left out: {brief} whose steps begin within one frame"
    frames = int(spans.groupby(steps["id"]).first().sum() * rate)
    limits.require_at_most(frames, _MOST_FRAMES, "rows", "Lower --frame-rate.")
    names = {"id": "pedestrianId", "t": "simTime", "x": "startX", "y": "startY"}
    table = steps[spans * rate >= 1].sort_values("t").rename(columns=names)[list(names.values())]
    with _as_file(table.to_csv(sep=" ", index=False)) as file:
        rows = _sound(_load("vadere", file, faults, frame_rate=rate).data, "frame", faults)
    return Recording(rows.assign(t=rows["frame"] / rate), rate, account)


def _stored_walls(kind: Database, file: Path, name: str) -> Walls:
    from sweepopt.io.drawings.area import area_walls

    if not (texts := kind.areas(file)):
        return Walls()
    if len(texts) == 1:  # as text, since PedPy refuses the plans that need a repair
        return area_walls(texts[0], name)
    notice(f"{name}: the walkable area changes over time. All that is ever walkable is taken.")
    load = getattr(require_pedpy(), f"load_walkable_area_from_{kind.loader}")
    return area_walls(load(trajectory_file=file).polygon.wkt, name)


def _load(loader: str, file: Path, faults: Faults, **options: float) -> Any:
    load = getattr(require_pedpy(), f"load_trajectory_from_{loader}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return load(trajectory_file=file, **options)
    except Exception as error:  # PedPy lets the errors of h5py, pandas and sqlite3 through
        cause = str(error).replace(str(file), faults.name)
        raise faults.error(f"PedPy cannot read it: {cause}") from None


@contextlib.contextmanager
def _as_file(text: str) -> Iterator[Path]:
    """The loaders take only a path, and only UTF-8."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "recording").write_bytes(text.encode())
        yield file


def _sound(rows: pd.DataFrame, clock: str, faults: Faults) -> pd.DataFrame:
    rows = rows[["id", clock, "x", "y"]]
    usable = (rows.apply(pd.to_numeric, errors="coerce").abs() <= limits.MAGNITUDE).all(axis=1)
    if rows.empty:
        raise faults.error("it has no rows")
    for wrong, cause in (
        (~usable, "no finite position"),
        (rows.duplicated(["id", clock]), "two rows"),
    ):
        if wrong.any():
            who, when = (rows[name][wrong].iloc[0] for name in ("id", clock))
            raise faults.error(f"id {who} has {cause} at {clock} = {when}")
    return rows


def _check_flags(flags: Flags, faults: Faults) -> None:
    settled("unit", [Statement(None, "m")], flags.unit, faults)
    if flags.columns is not None:
        faults.add("--columns is for tables; this format names its own")
    faults.raise_if_any()
