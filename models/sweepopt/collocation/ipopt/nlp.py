"""A Pyomo model as arrays and an NL file, written once for a whole homotopy."""

import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter


@dataclass
class Iterate:
    """Multipliers are those of f + λᵀg + νᵀx: positive at an upper bound."""

    x: np.ndarray
    row_duals: np.ndarray
    bound_duals: np.ndarray
    outcome: str = "failed"  # solved, infeasible, stopped or failed
    iterations: int = 0
    message: str = ""


@dataclass
class Nlp:
    text: str
    variables: list[Any]
    constraints: list[Any]
    bounds: np.ndarray  # (variables, 2); changed between solves
    row_bounds: np.ndarray  # (constraints, 2), less each row's constant; likewise
    position: dict[int, int] = field(default_factory=dict)  # of a variable or a row, by id

    def start(self) -> Iterate:
        x = np.array([variable.value or 0.0 for variable in self.variables])
        return Iterate(x, np.zeros(len(self.constraints)), np.zeros(len(x)))

    def load(self, iterate: Iterate) -> dict[int, float]:
        """Put the values into the model; return each constraint's multiplier by its id."""
        for variable, value in zip(self.variables, iterate.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return dict(zip(map(id, self.constraints), iterate.row_duals.tolist(), strict=True))


def _asinh(x: Any) -> Any:
    root = pyo.sqrt(1 + x**2)
    sign = 2 * pyo.ceil(x / (2 * root)) - 1  # either is right, but one cancels at large |x|
    return sign * pyo.log(root + sign * x)


# CasADi reads NL files, but not their codes for these functions.
SPELLED_OUT = {
    "asinh": _asinh,
    "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
    "atanh": lambda x: (pyo.log(1 + x) - pyo.log(1 - x)) / 2,
}


def write_nlp(model: pyo.ConcreteModel) -> Nlp:
    stream = io.StringIO()
    # Presolve would take rows away with their multipliers; CasADi reads no defined variables.
    info = NLWriter().write(
        model, stream, linear_presolve=False, scale_model=False, export_defined_variables=False
    )
    text = stream.getvalue()
    lines = text.split("\n")
    bounds = _read_bounds(lines, "b", len(info.variables))
    row_bounds = _read_bounds(lines, "r", len(info.constraints))
    position = {
        id(item): k for part in (info.variables, info.constraints) for k, item in enumerate(part)
    }
    return Nlp(text, info.variables, info.constraints, bounds, row_bounds, position)


def _read_bounds(lines: list[str], segment: str, count: int) -> np.ndarray:
    """NL codes: 0 both bounds, 1 upper, 2 lower, 3 none, 4 equal."""
    bounds = np.tile([-np.inf, np.inf], (count, 1))
    first = lines.index(segment) + 1 if count else 0
    for k, line in enumerate(lines[first : first + count]):
        code, *values = line.split()
        if code in "024":
            bounds[k, 0] = float(values[0])
        if code in "014":
            bounds[k, 1] = float(values[-1])
    return bounds
