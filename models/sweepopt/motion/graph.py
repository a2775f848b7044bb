"""Formulas as one expression graph, with reverse-mode differentiation, for the interpreter.

A value is a float, or the int that numbers its register. Equal operations are made once.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import TypeAlias

import numpy as np

from sweepopt.motion.kernel import OPERATIONS, Code, Program, Signals, operate
from sweepopt.motion.signals import Signal, branches, slope_of
from sweepopt.problem.definition import Formula, Problem
from sweepopt.problem.formula import LEAVES, Tree

Value: TypeAlias = int | float  # a register, or a constant
Operation: TypeAlias = tuple[str, Value, Value]  # its name and operands
_GIVEN: Operation = ("", 0.0, 0.0)  # for an input or a constant: no operand is a register
_X, _Y, _Z = ("now", 0), ("now", 1), ("now", 2)  # the operands and the result
_SQUARE = ("*", _X, _X)
_SLOPES: dict[str, tuple[Tree, ...]] = {
    "/": (("/", 1.0, _Y), ("neg", ("/", _Z, _Y))),
    "**": (("*", _Y, ("**", _X, ("-", _Y, 1.0))), ("*", _Z, ("log", _X))),
    "gate": (0.0, _X),
    "sqrt": (("/", 0.5, ("+", _Z, 1e-150)),),  # finite at 0, so that a norm's slope there is 0
    "abs": (("sign", _X),),
    "sign": (0.0,),
    "sin": (("cos", _X),),
    "cos": (("neg", ("sin", _X)),),
    "exp": (_Z,),
    "log": (("/", 1.0, _X),),
    "tan": (("+", 1.0, ("*", _Z, _Z)),),
    "asin": (("**", ("-", 1.0, _SQUARE), -0.5),),
    "acos": (("neg", ("**", ("-", 1.0, _SQUARE), -0.5)),),
    "atan": (("/", 1.0, ("+", 1.0, _SQUARE)),),
    "sinh": (("cosh", _X),),
    "cosh": (("sinh", _X),),
    "tanh": (("-", 1.0, ("*", _Z, _Z)),),
    "asinh": (("**", ("+", _SQUARE, 1.0), -0.5),),
    "acosh": (("**", ("-", _SQUARE, 1.0), -0.5),),
    "atanh": (("/", 1.0, ("-", 1.0, _SQUARE)),),
}


class Graph:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.inputs: dict[tuple, int] = {}  # by leaf
        self.signals: dict[Signal, int] = {}
        self.contents: list[float] = []
        self.operations: list[Operation | None] = []  # None for what is given
        self._levels: list[int] = []
        self._made: dict[Hashable, int] = {}
        self.time, first = self.input(("time",)), problem.landmarks[0]
        free = problem.final_time
        end = problem.landmarks[-1] if free is None else self.input(("static", free))
        self.stretch = self.apply("/", self.apply("-", end, float(first)), float(problem.span))
        elapsed = self.apply("*", self.apply("-", self.time, float(first)), self.stretch)
        self.clock = self.apply("+", elapsed, float(first))

    def _new(self, content: float = 0.0, operation: Operation | None = None, level: int = 0) -> int:
        self.contents.append(content)
        self.operations.append(operation)
        self._levels.append(level)
        return len(self.contents) - 1

    def input(self, leaf: tuple) -> int:
        if leaf not in self.inputs:
            self.inputs[leaf] = self._new()
        return self.inputs[leaf]

    def register(self, value: Value) -> int:
        if type(value) is int:
            return value
        if value not in self._made:
            self._made[value] = self._new(value)
        return self._made[value]

    def apply(self, name: str, a: Value, b: Value = 0.0) -> Value:
        fixed_a, fixed_b = type(a) is not int, type(b) is not int
        if fixed_a and fixed_b:
            return _fold(name, a, b)
        if fixed_a and name in "+*":
            a, b, fixed_a, fixed_b = b, a, False, True
        if fixed_b and (b == 0 and name in "+-" or b == 1 and name in ("*", "/", "**")):
            return a
        if fixed_b and b == 0 and name in ("*", "gate") or fixed_a and a == 0 and name == "/":
            return 0.0
        if name == "**" and fixed_b and b in (2, 0.5):
            return self.apply("*", a, a) if b == 2 else self.apply("sqrt", a)
        if name == "gate" and fixed_a:
            return b if a else 0.0
        key = (name, self.register(a), self.register(b))
        if key not in self._made:
            level = 1 + max(self._levels[key[1]], self._levels[key[2]])
            self._made[key] = self._new(0.0, (name, a, b), level)
        return self._made[key]

    def total(self, terms: list[Value]) -> Value:
        """Return the sum, taken pairwise so that a long one needs few batches."""
        while len(terms) > 1:
            sums = [self.apply("+", a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = sums + terms[2 * len(sums) :]
        return terms[0] if terms else 0.0

    def of_tree(self, tree: Tree, leaf: Callable[[tuple], Value]) -> Value:
        if not isinstance(tree, tuple):
            return float(tree or 0.0)
        name = tree[0]
        if name in LEAVES:
            return leaf(tree)
        if name == "+" and len(tree) == 3 and isinstance(tree[2], tuple) and tree[2][0] == "neg":
            name, tree = "-", (name, tree[1], tree[2][1])
        operands = [self.of_tree(part, leaf) for part in tree[1:]]
        if name == "+":
            return self.total(operands)
        if name == "neg":
            return self.apply("-", 0.0, *operands)
        if name == "log10":
            return self.apply("/", self.apply("log", *operands), math.log(10))
        return self.apply("sqrt" if name == "norm" else name, *operands)

    def of(self, formula: Formula, known: Mapping[int, Value], skipped: float = 0.0) -> Value:
        """Add a formula, with the ``known`` series put in. It equals ``skipped`` where skipped."""
        numbers: list[float | Signal] = []

        def leaf(name: tuple) -> Value:
            if name[0] == "now" and name[1] in known:
                return known[name[1]]
            if name[0] == "constant":
                return self._signal(numbers[name[1]])
            return self.clock if name[0] == "clock" else self.input(name)

        if formula.varying is None:
            return self.of_tree(formula.typical, leaf)
        terms, holding = [], []
        for branch in branches(formula.varying, self.problem.landmarks):
            numbers[:] = branch.numbers
            value = self.of_tree(branch.shape, leaf)
            holding.append(self._signal(branch.holds))
            terms.append(self.apply("gate", holding[-1], value))
        nowhere = self.apply("-", 1.0, self.total(holding))
        return self.total([*terms, self.apply("gate", nowhere, skipped)])

    def _signal(self, number: float | Signal) -> Value:
        if isinstance(number, Signal) and number not in self.signals:
            self.signals[number] = self._new()
        return self.signals[number] if isinstance(number, Signal) else number

    def below(self, values: Iterable[Value]) -> list[int]:
        """Return the registers that these values depend on, in topological order."""
        pending = [value for value in values if type(value) is int]
        seen = set(pending)
        while pending:
            for operand in (self.operations[pending.pop()] or _GIVEN)[1:]:
                if type(operand) is int and operand not in seen:
                    seen.add(operand)
                    pending.append(operand)
        return sorted(seen)

    def substituted(self, values: Sequence[Value], changes: Mapping[int, Value]) -> list[Value]:
        new = dict(changes)

        def now(value: Value) -> Value:
            return new.get(value, value) if type(value) is int else value

        for node in self.below(values) if changes else ():
            if operation := self.operations[node]:
                new[node] = self.apply(operation[0], now(operation[1]), now(operation[2]))
        return [now(value) for value in values]

    def _edges(self, values: Sequence[Value], wanted: set[int]) -> list[tuple[int, int, Value]]:
        """List result, operand and partial derivative on paths from the values to ``wanted``."""
        edges, leading = [], set()
        for node in self.below(values):
            name, *operands = self.operations[node] or _GIVEN
            if node in wanted:
                leading.add(node)
            for k, operand in enumerate(operands):
                if type(operand) is int and operand in leading:
                    leading.add(node)
                    edges.append((node, operand, self._slope(name, k, (*operands, node))))
        return edges[::-1]

    def _slope(self, name: str, k: int, parts: tuple[Value, ...]) -> Value:
        if name in "+-*":
            return parts[1 - k] if name == "*" else -1.0 if name == "-" and k else 1.0
        return self.of_tree(_SLOPES[name][k], lambda leaf: parts[leaf[1]])

    def gradient(self, value: Value, wanted: set[int]) -> dict[int, Value]:
        """Differentiate in reverse mode, by those ``wanted`` inputs that the value depends on."""
        by: dict[int, Value] = {value: 1.0} if type(value) is int else {}
        gated = False
        for node, operand, slope in self._edges([value], wanted):
            term = self.apply("*", by[node], slope)
            gated = gated or (self.operations[node] or _GIVEN)[0] == "gate"
            if gated:  # a branch that does not hold may have no slope
                term = self.apply("gate", self.apply("abs", self.apply("sign", by[node])), term)
            by[operand] = self.apply("+", by.get(operand, 0.0), term)
        return {node: slope for node, slope in by.items() if node in wanted}

    def rate(self, value: Value, rates: Mapping[int, Value]) -> Value:
        """Return the total derivative by the model's time, when these inputs have these rates."""
        by = self.gradient(value, {self.time, *rates, *self.signals.values()})
        own = {k: signal for signal, k in self.signals.items() if k in by}
        moving = {**rates, self.time: 1.0} | {k: self._signal(slope_of(s)) for k, s in own.items()}
        return self.total([self.apply("*", slope, moving[k]) for k, slope in by.items()])

    def program(self, outputs: Sequence[Value], with_adjoint: bool = True) -> Program:
        wanted = set(self.inputs.values()) - {self.time} if with_adjoint else set()
        edges, nodes = self._edges(outputs, wanted) if wanted else [], self.below(outputs)
        further = set(self.below(slope for _, _, slope in edges)).difference(nodes)
        return Program(
            values=self._code(nodes),
            outputs=[self.register(value) for value in outputs],
            partials=self._code(further),
            edges=[(node, operand, self.register(slope)) for node, operand, slope in edges],
        )

    def _code(self, nodes: Iterable[int]) -> Code:
        work = sorted(
            (self._levels[node], made[0], node, self.register(made[1]), self.register(made[2]))
            for node in nodes
            if (made := self.operations[node])
        )
        batches, end = [], 0
        for name, batch in groupby(work, key=lambda instruction: instruction[1]):
            end += 3 * len(list(batch))
            batches.append((OPERATIONS.index(name), end))
        return Code(batches=batches, instructions=[instruction[2:] for instruction in work])

    def signal_table(self) -> Signals:
        counts = [len(signal.spans) // 16 for signal in self.signals]
        return Signals(
            registers=list(self.signals.values()),
            first=np.cumsum([0, *counts]),
            spans=np.frombuffer(b"".join(signal.spans for signal in self.signals)),
            coefficients=np.frombuffer(b"".join(signal.coefficients for signal in self.signals)),
        )


def _fold(name: str, a: float, b: float) -> float:
    if name in "+-*":
        return float(a + b if name == "+" else a - b if name == "-" else a * b)
    return operate(OPERATIONS.index(name), a, b)
