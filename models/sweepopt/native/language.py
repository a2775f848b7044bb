"""What compiled functions are written with.

Arguments, results and the fields of a Record are annotated as int, float, bool, Floats, Ints or
a Record; a result may be a tuple of those. A local variable keeps the type of its first value.
There are if, while, for over a range, break, continue and return; arithmetic, comparisons, and,
or, not; ``math``, abs, min, max, int, float and len; module constants, and calls by position.

Arrays have one axis and no negative indices. ``a[i:j]`` is a view, and assigning a number or an
array to it fills or copies. ``//`` and ``%`` are for numbers ≥ 0. Nothing raises: a float becomes
NaN, and an index is checked only if SWEEPOPT_CHECK_BOUNDS is set.
"""

import ctypes
from functools import cache
from typing import Annotated, Any, TypeAlias, get_type_hints

import numpy as np

Floats: TypeAlias = Annotated[np.ndarray, float]
Ints: TypeAlias = Annotated[np.ndarray, int]


def floats(count: int) -> Floats:
    """Zeros, which last until the function returns or this line runs again."""
    return np.zeros(count)


def ints(count: int) -> Ints:
    return np.zeros(count, dtype=np.int64)


def resized(array: np.ndarray, count: int) -> np.ndarray:
    """For the field of a Record that Python gave no array. New entries hold anything."""
    return np.resize(array, count)


class _Span(ctypes.Structure):
    _fields_ = [("address", ctypes.c_void_p), ("length", ctypes.c_int64)]


def _field(record: type, name: str) -> Any:
    return fields_of(record)[name]


class Record:
    """Annotated fields that Python and compiled code share. Arrays are shared if they can be.

    A field that is not given is 0, empty, or a new Record.
    """

    def __init__(self, **values: Any) -> None:
        own: type = type(self)
        vars(self).update(_memory=_layout(own)(), _held={})
        for name, kind in fields_of(own).items():
            if is_record(kind) and name not in values:
                setattr(self, name, kind())
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        kind = _field(type(self), name)
        if is_record(kind):
            self._held[name], value = value, address_of(value)
        elif kind in (Floats, Ints):
            array: np.ndarray = np.ascontiguousarray(value, dtype=_element(kind))
            self._held[name] = array
            value = _Span(array.__array_interface__["data"][0], array.size)
        setattr(self._memory, name, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._held:
            return self._held[name]
        value = getattr(self._memory, name)
        if isinstance(value, _Span):  # grown by compiled code, and gone with this Record
            stored = ctypes.string_at(value.address or 0, 8 * value.length) if value.length else b""
            return np.frombuffer(stored, dtype=_element(_field(type(self), name)))
        return value

    def __del__(self) -> None:
        for name, kind in self._memory._fields_:
            if kind is _Span and name not in self._held:
                self._free(getattr(self._memory, name).address)

    _free = staticmethod(ctypes.pythonapi.PyMem_RawFree)


ctypes.pythonapi.PyMem_RawFree.argtypes = [ctypes.c_void_p]


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def address_of(record: Record) -> int:
    return ctypes.addressof(record._memory)


@cache
def fields_of(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def c_type(kind: Any) -> Any:
    if kind in (Floats, Ints):
        return _Span
    simple = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool, type(None): None}
    return simple.get(kind, ctypes.c_void_p)


def _element(kind: Any) -> type:
    return np.float64 if kind == Floats else np.int64


@cache
def _layout(kind: type) -> type:
    fields = [(name, c_type(field)) for name, field in fields_of(kind).items()]
    return type(kind.__name__, (ctypes.Structure,), {"_fields_": fields})
