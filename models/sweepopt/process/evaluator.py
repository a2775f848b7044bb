"""Values and slopes of formulas at one time, compiled by CasADi."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from sweepopt.process.formula import Tree, algebra, evaluator, leaves, without_constants
from sweepopt.process.problem import Formula, Motion, Problem

SYMBOLS = algebra(casadi, casadi.fabs)


class Evaluator:
    """Evaluates ``formulas`` at a row of series values. A skipped formula gives 0."""

    def __init__(self, problem: Problem, formulas: Sequence[Formula]) -> None:
        self.problem, self.formulas = problem, formulas
        self._varying = [formula for formula in formulas if formula.varying is not None]
        self._compiled: dict[tuple, _Compiled] = {}

    def __call__(self, t: float, row: np.ndarray, about: Motion) -> tuple[np.ndarray, np.ndarray]:
        """The values and their dense Jacobian, both overwritten by the next call.

        ``about`` supplies the static variables and values at other times.
        """
        constants: list[float] = []
        shapes = tuple(without_constants(formula.at(t), constants) for formula in self._varying)
        if (compiled := self._compiled.get(shapes)) is None:
            next_shape = iter(shapes)
            trees = [f.typical if f.varying is None else next(next_shape) for f in self.formulas]
            compiled = self._compiled[shapes] = _Compiled(trees, len(row), len(constants))
        clock = self.problem.real_time(t, about.statics)
        return compiled(row, [clock, *constants, *map(about.value, compiled.outside)])

    def values(self, motion: Motion) -> np.ndarray:
        """At every row of a motion."""
        table = np.empty((len(motion.times), len(self.formulas)))
        for k, t in enumerate(motion.times if self.formulas else ()):
            table[k] = self(t, motion.values[k], motion)[0]
        return table


class _Compiled:
    def __init__(self, trees: list[Tree], series: int, constants: int) -> None:
        used = {leaf for tree in trees for leaf in leaves(tree)}
        self.outside = sorted(leaf for leaf in used if leaf[0] in ("at", "static"))
        names = [("clock",), *(("constant", k) for k in range(constants)), *self.outside]
        row, given = casadi.SX.sym("row", series), casadi.SX.sym("given", len(names))
        symbols = dict(zip(names, given.elements(), strict=True))
        symbols |= {("now", s): symbol for s, symbol in enumerate(row.elements())}
        symbolic = evaluator(symbols.__getitem__, SYMBOLS, share=True)
        values = [symbolic(tree or 0.0) for tree in trees]
        column = casadi.cse(casadi.densify(casadi.vertcat(casadi.SX(0, 1), *values)))
        jacobian = casadi.jacobian(column, row)
        self._entries = tuple(np.array(k, dtype=int) for k in jacobian.sparsity().get_triplet())
        self._function = casadi.Function("formulas", [row, given], [column, jacobian])
        # Calling through buffers is some twenty times quicker than converting arguments.
        self._buffer: Any
        self._buffer, self._call = self._function.buffer()
        self._row, self._given = np.zeros(series), np.zeros(len(names))
        self._values, self._slopes = np.zeros(len(trees)), np.zeros(jacobian.nnz())
        self._jacobian = np.zeros((len(trees), series))
        for k, array in enumerate((self._row, self._given)):
            self._buffer.set_arg(k, array.data)
        for k, array in enumerate((self._values, self._slopes)):
            self._buffer.set_res(k, array.data)

    def __call__(self, row: np.ndarray, given: list) -> tuple[np.ndarray, np.ndarray]:
        self._row[:], self._given[:] = row, given
        self._call()
        self._jacobian[self._entries] = self._slopes
        return self._values, self._jacobian
