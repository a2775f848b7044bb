"""Find the times at which a rule changes its mind, such as 2 and 4 in ``if 2 <= t <= 4``.

Sampling alone would miss a short window. So each rule is handed a time that notes what it is
compared with, once in every interval between the times found so far.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from numbers import Real
from typing import Any

from pyomo.common.numeric_types import RegisterNumericType

MOST_BREAKS = 500  # of one rule
GOLDEN = 0.6180339887498949  # its multiples never fall into step with a periodic rule


def _noting(name: str) -> Callable[..., Any]:
    def compare(self: "_WatchedTime", other: Any) -> Any:
        if isinstance(other, Real) and float(other) != float(self):
            self.compared_with.add(float(other))
        return getattr(float, name)(self, other)

    return compare


class _WatchedTime(float):
    compared_with: set[float]
    __lt__, __le__, __gt__, __ge__ = map(_noting, ("__lt__", "__le__", "__gt__", "__ge__"))
    __eq__, __ne__ = map(_noting, ("__eq__", "__ne__"))
    __hash__ = float.__hash__


RegisterNumericType(_WatchedTime)  # or Pyomo would test the type, by comparing it with 0


def breaks_of(
    rules: Iterable[Callable[[float], Any]], named: list[float], add_time: Callable[[float], None]
) -> list[float]:
    """Those that lie between the ``named`` times. ``add_time`` makes a time a valid index."""
    found: set[float] = set()
    most = len(named) + MOST_BREAKS
    for rule in rules:
        known = set(named)
        tried: set[tuple[float, float]] = set()
        while len(known) < most and (new := set(pairwise(sorted(known))) - tried):
            tried |= new
            for begin, end in new:
                t = _WatchedTime(begin + GOLDEN * (end - begin))
                t.compared_with = set()
                add_time(float(t))
                with suppress(Exception):  # the reader reports a rule that fails
                    rule(float(t))  # builds what the rule indexes, under a plain time
                    rule(t)
                known |= {other for other in t.compared_with if named[0] < other < named[-1]}
        found |= known

    breaks: list[float] = []
    for time in sorted(found.difference(named)):
        if min(abs(time - other) for other in named + breaks[-1:]) > 1e-7 * (named[-1] - named[0]):
            breaks.append(time)
    return breaks
