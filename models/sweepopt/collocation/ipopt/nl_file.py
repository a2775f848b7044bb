"""An ``Nlp`` as the NL file that an executable reads. Pyomo writes it, once for a homotopy."""

import io
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.runtime import Budget

_HEADER_LINES = 10
_FUNCTIONS = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_OPERATIONS: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: operator.add,
    casadi.OP_SUB: operator.sub,
    casadi.OP_MUL: operator.mul,
    casadi.OP_DIV: operator.truediv,
    casadi.OP_POW: operator.pow,
    casadi.OP_CONSTPOW: operator.pow,
    casadi.OP_NEG: operator.neg,
    casadi.OP_FABS: abs,
    casadi.OP_SIGN: lambda x: x / (abs(x) + 1e-300),
    casadi.OP_LE: operator.le,
    casadi.OP_LT: operator.lt,
    casadi.OP_NOT: lambda condition: pyo.Expr_if(condition, 0, 1),
    casadi.OP_IF_ELSE_ZERO: lambda condition, x: pyo.Expr_if(condition, x, 0),
    casadi.OP_TWICE: lambda x: 2 * x,
    casadi.OP_SQ: lambda x: x**2,
    casadi.OP_INV: lambda x: 1 / x,
    **{getattr(casadi, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS.split()},
}


class NlFile:
    """An NLP in AMPL's NL format.

    The writer orders variables and rows in its own way, and leaves out those that are unused.
    """

    def __init__(self, nlp: Nlp, budget: Budget) -> None:
        m, self.nlp = pyo.ConcreteModel(), nlp
        m.x, m.rows = pyo.Var(range(len(nlp.guess)), initialize=0.0), _Rows(budget)
        cost, rows = _in_pyomo(nlp, m.x, budget)
        m.cost = pyo.Objective(expr=cost)
        for row in rows:
            m.rows.add(row == 0)
        stream = io.StringIO()
        # Presolve would take rows away with their multipliers.
        written = NLWriter().write(m, stream, linear_presolve=False, scale_model=False)
        self.lines = stream.getvalue().split("\n")
        self.variables = np.array([x.index() for x in written.variables], dtype=int)
        self.rows = np.array([row.index() - 1 for row in written.constraints], dtype=int)
        # Each row's constant has gone into its bounds.
        first = self.lines.index("r") + 1 if len(self.rows) else 0
        sides = [float(line.split()[1]) for line in self.lines[first : first + len(self.rows)]]
        self.shifts = np.array(sides)[:, None]

    def text(self, start: Iterate) -> str:
        """Return the file's text, with this solve's bounds, starting point and multipliers."""
        lines, nlp, duals = list(self.lines), self.nlp, start.bound_duals[self.variables]
        segments = {"r": nlp.row_bounds[self.rows] + self.shifts, "b": nlp.bounds[self.variables]}
        for segment, bounds in segments.items():
            if len(bounds):
                first = lines.index(segment) + 1
                lines[first : first + len(bounds)] = [_bound(*pair) for pair in bounds.tolist()]
        first = next(k for k, line in enumerate(lines) if re.fullmatch(r"x\d+", line))
        # AMPL's row multipliers, and IPOPT's suffixes, have the opposite sign to ours.
        lines[first : first + int(lines[first][1:]) + 1] = [
            *_segment("d{}", -start.row_duals[self.rows]),
            *_segment("x{}", start.x[self.variables]),
        ]
        lines[_HEADER_LINES:_HEADER_LINES] = [
            *_segment("S4 {} ipopt_zL_in", np.maximum(-duals, 0)),
            *_segment("S4 {} ipopt_zU_in", np.minimum(-duals, 0)),
        ]
        return "\n".join(lines)

    def solution(self, text: str, start: Iterate) -> tuple[Iterate, int]:
        """Read a .sol file, and return its point and AMPL's solve_result_num."""
        message, _, rest = text.partition("\nOptions\n")
        numbers, _, rest = rest.partition("objno")
        fields = numbers.split()
        sizes = 1 + int(fields[0])
        duals, primals = int(fields[sizes + 1]), int(fields[sizes + 3])
        values = np.array(fields[len(fields) - duals - primals :], dtype=float)
        x, row_duals = np.clip(start.x, *self.nlp.bounds.T), start.row_duals.copy()
        x[self.variables[:primals]], row_duals[self.rows[:duals]] = values[duals:], -values[:duals]
        bound_duals = np.zeros(len(x))
        for suffix in rest.split("\nsuffix ")[1:]:
            sizes_line, name, *rows = suffix.split("\n")
            if name.strip() in ("ipopt_zL_out", "ipopt_zU_out"):
                for k, value in map(str.split, rows[: int(sizes_line.split()[1])]):
                    bound_duals[self.variables[int(k)]] -= float(value)
        found = Iterate(x, row_duals, bound_duals, message=" ".join(message.split()))
        return found, int(rest.split()[1])


def _in_pyomo(nlp: Nlp, x: pyo.Var, budget: Budget) -> tuple[Any, list]:
    function = casadi.Function("nlp", [nlp.x], [nlp.f, nlp.g])
    work: list = [0.0] * function.sz_w()
    outputs: list[list] = [[0.0], [0.0] * len(nlp.row_bounds)]
    for k in range(function.n_instructions()):
        if not k % 1000:
            budget.check()
        operation = function.instruction_id(k)
        operands, result = function.instruction_input(k), function.instruction_output(k)
        if operation == casadi.OP_CONST:
            work[result[0]] = function.instruction_constant(k)
        elif operation == casadi.OP_INPUT:
            work[result[0]] = x[operands[1]]
        elif operation == casadi.OP_OUTPUT:
            outputs[result[0]][result[1]] = work[operands[0]]
        else:
            work[result[0]] = _OPERATIONS[operation](*(work[place] for place in operands))
    return outputs[0][0], outputs[1]


class _Rows(pyo.ConstraintList):
    """Pyomo's writer takes its rows from ``values``, so the time limit can stop it there."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self.budget = budget

    def values(self, *args: Any, **kwargs: Any) -> Iterator:
        for row in super().values(*args, **kwargs):
            self.budget.check()
            yield row


def _segment(heading: str, values: np.ndarray) -> list[str]:
    rows = [f"{k} {value!r}" for k, value in enumerate(values.tolist())]
    return [heading.format(len(rows)), *rows] if rows else []


def _bound(low: float, high: float) -> str:
    if low == high:
        return f"4 {low!r}"
    if low == -np.inf:
        return "3" if high == np.inf else f"1 {high!r}"
    return f"2 {low!r}" if high == np.inf else f"0 {low!r} {high!r}"
