"""A Python file whose ``build()`` returns a Pyomo model."""

import logging
import os
import sys
import traceback
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from sweepopt.errors import InputError
from sweepopt.io.text import read_bytes


def read_model_file(path: str | os.PathLike) -> tuple[Any, str]:
    """The model, and the file's text. The file is run, so it must be one that the user trusts."""
    try:
        source = decode_source(read_bytes(path))
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path}: not Python source: {error}") from None
    folder = str(Path(path).absolute().parent)
    sys.path.insert(0, folder)  # as `python FILE` does, so that it can import its neighbours
    try:
        return build_model(source, os.fspath(path)), source
    finally:
        sys.path.remove(folder)


def _is_no_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def build_model(source: str, name: str) -> Any:
    namespace: dict[str, Any] = {"__name__": "sweepopt_user_model", "__file__": name}
    pyomo_log = logging.getLogger("pyomo.core")
    pyomo_log.addFilter(_is_no_error)  # Pyomo would print each fault before it raises it
    try:
        exec(compile(source, name, "exec", dont_inherit=True), namespace)
        if callable(namespace.get("build")):
            return namespace["build"]()
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == name]
        line = frames[-1].lineno if frames else getattr(error, "lineno", None)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{name}{f', line {line}' if line else ''}: {kind}{error}") from error
    finally:
        pyomo_log.removeFilter(_is_no_error)
    raise InputError(f"{name}: it must define a function build() that returns the model")
