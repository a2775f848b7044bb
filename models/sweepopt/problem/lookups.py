"""Lookup tables of one variable, as Pyomo's Piecewise and ``contrib.piecewise`` state them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr.numeric_expr import NumericExpression

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import as_tuple
from sweepopt.problem.kinds import Entry, Node

Points: TypeAlias = tuple[float, ...]  # x₀, y₀, x₁, y₁, … An x that comes twice is a jump


def looked_up(x: Any, *points: float) -> Any:
    """Return the table's value at one x or at an array of them."""
    return np.interp(x, points[::2], points[1::2])


class Lookup(NumericExpression):
    """A table at a Pyomo expression. Its further arguments are the table's points."""

    __slots__ = ("_args",)

    def __init__(self, args: Sequence) -> None:
        self._args = tuple(args)

    @property
    def args(self) -> tuple:
        return self._args

    def nargs(self) -> int:
        return len(self._args)

    def getname(self, *_: Any, **__: Any) -> str:
        return "table"

    def _apply_operation(self, values: Sequence[float]) -> float:
        return float(looked_up(*values))

    def _to_string(self, values: Sequence[str], *_: Any) -> str:
        return f"table({values[0]})"


def as_lookup(node: Node) -> Node:
    """Return the call of a PiecewiseLinearFunction as a Lookup, and any other node as it is."""
    if (function := getattr(node, "pw_linear_function", None)) is None:
        return node
    if node.nargs() > 1:
        raise InputError(
            f"m.{function.name} is a table of several variables; only one is supported"
        )
    points: list[float] = []
    for (begin, end), line in sorted(components.segments_of(function), key=lambda each: each[0]):
        first, last = (float(pyo.value(line(x))) for x in (begin, end))
        if points and points[-2] != begin:
            raise InputError(f"the pieces of m.{function.name} do not meet at {points[-2]:g}")
        is_joined = points and math.isclose(points[-1], first, abs_tol=1e-9 * abs(last - first))
        points += [end, last] if is_joined else [begin, first, end, last]
    return Lookup([node.args[0], *_checked(function, points)])


def is_in_piecewise(part: Entry) -> bool:
    """Tell whether it is one of the constraints or weights by which a Piecewise is spelt out."""
    return isinstance(part.parent_block(), PiecewiseData)


def piecewise_relations(block: pyo.Block) -> Iterator[tuple[Entry, Node]]:
    """Yield each active entry of a Piecewise, with the one relation that it stands for."""
    for entry in block.block_data_objects(active=True):
        if isinstance(entry, PiecewiseData):
            yield entry, _relation(entry.parent_component(), entry.index(), _stored(entry))


def replace_piecewise(model: pyo.ConcreteModel) -> None:
    """Put a Constraint in the place of each Piecewise, with a rule that works at any time."""
    tables = [
        b for b in model.component_objects(pyo.Block, active=True) if isinstance(b, pyo.Piecewise)
    ]
    for table in tables:
        block, name, sets = table.parent_block(), table.local_name, components.sets_of(table)
        rule = partial(_Rule(table, components.time_set(model)))
        block.del_component(table)
        block.add_component(name, pyo.Constraint(*sets, rule=rule))


class _Rule:
    """The rule of the Constraint that replaces a Piecewise.

    At a new time, a Piecewise has the values of its ``f_rule``, or those of all other times.
    """

    def __init__(self, table: pyo.Piecewise, time: pyo.Set) -> None:
        self.table, self.name, self.position = (
            table,
            table.name,
            components.time_position(table, time),
        )
        self.stored = {as_tuple(k): _stored(e) if e.active else None for k, e in table.items()}
        self.known: dict[tuple, list[tuple[tuple, Points]]] = {}  # by the index without the time
        for key, points in self.stored.items():
            if points is not None:
                self.known.setdefault(self._timeless(key), []).append((key, points))
        block = table.parent_block()
        self.follows_rule = all(
            self._by_rule(block, key, points) == points
            for entries in self.known.values()
            for key, points in entries
        )

    def __call__(self, block: pyo.Block, *index: Any) -> Any:
        key = () if index == (None,) else index
        points = self.stored[key] if key in self.stored else self._between(block, key)
        return pyo.Constraint.Skip if points is None else _relation(self.table, key, points)

    def _between(self, block: pyo.Block, key: tuple) -> Points | None:
        if not (found := {points for _, points in self.known.get(self._timeless(key), ())}):
            return None
        if self.follows_rule and len({points[::2] for points in found}) == 1:
            return _checked(self.table, self._by_rule(block, key, min(found)) or [math.nan])
        if len(found) > 1:
            raise InputError(
                f"m.{self.name} has other points at some times of m.t, so those between are "
                "unknown. Keep pw_pts the same, and give f_rule as a function."
            )
        return found.pop()

    def _by_rule(self, block: pyo.Block, key: tuple, like: Points) -> Points | None:
        if isinstance(rule := components.piecewise_parts(self.table).rule, FunctionType):
            with suppress(Exception):
                return tuple(
                    float(n) for x in like[::2] for n in (x, pyo.value(rule(block, *key, x)))
                )
        return None

    def _timeless(self, key: tuple) -> tuple:
        return key if (k := self.position) is None else key[:k] + key[k + 1 :]


def _stored(entry: PiecewiseData) -> Points:
    return _checked(entry, [n for point in components.piecewise_points(entry) for n in point])


def _relation(table: pyo.Piecewise, key: Any, points: Points) -> Node:
    parts = components.piecewise_parts(table)
    x, y = (v[key] if v.is_indexed() else v for v in (parts.argument, parts.value))
    curve = Lookup([x, *points])
    return (
        y <= curve if parts.side == "Upper" else y >= curve if parts.side == "Lower" else y == curve
    )


def _checked(source: Entry, numbers: Sequence[float]) -> Points:
    points = tuple(float(pyo.value(number)) for number in numbers)
    if not all(map(math.isfinite, points)):
        raise InputError(f"the table m.{source.name} has a value that is no finite number")
    if any(a == b for a, b in pairwise(points[:4:2])) or points[-4] == points[-2]:
        raise InputError(f"the table m.{source.name} jumps at one of its ends")
    return points
