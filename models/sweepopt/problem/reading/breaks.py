"""Find the times at which a rule jumps or bends, such as 2 and 4 in ``if 2 <= t <= 4``.

Sampling alone would miss a short window. So each rule is handed a time that notes what it is
compared with, also after arithmetic such as ``t % 24``, once in every interval found so far.
"""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

MOST_BREAKS = 2000  # of one rule. Each ends an element of every grid
MOST_WATCHED = 10_000  # of one rule, with those at which it does not change after all
GOLDEN = 0.6180339887498949  # its multiples never fall into step with a periodic rule


@dataclass
class Noted:
    """The times at which one rule was seen to branch."""

    breaks: set[float] = field(default_factory=set)  # where a comparison changes its answer
    knots: set[float] = field(default_factory=set)  # of the tables that it interpolates
    centres: set[float] = field(default_factory=set)  # such as 5 in exp(-(t - 5)**2)


class _Watched(float):
    """A number that is linear in the time, near the time ``at``."""

    at: float
    slope: float
    noted: Noted
    is_time: bool

    @classmethod
    def of(cls, value: float, at: float, slope: float, noted: Noted) -> "_Watched":
        number = cls(value)
        number.at, number.slope, number.noted, number.is_time = at, slope, noted, False
        return number

    def when(self, value: float) -> float:
        """Return the time at which the number has this value."""
        return value if self.is_time else self.at + (value - float(self)) / self.slope

    def _line(self, value: float, slope: float) -> float:
        if not (slope and math.isfinite(slope)):
            return value
        number = self.of(value, self.at, slope, self.noted)
        self.noted.centres.add(number.when(0.0))
        return number

    def _linear(self, other: Any, operation: Callable, reflected: bool = False) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        sides = [(float(self), self.slope), (float(other), getattr(other, "slope", 0.0))]
        (a, by_a), (b, by_b) = sides[::-1] if reflected else sides
        if operation in (operator.add, operator.sub):
            return self._line(operation(a, b), operation(by_a, by_b))
        if not by_b:
            return self._line(operation(a, b), operation(by_a, b))
        return self._line(
            operation(a, b), a * by_b if operation is operator.mul and not by_a else 0
        )

    def _compared(self, other: Any, operation: Callable) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        # Pyomo asks every coefficient whether it equals 0 or 1.
        is_asked = self.is_time or operation not in (operator.eq, operator.ne)
        if is_asked and float(other) != float(self):
            if not isinstance(other, _Watched):
                self.noted.breaks.add(self.when(float(other)))
            elif isinstance(apart := self - other, _Watched):
                self.noted.breaks.add(apart.when(0.0))
        return operation(float(self), float(other))

    def _steps(self, width: float, shift: float = 0.0) -> float:
        """Note the multiples of ``width`` on both sides, and return the plain value."""
        below = (float(self) - shift) // width * width + shift
        self.noted.breaks |= {self.when(below), self.when(below + width)}
        return float(self)

    def __mod__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        return self._line(self._steps(float(other)) % float(other), self.slope)

    def __floordiv__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        return self._steps(float(other)) // float(other)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __floor__(self) -> int:
        return math.floor(self._steps(1.0))

    def __ceil__(self) -> int:
        return math.ceil(self._steps(1.0))

    def __int__(self) -> int:
        return int(self._steps(1.0))

    def __round__(self, digits: Any = None) -> Any:
        # With digits, it is there to take out rounding errors.
        return round(self._steps(1.0, 0.5)) if digits is None else round(float(self), digits)

    def __neg__(self) -> float:
        return self._line(-float(self), -self.slope)

    def __abs__(self) -> float:
        return -self if self < 0 else self

    def __array_function__(self, function: Callable, _: Any, given: tuple, named: dict) -> Any:
        if function is np.interp and given[0] is self and len(given) > 1:
            self.noted.knots.update(map(self.when, np.asarray(given[1], float).tolist()))
        if function in (np.searchsorted, np.digitize) and len(given) > 1:
            edges = np.asarray(given[given[0] is self], float).ravel().tolist()
            self.noted.breaks.update(map(self.when, edges))
        plain = (float(x) if isinstance(x, _Watched) else x for x in given)
        return function(*plain, **named)

    __hash__ = float.__hash__


def _method(method: Callable, *fixed: Any) -> Callable:
    return lambda self, other: method(self, other, *fixed)


for _name in ("add", "sub", "mul", "truediv"):
    setattr(_Watched, f"__{_name}__", _method(_Watched._linear, getattr(operator, _name)))
    setattr(_Watched, f"__r{_name}__", _method(_Watched._linear, getattr(operator, _name), True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(_Watched, f"__{_name}__", _method(_Watched._compared, getattr(operator, _name)))
RegisterNumericType(_Watched)  # or Pyomo would test the type, by comparing it with 0


def watch(
    rule: Callable[[float], Any], named: list[float], add_time: Callable[[float], None]
) -> Noted:
    """Return the times at which a rule branches, strictly within the ``named`` ones.

    ``add_time`` makes a time a valid index. It stops at more than MOST_WATCHED.
    """
    noted, known, tried = Noted(), named, set[tuple[float, float]]()
    while len(noted.breaks) <= MOST_WATCHED and (new := set(pairwise(known)) - tried):
        tried |= new
        for begin, end in new:
            add_time(plain := begin + GOLDEN * (end - begin))
            t = _Watched.of(plain, plain, 1.0, noted)
            t.is_time = True
            with suppress(Exception):  # the reader reports a rule that fails
                rule(plain)  # builds what the rule indexes, under a plain time
                rule(t)
        noted.breaks = set(distinct(noted.breaks, named))
        known = sorted([*named, *noted.breaks])
    return Noted(noted.breaks, *(set(distinct(x, named)) for x in (noted.knots, noted.centres)))


def distinct(times: set[float], named: list[float]) -> list[float]:
    """Return the times within the ``named`` ones that differ from all others beyond rounding."""
    near, found = 1e-7 * (named[-1] - named[0]), list[float]()
    inner = np.array(sorted(t for t in times if named[0] < t < named[-1]))
    marks = np.array(named)
    after = np.searchsorted(marks, inner)
    for t in inner[np.minimum(marks[after] - inner, inner - marks[after - 1]) > near].tolist():
        if not found or t - found[-1] > near:
            found.append(t)
    return found
