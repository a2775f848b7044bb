"""A scaled Pyomo model under construction: its variables, named rows and complementary pairs."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo

from sweepopt.collocation.ipopt.nlp import SPELLED_OUT
from sweepopt.process.formula import PYOMO, Tree, evaluate
from sweepopt.runtime import Budget

FREE = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)


class Builder:
    """Whatever is fixed is a float, and never enters the model."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.model = budget, pyo.ConcreteModel()
        self.model.other, self.model.rows = pyo.VarList(), _Rows(budget)
        self.pairs: list[tuple[Any, Any]] = []  # variables ≥ 0 whose product must vanish
        self.names: dict[int, str] = {}  # the user's name of each row
        self.broken: list[str] = []  # what cannot hold on this grid, whatever IPOPT does
        self.tether: Any = 0.0  # a faint cost that settles what no equation determines
        self._smooth = PYOMO | SPELLED_OUT
        self._split = self._smooth | {"abs": self._split_abs, "norm": self._lifted_norm}

    def variable(self, value: float, scale: float, bounds: tuple[float, float]) -> Any:
        if bounds[0] == bounds[1]:
            return float(bounds[0])
        return place(self.model.other.add(), value, scale, 0.0, bounds)

    def require(self, name: str, value: Any, is_equality: bool = False) -> None:
        """``value`` ≥ 0, or = 0."""
        self.budget.check()
        if not isinstance(value, float):
            self.names[id(self.model.rows.add(value == 0 if is_equality else value >= 0))] = name
        elif (abs(value) if is_equality else -value) > 1e-7:
            self.broken.append(name)

    def expression(self, tree: Tree, leaf: Callable[[tuple], Any], split: bool) -> Any:
        """With ``split``, kinks get variables of their own."""
        return evaluate(tree, leaf, self._split if split else self._smooth)

    def most_violated(self) -> list[str]:
        slack = {id(row): row.slack() for row in self.model.rows.data() if id(row) in self.names}
        return [self.names[k] for k in sorted(slack, key=slack.__getitem__) if slack[k] < -1e-6]

    def _lifted_norm(self, square: Any) -> Any:
        """√e = r with r² = e and r ≥ 0, so that IPOPT's barrier keeps it off the tip for long."""
        if isinstance(square, float):
            return math.sqrt(square)
        root = self.variable(math.sqrt(number(square)), 1.0, POSITIVE)
        self.require("norm", root**2 - square, is_equality=True)
        return root

    def _split_abs(self, argument: Any) -> Any:
        """|e| = p + n with e = p − n and 0 ≤ p ⊥ n ≥ 0, which IPOPT can differentiate."""
        if isinstance(argument, float):
            return abs(argument)
        up, down = (self.variable(sign * number(argument), 1.0, POSITIVE) for sign in (1, -1))
        self.require("abs", argument - up + down, is_equality=True)
        self.pairs.append((up, down))
        return up + down


class _Rows(pyo.ConstraintList):
    """Pyomo's writer takes its rows from ``values``, so the time limit can stop it there."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self.budget = budget

    def values(self, *args: Any, **kwargs: Any) -> Iterator:
        for row in super().values(*args, **kwargs):
            self.budget.check()
            yield row

    def data(self) -> Iterator:
        return super().values()


def place(variable: Any, value: float, scale: float, offset: float, bounds: tuple) -> Any:
    """Give a scaled variable its guess and bounds; return it in the user's units."""
    low, high = (float((bound - offset) / scale) for bound in bounds)
    if bounds != FREE:
        variable.bounds = (low, high)
    variable.set_value(min(max(float((value - offset) / scale), low), high), skip_validation=True)
    scaled = variable if scale == 1 else float(scale) * variable
    return scaled + float(offset) if offset else scaled


def bare(scaled: Any) -> Any:
    """The variable in what ``Builder.variable`` returned."""
    return scaled if scaled.is_variable_type() else scaled.args[1]


def number(item: Any) -> float:
    return item if item.__class__ is float else float(pyo.value(item))
