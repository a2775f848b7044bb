"""A scaled NLP under construction: its variables, named rows and complementary pairs.

Everything is a column with one entry for each place on the grid, so that Python's work does not
grow with the grid.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import casadi
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from sweepopt.collocation.ipopt.nlp import Nlp
from sweepopt.problem.formula import algebra
from sweepopt.runtime import Budget

Column: TypeAlias = SX | casadi.DM | float
FREE = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
SMOOTH = algebra(casadi, casadi.fabs) | {"log10": lambda x: casadi.log(x) / math.log(10)}


class Unknowns(NamedTuple):
    places: np.ndarray  # in the NLP's x
    scaled: SX
    value: SX  # in the user's units


class Rows(NamedTuple):
    name: str  # the user's
    times: np.ndarray | None
    first: int
    blame: Callable[[int], None] | None  # raises, if the model is at fault for a constant row

    def name_of(self, row: int) -> str:
        when = "" if self.times is None else f" at t = {self.times[row - self.first]:.4g}"
        return self.name + when


class Builder:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.pairs = np.zeros((0, 2), dtype=int)  # variables ≥ 0 whose product must vanish
        self.lateness = np.zeros(0)  # of each pair: from −1 to 1, divided by their number
        self.broken: list[str] = []  # what cannot hold on this grid, whatever IPOPT does
        self.regularisation: Column = 0.0  # a faint cost that settles what no equation determines
        self.elastic = np.zeros(0, dtype=int)  # variables ≥ 0 that must end at 0
        self.drift: Column = 0.0  # the mean squared relative change of the phases' lengths
        self.split = SMOOTH | {"abs": self._split_abs, "norm": self._lifted_norm}
        self.owners: list[tuple[int, np.ndarray, np.ndarray]] = []  # series, times and places
        self._symbols: list[SX] = []
        self._table = np.zeros((0, 3))  # of each variable: its guess and its bounds
        self._values: list[SX] = []
        self._rows: list[Rows] = []
        self._row_bounds = np.zeros((0, 2))
        self._derived: list[tuple[np.ndarray, SX]] = []  # guesses that follow from the others

    @property
    def x(self) -> SX:
        return casadi.vertcat(*self._symbols)

    @property
    def guess(self) -> np.ndarray:
        return self._table[:, 0]

    @property
    def row_count(self) -> int:
        return len(self._row_bounds)

    def variables(
        self, guess: ArrayLike, scale: ArrayLike, bounds: Iterable[ArrayLike], offset: float = 0.0
    ) -> Unknowns:
        """Add scaled variables. One whose two bounds are equal is a parameter."""
        table = np.column_stack(np.broadcast_arrays(np.atleast_1d(guess), *bounds)).astype(float)
        table = (table - offset) / np.reshape(scale, (-1, 1))
        table[:, 0] = np.clip(np.nan_to_num(table[:, 0]), table[:, 1], table[:, 2])
        places, symbol = len(self._table) + np.arange(len(table)), SX.sym("x", len(table))
        self._symbols.append(symbol)
        self._table = np.concatenate([self._table, table])
        value = symbol * (float(scale) if isinstance(scale, float) else np.asarray(scale))
        return Unknowns(places, symbol, value + offset if offset else value)

    def parameters(self, values: ArrayLike) -> Unknowns:
        return self.variables(values, 1.0, (values, values))

    def slacks(self, guess: SX) -> Unknowns:
        """Add variables ≥ 0 that begin at the value of an expression."""
        found = self.variables(np.zeros(guess.numel()), 1.0, POSITIVE)
        self._derived.append((found.places, guess))
        return found

    def elastics(self, count: int) -> SX:
        found = self.variables(np.zeros(count), 1.0, POSITIVE)
        self.elastic = np.r_[self.elastic, found.places]
        return found.scaled

    def require(
        self,
        name: str,
        value: Column,
        is_equality: bool | np.ndarray = False,
        times: np.ndarray | None = None,
        blame: Callable[[int], None] | None = None,
    ) -> np.ndarray:
        """Add the rows ``value`` ≥ 0, or = 0, and return their numbers."""
        self.budget.check()
        column, first = casadi.densify(SX(value)), len(self._row_bounds)
        bounds = np.zeros((column.numel(), 2))
        bounds[:, 1] = np.where(is_equality, 0.0, math.inf)
        if len(bounds):
            self._values.append(column)
            self._rows.append(Rows(name, times, first, blame))
            self._row_bounds = np.concatenate([self._row_bounds, bounds])
        return first + np.arange(len(bounds))

    def complementary(self, one: np.ndarray, other: np.ndarray) -> None:
        """Declare pairs of variables complementary. They are in the order of time."""
        self.lateness = np.r_[self.lateness, np.linspace(-1, 1, len(one)) / len(one)]
        self.pairs = np.concatenate([self.pairs, np.column_stack([one, other])])

    def finished(self, objective: Column) -> Nlp:
        """Return the NLP.

        Rows that hold no unknown are checked here, and left out: ``kept`` has the others.
        """
        x, (guess, low, high) = self.x, self._table.T.copy()
        if self._derived:
            places = np.concatenate([places for places, _ in self._derived])
            values = casadi.Function("guess", [x], [casadi.vertcat(*(v for _, v in self._derived))])
            for _ in range(2):  # one may hold another, as in a gap with an abs
                guess[places] = np.fmax(values(guess).full().ravel(), 0.0)
        free, g = low < high, casadi.vertcat(SX(0, 1), *self._values)
        unknown = casadi.which_depends(g, x[np.flatnonzero(free).tolist(), 0], 1, True)
        self.kept, constant = np.flatnonzero(unknown), np.flatnonzero(np.logical_not(unknown))
        if len(constant):
            values = casadi.Function("rows", [x], [g[constant.tolist()]])(guess).full().ravel()
            for row in constant[~(_excess(values, self._row_bounds[constant]) <= 1e-7)].tolist():
                rows = self._rows_with(row)
                if rows.blame is not None:
                    rows.blame(row - rows.first)
                self.broken.append(rows.name_of(row))
            g = g[self.kept.tolist(), 0]
        bounds, cost = (
            np.column_stack([low, high]),
            casadi.densify(SX(objective + self.regularisation)),
        )
        return Nlp(x, cost, g, guess, bounds, self._row_bounds[self.kept], free)

    def most_violated(self, nlp: Nlp, x: np.ndarray) -> list[str]:
        values = casadi.Function("rows", [nlp.x], [nlp.g])(x).full().ravel()
        excess = np.nan_to_num(_excess(values, nlp.row_bounds))
        worst = self.kept[np.argsort(-excess)[: np.sum(excess > 1e-6)]].tolist()
        return [rows.name_of(row) for row in worst[:50] if (rows := self._rows_with(row)).name]

    def _rows_with(self, row: int) -> Rows:
        return next(rows for rows in reversed(self._rows) if rows.first <= row)

    def _lifted_norm(self, square: Column) -> Column:
        """Return √e as a variable r ≥ 0 with r² = e, which the barrier keeps off the tip."""
        if not isinstance(square, SX):
            return casadi.sqrt(square)
        root = self.slacks(casadi.sqrt(square)).scaled
        self.require("norm", root**2 - square, is_equality=True)
        return root

    def _split_abs(self, argument: Column) -> Column:
        """Return |e| as p + n with e = p − n and 0 ≤ p ⊥ n ≥ 0, which IPOPT can differentiate."""
        if not isinstance(argument, SX):
            return casadi.fabs(argument)
        up, down = self.slacks(argument), self.slacks(-argument)
        self.require("abs", argument - up.scaled + down.scaled, is_equality=True)
        self.complementary(up.places, down.places)
        return up.scaled + down.scaled


def pick(column: Column, rows: np.ndarray) -> SX:
    return (column if isinstance(column, SX) else SX(column))[rows.tolist(), 0]


def _excess(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.maximum(bounds[:, 0] - values, values - bounds[:, 1])
