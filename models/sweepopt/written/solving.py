"""Solve a discretized model on its own grid, as IPOPT would."""

import logging
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import casadi
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Run
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.results.result_tables import TABLES
from sweepopt.process.components import as_tuple, copy_model, time_position
from sweepopt.result.building.summary import finished_summary
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped
from sweepopt.sensitivity.parameters import by_name
from sweepopt.settings import Settings
from sweepopt.written.program import Program

log = logging.getLogger("sweepopt")

_EPSILONS = 10.0 ** -np.arange(9)
_ROUNDS = 5  # of moving pairs whose two sides are 0 to their better side


@dataclass(eq=False)
class WrittenAnswer:
    program: Program
    found: Iterate

    @cached_property
    def sensitivities(self) -> pd.Series | None:
        program, found = self.program, self.found
        if not program.params:
            return None
        slopes = program.slopes(found.x, found.row_duals, found.bound_duals)
        return by_name({p.name: slope for p, slope in zip(program.params, slopes, strict=True)})

    def duals(self) -> dict[str, float]:
        slopes = (-self.program.sense * self.found.row_duals).tolist()
        return {row.name: slope for row, slope in zip(self.program.rows, slopes, strict=False)}

    def load_into(self, model: pyo.ConcreteModel) -> None:
        unknowns = zip(self.program.unknowns, self.found.x.tolist(), strict=False)
        values = {entry.name: value for entry, value in unknowns if isinstance(entry, VarData)}
        for entry in model.component_data_objects((pyo.Var, DerivativeVar)):
            if not entry.fixed and (value := values.get(entry.name)) is not None:
                entry.set_value(value, skip_validation=True)


def solve_as_written(
    model: pyo.ConcreteModel, cause: str, settings: Settings, solver: Solver, budget: Budget
) -> Result:
    """``cause`` completes "as written, since …"."""
    process = getattr(model, "_sweeping", None)
    is_mapped = process is not None and (process.way is not None or process.started is not None)
    if is_mapped or hasattr(model, "_free_final_time") or hasattr(model, "_mechanism"):
        raise InputError(
            f"this model can be solved only in continuous time, but {cause}. "
            "Leave out the dae transformation, and pass scheme, elements and points."
        )
    log.info("solving the model as it is written")
    try:
        with PauseGC():
            program = Program(model := copy_model(model), budget)
            nlp = program.nlp()
        found, is_stationary = _solved(program, nlp, solver.prepare(nlp, budget))
    except Stopped:
        raise SweepoptError("stopped before IPOPT could begin. Allow more time.") from None
    answer = WrittenAnswer(program, found)
    answer.load_into(model)
    notes = [f"Solved as written, since {cause}. The cost is the grid's, and was not replayed."]
    status = {"solved": "optimal", "infeasible": "infeasible"}.get(found.outcome, "not_converged")
    if found.outcome != "solved":
        notes.append(f"IPOPT: {found.message}.")
    elif not is_stationary:
        status = "feasible"
        notes.append("The complementarities hold, but another choice of sides may be cheaper.")
    cost = program.sense * float(casadi.Function("f", [nlp.x], [nlp.f])(found.x))
    states, statics = _values(model)
    facts = asdict(settings) | {
        "status": status if found.outcome != "stopped" else budget.status or "time_limit",
        "cost": None,
        "notes": notes,
        "method": "as written",
        "stage": "the model as written",
        "solver": solver.name,
        "iterations": found.iterations,
        "variables": len(program.unknowns),
        "constraints": len(program.rows),
        "changed_model": True,
        "parameters": statics,
        "seconds": budget.elapsed,
    }
    costs = dict.fromkeys(("cost", "cost_grid"), cost if math.isfinite(cost) else None)
    none = {n: pd.DataFrame(columns=TABLES[n]) for n in ("controls", "multipliers", "contacts")}
    summary = finished_summary(facts, 1.0) | costs
    return Result(summary, **none, states=states, _model=model, _answer=answer)


def _solved(program: Program, nlp: Nlp, run: Run) -> tuple[Iterate, bool]:
    """And whether no pair would rather have its other side at 0."""
    if not program.pairs:
        return run(nlp.start(), {}), True
    pairs, found = np.array(program.pairs), nlp.start()
    for nlp.bounds[-1] in _EPSILONS:
        barrier = min(0.1, nlp.bounds[-1, 0])
        options = {"mu_init": barrier, "bound_push": barrier / 10, "bound_frac": barrier / 10}
        attempt = run(found, options | {"bound_relax_factor": 1e-10})
        if attempt.outcome == "stopped":
            return attempt, False
        found = attempt if attempt.outcome == "solved" or found.outcome != "solved" else found
    nlp.row_bounds[len(program.rows) :] = -math.inf, math.inf
    every, zero = np.arange(len(pairs)), found.x[pairs].argmin(axis=1)
    gradient, best = _gradient(nlp), None
    for _ in range(_ROUNDS):
        nlp.bounds[pairs.ravel(), 1], nlp.bounds[pairs[every, zero], 1] = math.inf, 0.0
        if (found := run(found, options)).outcome != "solved":
            break
        slopes, best = gradient(found.x, found.row_duals).full().ravel(), found
        both_zero = found.x[pairs[every, 1 - zero]] < 1e-7
        wrong = both_zero & (slopes[pairs[every, zero]] < -1e-6 * max(np.abs(slopes).max(), 1.0))
        if not wrong.any():
            return found, True
        zero = np.where(wrong, 1 - zero, zero)
    # That this one choice of sides fails is no evidence against the others.
    outcome = "stopped" if found.outcome == "stopped" else "failed"
    return best or replace(found, outcome=outcome), False


def _gradient(nlp: Nlp) -> casadi.Function:
    duals = casadi.SX.sym("duals", nlp.g.numel())
    slopes = casadi.gradient(nlp.f + casadi.dot(duals, nlp.g), nlp.x)
    return casadi.Function("slopes", [nlp.x, duals], [slopes])


def _values(model: pyo.ConcreteModel) -> tuple[pd.DataFrame, dict[str, float]]:
    """Over the ContinuousSet called t or time, or else the first; and the other free variables."""
    sets = list(model.component_objects(ContinuousSet))
    time = next((each for each in sets if each.local_name in ("t", "time")), sets[0])
    columns: dict[str, dict[float, float | None]] = {}
    statics = {}
    for name, t, entry in _variables(model, time):
        if t is not None:
            columns.setdefault(name, {})[t] = entry.value
        elif not entry.fixed and entry.value is not None:
            statics[name] = entry.value
    columns.pop("t", None)
    table = pd.DataFrame(columns, index=pd.Index(list(time), float, name="t"), dtype=float)
    return table.reset_index(), statics


def _variables(
    block: pyo.Block, time: ContinuousSet, prefix: str = "", now: float | None = None
) -> Iterator[tuple[str, float | None, VarData]]:
    """Each with its time, which may be its block's, and with its name without that time."""
    for part in block.component_objects((pyo.Var, DerivativeVar, pyo.Block), descend_into=False):
        position = time_position(part, time)
        for key, entry in () if part.is_reference() else part.items():
            index = list(as_tuple(key))
            t = now if position is None else index.pop(position)
            name = prefix + part.local_name + f"[{','.join(map(str, index))}]" * bool(index)
            if part.ctype is pyo.Block:
                yield from _variables(entry, time, f"{name}.", t)
            else:
                yield name, t, entry
