"""Find the jumps and narrow peaks of a rule that computes with t in ways that cannot be watched."""

import math
from collections.abc import Callable, Iterable
from random import Random
from typing import Any

import numpy as np
from pyomo.dae import ContinuousSet, Integral

from sweepopt.problem.components import as_tuple, time_position
from sweepopt.problem.formula import FLOATS, Tree, difference, evaluate, to_tree
from sweepopt.problem.kinds import Entry
from sweepopt.problem.reading.breaks import GOLDEN
from sweepopt.problem.reading.tracks import Parts

_ABRUPT = 8.0  # times the slope of a neighbouring interval
_VISIBLE = 1e-3  # of the rule's range: a smaller change is left to the simulator's fit
_NARROW = 1 / 300  # of the horizon: the simulator's steps resolve what is wider
_MOST_FLANKS = 24  # more of them are an oscillation, which the check on other steps sees
_SKIPPED = 1e30  # stands for the value of a rule that gives nothing


class _Index:
    """A time that can be looked up and compared, and nothing else."""

    def __init__(self, t: float) -> None:
        self.t = t

    def __hash__(self) -> int:
        return hash(self.t)

    def __eq__(self, other: object) -> bool:
        return self.t == other

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        raise TypeError  # NumPy would compare it, but with no time that is watched

    def __lt__(self, other: float) -> bool:
        return bool(self.t < other)

    def __le__(self, other: float) -> bool:
        return bool(self.t <= other)

    def __gt__(self, other: float) -> bool:
        return bool(self.t > other)

    def __ge__(self, other: float) -> bool:
        return bool(self.t >= other)


def computes_with_time(rule: Callable[[Any], Any], times: Iterable[float]) -> bool:
    """Tell whether a rule does more with these times than to compare them and index by them."""
    try:
        for t in times:
            rule(t)
            rule(_Index(t))
    except Exception:
        return True
    return False


def as_number(rule: Callable[[float], Parts], time: ContinuousSet) -> Callable[[float], float]:
    """Return the rule as a plain function of t, with an arbitrary value for each variable."""
    values, random = dict[tuple, float](), Random(0)

    def leaf(entry: Entry) -> Tree | None:
        if not (entry.is_variable_type() or entry.ctype is Integral):
            return None
        component, key = entry.parent_component(), as_tuple(entry.index())
        if (position := time_position(component, time)) is not None:
            key = key[:position] + key[position + 1 :]
        return ("static", values.setdefault((id(component), key), random.uniform(0.2, 0.8)))

    def number(t: float) -> float:
        try:
            trees = [difference(*(to_tree(e, leaf) for e in part)) for part in rule(t).values()]
            found = [float(evaluate(tree, lambda name: name[1], FLOATS)) for tree in trees]
        except Exception:  # outside a function's domain; or the reader will report it
            return math.nan
        terms = [x * GOLDEN**k for k, x in enumerate(found) if not math.isinf(x)]
        return sum(terms) if terms else _SKIPPED

    return number


def sudden_changes(number: Callable[[float], float], times: np.ndarray, known: set[float]) -> set:
    """Return the times of the jumps, and times on both sides of each steep flank.

    ``times`` are the samples to begin with. Intervals that hold a ``known`` time are left alone.
    """
    values, span = np.array([*map(number, times.tolist())]), times[-1] - times[0]
    if not len(given := values[np.abs(values) < _SKIPPED]):
        return set()
    least = max(_VISIBLE * np.ptp(given), 1e-10 * np.abs(given).max())
    changes = np.nan_to_num(np.abs(np.diff(values)))
    slopes = np.pad(changes / np.diff(times), 1, mode="reflect")
    abrupt = (changes > least) & (slopes[1:-1] > _ABRUPT * np.minimum(slopes[:-2], slopes[2:]))
    abrupt &= np.diff(np.searchsorted(sorted(known), times)) == 0
    jumps, flanks = set[float](), list[tuple[float, float]]()
    for k in np.flatnonzero(abrupt).tolist():
        begin, end = _steepest(number, *times[k : k + 2].tolist(), *values[k : k + 2].tolist())
        if (width := end - begin) < 1e-10 * span:
            jumps.add(end)
        elif width < min(_NARROW * span, (times[k + 1] - times[k]) / 2):
            flanks.append((begin - 4 * width, end + 4 * width))
        elif times[k + 1] - times[k] < _NARROW * span / 2 and k not in (0, len(times) - 2):
            flanks += [(times[k], times[k + 1])] if _is_straight(number, *times[k : k + 2]) else []
    return jumps.union(*flanks) if len(flanks) <= _MOST_FLANKS else jumps


def _is_straight(number: Callable[[float], float], begin: float, end: float) -> bool:
    """Tell whether the rule is one line between two samples, which are then a table's knots."""
    first, middle, last = (number(float(t)) for t in (begin, (begin + end) / 2, end))
    return abs(first + last - 2 * middle) <= 1e-9 * abs(last - first)


def _steepest(
    number: Callable[[float], float], begin: float, end: float, first: float, last: float
) -> tuple[float, float]:
    """Bisect for as long as one half holds nearly all of the change."""
    even = 0
    while begin < (middle := (begin + end) / 2) < end and even < 2:
        value = number(middle)
        early, late = abs(value - first), abs(last - value)
        even = 0 if max(early, late) > 0.75 * (early + late) else even + 1
        begin, end, first, last = (
            (begin, middle, first, value) if early > late else (middle, end, value, last)
        )
    return (begin - 1.5 * (end - begin), end + 1.5 * (end - begin)) if even else (begin, end)
