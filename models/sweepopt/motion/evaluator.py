"""Values and slopes of formulas along a motion that is given."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sweepopt.motion.graph import Graph, Value
from sweepopt.motion.kernel import Table, fill_table
from sweepopt.problem.definition import Formula, Motion, Problem


class Function:
    """Values of a graph whose inputs are series, static variables and values at named times."""

    def __init__(self, graph: Graph, outputs: Sequence[Value]) -> None:
        self.program, self.signals = graph.program(outputs, False), graph.signal_table()
        self.registers, self.span = np.array(graph.contents), graph.problem.span
        self.series = [leaf[1] for leaf in graph.inputs if leaf[0] == "now"]
        self.places = [graph.time, *(graph.inputs["now", s] for s in self.series)]
        self.outside = {leaf: k for leaf, k in graph.inputs.items() if leaf[0] in ("at", "static")}

    def __call__(self, times: np.ndarray, rows: np.ndarray, about: Motion) -> np.ndarray:
        registers = self.registers.copy()
        registers[list(self.outside.values())] = [about.value(leaf) for leaf in self.outside]
        found = np.empty((len(times), len(self.program.outputs)))
        given = np.column_stack([times, rows[:, self.series]])
        before = times - 1e-12 * self.span  # at a jump, a formula has its limit from the left
        table = Table(
            registers=registers, inputs=self.places, times=before, given=given, found=found
        )
        fill_table(self.program, self.signals, table)
        return found


class Evaluator:
    """Evaluates ``formulas`` at rows of series values. A skipped formula gives 0."""

    def __init__(self, problem: Problem, formulas: Sequence[Formula]) -> None:
        self.graph, self.formulas = Graph(problem), formulas
        self._outputs = [self.graph.of(formula, {}) for formula in formulas]
        self._values = Function(self.graph, self._outputs)

    def __call__(self, t: float, row: np.ndarray, about: Motion) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their dense Jacobian. ``about`` supplies what the row does not."""
        (rows, columns), slopes = self._slopes
        jacobian = np.zeros((len(self.formulas), len(row)))
        jacobian[rows, columns] = slopes(np.array([t]), row[None], about)[0]
        return self._values(np.array([t]), row[None], about)[0], jacobian

    def values(self, motion: Motion) -> np.ndarray:
        """Return the formulas' values at every row of a motion."""
        return self._values(motion.times, motion.values, motion)

    def slopes(
        self, motion: Motion, frames: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each Jacobian entry's formula and series, and its value at every row."""
        (rows, columns), slopes = self._slopes
        return rows, columns, slopes(motion.times[frames], motion.values[frames], motion)

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, Function]:
        series = {k: leaf[1] for leaf, k in self.graph.inputs.items() if leaf[0] == "now"}
        wanted, places, slopes = set(series), [], []
        for row, output in enumerate(self._outputs):
            for register, slope in self.graph.gradient(output, wanted).items():
                places.append((row, series[register]))
                slopes.append(slope)
        return np.array(places, dtype=int).reshape(-1, 2).T, Function(self.graph, slopes)
