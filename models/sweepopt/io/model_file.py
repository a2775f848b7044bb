"""A Python file whose ``build()`` returns a Pyomo model."""

import logging
import os
import sys
import traceback
from importlib import invalidate_caches
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from sweepopt.errors import InputError
from sweepopt.io.text import read_bytes

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class _Read(NamedTuple):
    folder: str | None  # if it was put on sys.path
    imported: set[str]  # the modules beside the file that building the model imported
    earlier: set[str]  # and those that were there before


_last_read: list[_Read] = []


def read_model_file(path: str | os.PathLike) -> tuple["ConcreteModel", str]:
    """The model, and the file's text. The file is run, so it must be one that the user trusts."""
    try:
        source = decode_source(read_bytes(path))
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path}: not Python source: {error}") from None
    folder = str(Path(path).absolute().parent)
    _forget_neighbours()
    earlier = _names_in(folder)
    sys.path.insert(0, folder)  # as `python FILE` does, so that it can import its neighbours
    try:
        return build_model(source, os.fspath(path)), source
    finally:
        sys.path.remove(folder)
        if folder in map(os.path.abspath, sys.path):  # so later imports may be the user's own
            _last_read.append(_Read(None, _names_in(folder) - earlier, earlier))
        else:  # a rule may import one later
            sys.path.append(folder)
            _last_read.append(_Read(folder, set(), earlier))


def modules_in(folder: Path) -> list[ModuleType]:
    """The user's modules and packages that were imported from this folder."""
    folder, found = folder.resolve(), []
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None) if name.isidentifier() else None
        if spec is not None and spec.name == name != "sweepopt":
            places = [*(spec.submodule_search_locations or [spec.origin or ""])]
            named = [Path(place) for place in places if Path(place).stem == name]
            if folder in {place.parent.resolve() for place in named}:
                found.append(module)
    return found


def _names_in(folder: str) -> set[str]:
    return {module.__name__ for module in modules_in(Path(folder))}


def _forget_neighbours() -> None:
    """The next file, or the same one after an edit, may have other modules of the same names."""
    while _last_read:
        folder, own, earlier = _last_read.pop()
        if folder is not None and folder in sys.path:
            own = _names_in(folder) - earlier
            sys.path.remove(folder)
        for name in [name for name in sys.modules if name.partition(".")[0] in own]:
            del sys.modules[name]
    invalidate_caches()


def _is_no_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def build_model(source: str, name: str) -> "ConcreteModel":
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
