"""Stepped controls that switch together, their settings, and sequences of those in time."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from sweepopt import limits
from sweepopt.problem.definition import Formula, Problem
from sweepopt.problem.formula import FLOATS, evaluate, leaves, series_in

_MOST_SETTINGS = 4096  # of the controls that constraints tie together
_ROUNDING = 1e-9  # by which a setting may miss a bound or a constraint


class Course(NamedTuple):
    """A channel's settings in their order, by number, and the times at which they end."""

    settings: tuple[int, ...]
    ends: tuple[float, ...]

    def at(self, times: np.ndarray) -> np.ndarray:
        pieces = np.searchsorted(self.ends, times).clip(max=len(self.ends) - 1)
        return np.array(self.settings)[pieces]


Schedule: TypeAlias = tuple[Course, ...]  # one for each channel


def course_of(settings: list[int], ends: list[float]) -> Course:
    """Return the course, with neighbours of one setting joined."""
    kept = [k for k, setting in enumerate(settings) if settings[k + 1 : k + 2] != [setting]]
    return Course(tuple(settings[k] for k in kept), tuple(float(ends[k]) for k in kept))


@dataclass(eq=False)
class Channel:
    """One stepped control, or several that constraints among themselves tie together."""

    problem: Problem
    series: list[int]
    rules: list[Formula]  # those constraints

    def __post_init__(self) -> None:
        levels = [self.problem.levels[s].values for s in self.series]
        count, advice = math.prod(map(len, levels)), "Tie fewer integer controls together."
        limits.require_at_most(count, _MOST_SETTINGS, "settings of the controls", advice)
        self.values = np.array([*product(*levels)])  # by setting and control
        if steady := [rule for rule in self.rules if rule.timeless]:
            meeting = self._meeting(steady, self.problem.landmarks[-1])
            self.values = self.values[meeting] if meeting.any() else self.values

    def allowed(self, t: float) -> np.ndarray:
        """Return, for each setting, whether it meets the bounds and the constraints at a time."""
        low, high = np.array([self.problem.series[s].bounds(t) for s in self.series]).T
        within = ((low - _ROUNDING <= self.values) & (self.values <= high + _ROUNDING)).all(axis=1)
        return within & self._meeting(self.rules, t)

    def allowed_by(self, point: Formula) -> np.ndarray:
        """Return the same for a condition at one instant, if it is on this channel alone."""
        is_own = all(leaf[1] in self.series for leaf in leaves(point.typical))
        return self._meeting([point] if is_own else [], 0.0)

    def switches(self, settings: tuple[int, ...] | list[int]) -> np.ndarray:
        """Return the number of switches of each control."""
        return np.count_nonzero(np.diff(self.values[list(settings)], axis=0), axis=0)

    def _value_in(self, setting: list[float], leaf: tuple) -> float:
        return setting[self.series.index(leaf[1])]

    def _meeting(self, rules: list[Formula], t: float) -> np.ndarray:
        found = np.ones(len(self.values), dtype=bool)
        for rule, (k, row) in product(rules, enumerate(self.values.tolist())):
            if (tree := rule.at(t)) is not None:
                value = evaluate(tree, partial(self._value_in, row), FLOATS)
                found[k] &= (-abs(value) if rule.is_equality else value) >= -_ROUNDING
        return found


def rules_among_levels(problem: Problem) -> list[Formula]:
    """Return the path constraints that hold nothing but stepped controls."""
    own = {("now", s) for s in problem.levels}
    barring = {id(levels.condition) for levels in problem.levels.values()}
    barring |= {id(f) for e in problem.exclusions for f in (e.one, e.other, e.product)}
    times = [*map(problem.just_after, problem.landmarks[:-1])]
    return [
        f
        for f in problem.path
        if id(f) not in barring and series_in(f.typical)
        if all(
            own.issuperset(leaves(e)) for e in (f.typical, *map(f.at, times if f.varying else ()))
        )
    ]


def channels_of(problem: Problem) -> list[Channel]:
    groups: list[tuple[set[int], list[Formula]]] = [({s}, []) for s in problem.levels]
    times = [*map(problem.just_after, problem.landmarks[:-1])]
    for rule in rules_among_levels(problem):
        used = series_in(rule.typical).union(*(series_in(rule.at(t)) for t in times))
        tied = [group for group in groups if group[0] & used]
        groups = [group for group in groups if not group[0] & used]
        groups.append((used.union(*(g[0] for g in tied)), [rule, *(r for g in tied for r in g[1])]))
    return [Channel(problem, sorted(series), rules) for series, rules in groups]
