"""What the kernel is written with, as plain Python. The build takes ``arrays.pxi`` in its place.

Compiled code differs from Python in these ways. An Int divided by an Int is rounded down, and
``//`` and ``%`` are for numbers ≥ 0. Arithmetic gives NaN or infinity where Python would raise.
Arrays have one axis, and neither slices nor negative indices. A local variable cannot be a Record.
One that holds a comparison is annotated as Bool, and ``whole`` stands for ``int``.

Imports stand under ``if not cython.compiled``, since the compiled files share one namespace.
Constants are made by ``cython.declare``, since a Python global cannot be read without the GIL.
The step of a ``range`` must be a literal number.
"""

from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np

Int: TypeAlias = int
Bool: TypeAlias = bool
Void: TypeAlias = None  # Cython takes ``-> None`` for a Python object
ConstInt: TypeAlias = int
ConstFloat: TypeAlias = float
Floats: TypeAlias = Annotated[np.ndarray, np.float64]
Ints: TypeAlias = Annotated[np.ndarray, np.int64]
_ELEMENTS = {Floats: np.float64, Ints: np.int64}


def guard() -> None:
    """From here on, a lack of memory or a checked index leaves the calling function as an error."""


def floats(count: int) -> Floats:
    """Zeros, which last as long as the local variable that first takes them."""
    return np.zeros(count)


def ints(count: int) -> Ints:
    return np.zeros(count, dtype=np.int64)


def resized(array: np.ndarray, count: int) -> np.ndarray:
    """For the field of a Record that Python gave no array. New entries hold anything."""
    return np.resize(array, count)


def part(array: np.ndarray, begin: int, end: int | None = None) -> np.ndarray:
    return array[begin:end]


def fill(array: np.ndarray, value: float) -> None:
    array[:] = value


def assign(array: np.ndarray, values: np.ndarray) -> None:
    array[:] = values


def subtract_twice(
    w: Floats, a0: float, a1: float, s: float, b0: float, b1: float, t: float
) -> None:
    """w −= a s + b t for vectors of two, by instructions that compilers do not find themselves."""
    w[0], w[1] = w[0] - (a0 * s + b0 * t), w[1] - (a1 * s + b1 * t)


def whole(value: float) -> int:
    return int(value)


class Record:
    """Annotated fields that Python and compiled code share. Arrays are shared if they can be.

    A field that is not given is 0, empty, or a new Record.
    """

    def __init__(self, **values: Any) -> None:
        for name, kind in type(self).__annotations__.items():
            setattr(self, name, values.pop(name, () if kind in _ELEMENTS else kind()))
        if values:
            raise AttributeError(*values)

    if not TYPE_CHECKING:  # or any name would pass for a field

        def __setattr__(self, name: str, value: object) -> None:
            if (kind := type(self).__annotations__[name]) in _ELEMENTS:
                value = np.ascontiguousarray(value, _ELEMENTS[kind]).ravel()
            vars(self)[name] = value
