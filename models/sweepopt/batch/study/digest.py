"""A digest of a scenario or a model that is the same in every process."""

import hashlib
import os
import types
import weakref
from typing import Any, BinaryIO, cast

import cloudpickle
import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet

from sweepopt.crowd.walls import Walls

# Where a rule was written, which has no part in what it does.
_WHEREABOUTS = {"__file__", "__cached__", "__spec__", "__loader__", "__path__", "__doc__"}


def digest(value: object) -> str:
    """Follows whatever pickling follows: every field, and the code and the data of every rule."""
    hashed = hashlib.sha256()
    _Canonical(cast(BinaryIO, types.SimpleNamespace(write=hashed.update))).dump(value)
    return hashed.hexdigest()


class _Canonical(cloudpickle.Pickler):
    """Stands something in for all whose pickle depends on an address, a hash seed or a line."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file, protocol=4)
        self._classes: set[type] = set()

    def persistent_id(self, item: Any) -> Any:
        kind = type(item)
        if kind is str:  # a pickle tells whether two equal strings are one object
            return item.encode(errors="surrogatepass") + b"'"
        if kind is tuple:
            return list(item)
        if kind is dict and not _WHEREABOUTS.isdisjoint(item):
            return {key: value for key, value in item.items() if key not in _WHEREABOUTS}
        if kind in (set, frozenset):
            return sorted(map(digest, item))
        if kind is types.CodeType:
            names = [item.co_names, item.co_varnames, item.co_freevars]
            return [item.co_code, item.co_exceptiontable, item.co_consts, names]
        if kind is np.ndarray and not item.dtype.hasobject:
            return [item.dtype.str, item.shape, item.tobytes()]
        if kind is Walls:  # not the spelling of the area
            return vars(item) | {"area": item.area is not None}
        if isinstance(item, type):
            return self._class(item)
        if isinstance(item, weakref.ref):
            return [item()]
        if isinstance(item, ComponentMap | ComponentSet):
            return list(item.items() if isinstance(item, ComponentMap) else item)
        return os.fspath(item) if isinstance(item, os.PathLike) else None

    def _class(self, kind: type) -> Any:
        """cloudpickle marks each class of the user's with a random number."""
        if kind in self._classes:
            return kind.__qualname__
        self._classes.add(kind)
        if b"_make_skeleton" not in cloudpickle.dumps(kind):
            return [kind.__module__, kind.__qualname__]
        own = {
            name: value
            for name, value in vars(kind).items()
            if callable(value) or not (name.startswith("__") or name == "_abc_impl")
        }
        return [kind.__qualname__, kind.__bases__, own]
