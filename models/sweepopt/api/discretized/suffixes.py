"""What a model's Suffixes tell IPOPT: scales, and multipliers to start from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import casadi
import numpy as np
import pyomo.environ as pyo

from sweepopt.api.discretized.program import Program
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Options
from sweepopt.errors import InputError
from sweepopt.problem.kinds import Entry
from sweepopt.runtime import Budget


def first_iterate(program: Program, nlp: Nlp) -> Iterate:
    """Return the model's values, with the multipliers that ``warm_start_init_point`` uses."""
    start, model = nlp.start(), program.model
    rows = _exported(model, "dual", program.constraints, 0.0)
    lower, upper = (_exported(model, f"ipopt_z{s}_in", program.variables, 0.0) for s in "LU")
    start.row_duals[: len(rows)] = -program.sense * rows
    start.bound_duals[: len(lower)] = -program.sense * (lower + upper)
    return start


@dataclass
class Scales:
    """The factors of ``scaling_factor``, which multiply the cost, the variables and the rows."""

    f: float
    x: np.ndarray
    g: np.ndarray


def scales_of(program: Program, nlp: Nlp) -> Scales:
    entries = [program.stated_objective, *program.variables, *program.constraints]
    factors = _exported(program.model, "scaling_factor", entries, 1.0)
    for entry, factor in zip(entries, factors, strict=True):
        if entry is not None and not 0 < factor < math.inf:
            raise InputError(f"the scaling_factor of m.{entry.name} must be positive, not {factor}")
    f, x, g = np.split(factors, [1, 1 + len(program.unknowns)])
    return Scales(float(f[0]), np.r_[x, 1.0], np.r_[g, np.ones(len(nlp.row_bounds) - len(g))])


def _exported(
    model: pyo.Block, name: str, entries: Iterable[Entry | None], default: float
) -> np.ndarray:
    """Return each entry's value. As in the NL writer, the outermost Block's Suffix counts most."""
    values: dict[int, float] = {}
    suffixes = model.component_data_objects(pyo.Suffix, active=True)
    for suffix in suffixes:
        if suffix.local_name == name and suffix.export_enabled():
            parts = [item for item in suffix.items() if item[0] is not None]
            for part, value in sorted(parts, key=lambda item: item[0].is_indexed()):
                for entry in part.values() if part.is_indexed() else [part]:
                    values.setdefault(id(entry), value)
    return np.array([values.get(id(entry), default) for entry in entries], dtype=float)


class ScaledRun:
    """IPOPT on the scaled NLP, with iterates in the model's units. CasADi passes it no scales."""

    def __init__(self, nlp: Nlp, scales: Scales, solver: Solver, budget: Budget) -> None:
        self.nlp, self.scales = nlp, scales
        f, g = casadi.substitute([nlp.f, nlp.g], [nlp.x], [nlp.x / scales.x])
        rows = g * casadi.DM(scales.g) if len(scales.g) else g
        self.scaled = replace(nlp, f=scales.f * f, g=rows)
        self.run = solver.prepare(self.scaled, budget)

    def __call__(self, start: Iterate, options: Options) -> Iterate:
        scales = self.scales
        self.scaled.bounds = self.nlp.bounds * scales.x[:, None]
        self.scaled.row_bounds = self.nlp.row_bounds * scales.g[:, None]
        found = self.run(_scaled(start, scales.f, scales.x, scales.g), options)
        return _scaled(found, 1 / scales.f, 1 / scales.x, 1 / scales.g)


def _scaled(point: Iterate, f: float, x: np.ndarray, g: np.ndarray) -> Iterate:
    return replace(
        point,
        x=point.x * x,
        row_duals=point.row_duals * f / g,
        bound_duals=point.bound_duals * f / x,
    )
