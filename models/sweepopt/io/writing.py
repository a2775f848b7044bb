"""Write one file, so that it appears whole or not at all."""

import contextlib
import itertools
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from sweepopt.errors import SweepoptError
from sweepopt.io.faults import notice
from sweepopt.io.tables.ids import escape
from sweepopt.io.text import FilePath

SCRATCH_NAME = re.compile(r"\.sweepopt-[0-9a-f]{12}\.tmp")
SPARE_MARK = re.compile(r"\.new\d*(?=(\.[a-z]+)?$)")  # in the names that ``spare_path`` gives


def scratch_name() -> str:
    return f".sweepopt-{secrets.token_hex(6)}.tmp"


def spare_path(stem: Path, suffix: str = "") -> Path:
    """An unused name for what cannot take the place that it was meant for."""
    marks = itertools.chain([".new"], (f".new{k}" for k in itertools.count(2)))
    paths = (stem.with_name(stem.name + mark + suffix) for mark in marks)
    return next(path for path in paths if not os.path.lexists(path))


def kept_message(path: FilePath, spare: Path, error: OSError) -> str:
    return (
        f"{path} cannot be replaced ({error.strerror or error}), perhaps because a program such as "
        f"Excel has a file open. It is left as it was, and the new one is kept as {spare}"
    )


def write_file(path: FilePath, content: bytes | str) -> Path:
    """Write bytes, or text as UTF-8. Returns the path, which differs if the file is in use."""
    data = content.encode() if isinstance(content, str) else content
    return _write(Path(path), lambda file: file.write(data))


def write_table(frame: pd.DataFrame, path: FilePath) -> Path:
    """Write CSV at full precision, with text that no spreadsheet will run as a formula."""
    frame = frame.copy(deep=False)
    for name in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            column = frame[name].astype(object)
            texts = [value for value in column.unique() if isinstance(value, str)]
            if any(escape(text) != text for text in texts):
                frame[name] = column.map(lambda x: escape(x) if isinstance(x, str) else x)
    frame.columns = [escape(name) if isinstance(name, str) else name for name in frame.columns]
    return _write(
        Path(path),
        lambda file: frame.to_csv(file, index=False, lineterminator="\n", encoding="utf-8"),
    )


def _write(path: Path, fill: Callable[[BinaryIO], object]) -> Path:
    scratch = path.parent / scratch_name()
    try:
        with open(scratch, "xb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        return _put(scratch, path)
    except OSError as error:
        raise SweepoptError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _put(scratch: Path, path: Path) -> Path:
    try:
        os.replace(scratch, path)
    except PermissionError as error:  # Windows replaces no file that is open
        if not path.is_file():
            raise
        spare = spare_path(path.with_suffix(""), path.suffix)
        with open(spare, "xb") as file:
            file.write(scratch.read_bytes())
        notice(kept_message(path, spare, error))
        return spare
    return path
