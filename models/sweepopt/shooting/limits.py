"""What the model says of its controls alone, as bounds and substitutions."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweepopt.motion.constraints import probe_times
from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import leaves


class Ties(NamedTuple):
    """Each control is factor × its leader + offset."""

    leader: np.ndarray
    factor: np.ndarray
    offset: np.ndarray


class ControlLimits:
    """The controls' bounds and ties, also from constraints that are linear in one or equate two."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.controls = problem, problem.having(Role.CONTROL)
        column = {("now", s): c for c, s in enumerate(self.controls)}
        self.single, self.double = [], []
        for formula in problem.path:
            used = [column.get(leaf) for leaf in set(leaves(formula.typical)) - {("clock",)}]
            if len(used) == 1 and None not in used:
                self.single.append(formula)
            elif len(used) == 2 and None not in used and formula.is_equality and formula.timeless:
                self.double.append(formula)
        self._evaluator = Evaluator(problem, self.single + self.double)
        probes = probe_times(problem)
        self._steady = [{problem.series[s].bounds(t) for t in probes} for s in self.controls]

    def on(self, boundaries: np.ndarray) -> np.ndarray:
        """Return the lower and the upper bounds at each piece's beginning, middle and end."""
        problem = self.problem
        times = np.array([problem.throughout(*piece) for piece in pairwise(boundaries)]).ravel()
        bounds = np.empty((len(times), len(self.controls), 2))
        for c, (s, seen) in enumerate(zip(self.controls, self._steady, strict=True)):
            bounds[:, c] = [*seen] if len(seen) == 1 else [*map(problem.series[s].bounds, times)]
        low, high = bounds[..., 0], bounds[..., 1]
        for k, c, level, slope in self._lines(times):
            if k < len(self.single):
                root, equal = -level / np.where(slope, slope, np.nan), self.single[k].is_equality
                low[:, c] = np.fmax(low[:, c], np.where((slope > 0) | equal, root, np.nan))
                high[:, c] = np.fmin(high[:, c], np.where((slope < 0) | equal, root, np.nan))
        return np.array([low, high]).reshape(2, len(boundaries) - 1, 3, -1)

    def bounding(self) -> list[Formula]:
        """Return the constraints that ``on`` accounts for."""
        lines = self._lines(np.array(self.problem.landmarks[-1:]))
        return [self.single[k] for k, *_ in lines if k < len(self.single)]

    def ties(self) -> Ties:
        count = len(self.controls)
        leader, factor, offset = np.arange(count), np.ones(count), np.zeros(count)
        terms: dict[int, list] = {}
        for k, c, level, slope in self._lines(np.array(self.problem.landmarks[-1:])):
            terms.setdefault(k, []).append((c, level[0], slope[0]))
        for (a, level, by_a), (b, _, by_b) in (pair for pair in terms.values() if len(pair) == 2):
            if leader[a] != leader[b] and by_a and by_b:  # b's group joins a's
                ratio = -by_a * factor[a] / (by_b * factor[b])
                shift = -(level + by_a * offset[a] + by_b * offset[b]) / (by_b * factor[b])
                group = leader == leader[b]
                offset[group] += factor[group] * shift
                factor[group], leader[group] = factor[group] * ratio, leader[a]
        return Ties(leader, factor, offset)

    def _lines(self, times: np.ndarray) -> list[tuple[int, int, np.ndarray, np.ndarray]]:
        """Return formula, control, value at 0 and slope, for each term of a linear formula."""
        if not self._evaluator.formulas:
            return []
        problem, ones = self.problem, np.ones((len(times), len(self.problem.series)))
        statics = np.array([static.guess for static in problem.statics])
        at_zero, *others = (Motion(times, a * ones, statics) for a in (0.0, -1.7e3, 0.6, 2.3e3))
        (rows, columns, slopes), levels = (
            self._evaluator.slopes(at_zero),
            self._evaluator.values(at_zero),
        )
        same = np.all([self._evaluator.slopes(other)[2] == slopes for other in others], axis=(0, 1))
        column, curved = {s: c for c, s in enumerate(self.controls)}, set(rows[~same].tolist())
        return [
            (k, column[s], levels[:, k], slope)
            for k, s, slope in zip(rows.tolist(), columns.tolist(), slopes.T, strict=True)
            if k not in curved
        ]
