"""Write one file, so that it appears whole or not at all."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from sweepopt.errors import SweepoptError
from sweepopt.io.tables.ids import escape
from sweepopt.io.text import FilePath

SCRATCH_NAME = re.compile(r"\.sweepopt-[0-9a-f]{12}\.tmp")


def scratch_name() -> str:
    return f".sweepopt-{secrets.token_hex(6)}.tmp"


def write_file(path: FilePath, content: bytes | str) -> None:
    """Write bytes, or text as UTF-8."""
    with _replacing(Path(path)) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_table(frame: pd.DataFrame, path: FilePath) -> None:
    """Write CSV at full precision, with text that no spreadsheet will run as a formula."""
    frame = frame.copy(deep=False)
    for name in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            column = frame[name].astype(object)
            texts = [value for value in column.unique() if isinstance(value, str)]
            if any(escape(text) != text for text in texts):
                frame[name] = column.map(lambda x: escape(x) if isinstance(x, str) else x)
    with _replacing(Path(path)) as file:
        frame.to_csv(file, index=False, lineterminator="\n", encoding="utf-8")


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    scratch = path.parent / scratch_name()
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError as error:
        raise SweepoptError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
