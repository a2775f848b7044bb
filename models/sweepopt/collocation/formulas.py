"""A problem's formulas at places on a grid, as columns of expressions."""

from collections.abc import Callable, Sequence
from functools import cache

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import SMOOTH, Column
from sweepopt.collocation.nodes import Nodes
from sweepopt.collocation.places import Places
from sweepopt.problem.definition import Formula
from sweepopt.problem.formula import Tree, evaluator, without_constants

_PROBE = 1e-4  # of the time between two landmarks: the step for the slopes of a rule's numbers


class Formulas:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.problem = nodes, nodes.problem
        self.integrals: list[Column] = []
        # The normal of a contact is in its gap and in several equations, and is built once.
        self._shared = cache(lambda places, split: self._evaluator(places, split, []))

    def value(self, formula: Formula, places: Places, split: bool = False) -> SX:
        """Return a formula at the places.

        With ``split``, kinks get variables of their own. A skipped formula is 0.
        """
        if formula.varying is None:
            return _column(self._shared(places, split)(formula.typical), len(places))
        return self._by_shape(formula, places, split, 0.0)

    def static(self, tree: Tree) -> SX:
        return SX(self._shared(self.nodes.layout.start, True)(tree))

    def rate(self, formula: Formula, places: Places) -> SX:
        """Return the rate of a formula in the states, in real time."""
        later = SX.sym("later")
        moved = self._by_shape(formula, places, False, later)
        return casadi.substitute(casadi.jtimes(moved, later, SX(1)), later, 0)

    def holds_at(self, formula: Formula, places: Places) -> Places:
        if formula.varying is None:
            return places
        return places[np.array([formula.at(t) is not None for t in places.time.tolist()], bool)]

    def _by_shape(self, formula: Formula, places: Places, split: bool, later: Column) -> SX:
        """Evaluate a formula that varies with t, once for each shape of its tree.

        A rule that computes with t gives trees that differ only in their numbers, mostly.
        """
        groups: dict[tuple | None, list[tuple[int, list[float]]]] = {}
        for row, t in enumerate(places.time.tolist()):
            numbers: list[float] = []
            shape = without_constants(formula.at(t), numbers)
            groups.setdefault(shape, []).append((row, numbers))
        found, nodes = SX.zeros(len(places)), self.nodes
        moving = formula.varying and (isinstance(nodes.ends, SX) or isinstance(later, SX))
        for shape, members in groups.items():
            if shape is None:
                continue
            rows, table = (np.array(part) for part in zip(*members, strict=True))
            own = places[rows]
            constants = [float(c[0]) if (c == c[0]).all() else casadi.DM(c) for c in table.T]
            if moving:  # the rule was called at the guessed time, so go on from there
                slopes = [self._slopes(formula, shape, t) for t in own.time.tolist()]
                first, second = np.transpose(slopes, (1, 2, 0))
                shift = nodes.times(own) + later / nodes.stretch - own.time
                constants = [
                    c + shift * (a + shift * b) if a.any() else c
                    for c, a, b in zip(constants, first, second, strict=True)
                ]
            value = self._evaluator(own, split, constants, later)(shape)
            found[rows.tolist()] = _column(value, len(rows))
        return found

    def _slopes(self, formula: Formula, shape: Tree, t: float) -> np.ndarray:
        """Return the first two Taylor coefficients in t of a formula's numbers, by differences."""
        landmarks = self.problem.landmarks
        after = min(max(int(np.searchsorted(landmarks, t)), 1), len(landmarks) - 1)
        begin, end = landmarks[after - 1 : after + 1]
        step = _PROBE * (end - begin) * (1 if t < (begin + end) / 2 else -1)
        rows: list[list[float]] = [[], [], []]
        shapes = [without_constants(formula.at(t + k * step), row) for k, row in enumerate(rows)]
        if any(other != shape for other in shapes):
            return np.zeros((2, len(rows[0])))
        near, far = np.subtract(rows[1:], rows[0])
        return np.array([(4 * near - far) / (2 * step), (far - 2 * near) / (2 * step**2)])

    def _evaluator(
        self, places: Places, split: bool, constants: Sequence[Column], later: Column = 0.0
    ) -> Callable[[Tree], Column]:
        nodes, first = self.nodes, self.problem.landmarks[0]

        def leaf(name: tuple) -> Column:
            match name:
                case ("now", s) if isinstance(later, SX):
                    rate = nodes.value(self.problem.rates_of([s])[0], places)
                    return nodes.value(s, places) + later * rate
                case ("now", s):
                    return nodes.value(s, places)
                case ("clock",):
                    return first + (nodes.times(places) - first) * nodes.stretch + later
                case ("at", s, t):
                    return nodes.value(s, nodes.layout.end_at(t))
                case ("static", k):
                    return nodes.statics.value[k]
            return (constants if name[0] == "constant" else self.integrals)[name[1]]

        return evaluator(leaf, nodes.builder.split if split else SMOOTH, share=True)


def _column(value: Column, count: int) -> SX:
    column = casadi.densify(SX(value))
    return column if column.numel() == count else casadi.repmat(column, count)
