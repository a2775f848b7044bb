"""Find the tables that a rule can reach, such as that of an ``interp1d``, to sample it there."""

from collections.abc import Iterator
from numbers import Real
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import numpy as np
from pyomo.core.base.component import ComponentBase

_MOST_OBJECTS = 500  # that are looked into
_MOST_TIMES = 20_000


def times_behind(rules: list, first: float, last: float) -> set[float]:
    """Return the numbers within the horizon of every rising sequence that the rules refer to."""
    pending, seen, found = list(rules), set[int](), set[float]()
    for item in pending:  # breadth first
        if id(item) in seen or len(seen) > _MOST_OBJECTS:
            continue
        seen.add(id(item))
        if (numbers := _rising(item)) is None:
            pending += _referents(item)
        elif len(numbers) + len(found) <= _MOST_TIMES:
            found.update(numbers[(first < numbers) & (numbers < last)].tolist())
    return found


def _rising(item: object) -> np.ndarray | None:
    """Return None unless the item is a sequence of numbers. One that does not rise gives none."""
    if hasattr(item, "iloc"):
        return None
    item = list(item) if isinstance(item, dict | range) else item
    if isinstance(item, list | tuple):
        if not (item and all(isinstance(number, Real) for number in item)):
            return None
    elif getattr(getattr(item, "dtype", None), "kind", None) not in ("f", "i"):
        return None
    numbers = np.asarray(item, dtype=float).ravel()
    return numbers if (np.diff(numbers) >= 0).all() else numbers[:0]


def _referents(item: object) -> Iterator[object]:
    if isinstance(item, FunctionType):
        yield from (cell.cell_contents for cell in item.__closure__ or () if _is_filled(cell))
        yield from item.__defaults__ or ()
        yield from (
            item.__globals__[name] for name in item.__code__.co_names if name in item.__globals__
        )
    elif isinstance(item, MethodType):
        yield item.__self__
    elif isinstance(item, dict | list | tuple):
        yield from list(item.values() if isinstance(item, dict) else item)[:_MOST_OBJECTS]
    elif hasattr(item, "iloc"):  # of pandas, which need not be imported
        table = cast(Any, item).reset_index(allow_duplicates=True)
        yield from (column.to_numpy() for _, column in table.items())
    elif not isinstance(item, ComponentBase | ModuleType | type | str | Real):
        yield from getattr(item, "__dict__", {}).values()
        slots = (name for kind in type(item).__mro__ for name in getattr(kind, "__slots__", ()))
        yield from (getattr(item, name, None) for name in slots)


def _is_filled(cell: CellType) -> bool:
    try:
        return cell.cell_contents is not None
    except ValueError:
        return False
