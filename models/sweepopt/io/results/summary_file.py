"""summary.json: strict JSON, which also says what format and files a result folder has."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from sweepopt.errors import InputError
from sweepopt.io.text import decode, read_bytes
from sweepopt.io.writing import write_file

SUMMARY = "summary.json"


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    text = json.dumps(_plain(summary), indent=2, allow_nan=False)
    write_file(folder / SUMMARY, text + "\n")


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a result of any format; only what all formats share is checked."""
    path = folder / SUMMARY
    text = decode(read_bytes(path), str(path))
    try:
        summary = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not the summary of a sweepopt result") from None
    version = summary.get("format") if isinstance(summary, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not the summary of a sweepopt result: it has no format number")
    return summary


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
