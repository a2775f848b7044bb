"""Solve a Pyomo model or Block as it is written, as IPOPT would, and with its complementarities."""

import logging
import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import casadi
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.api.discretized.answer import WrittenAnswer
from sweepopt.api.discretized.checked import CheckedRun
from sweepopt.api.discretized.program import Program
from sweepopt.api.discretized.restarts import solve_with_restarts
from sweepopt.api.discretized.suffixes import first_iterate
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Outcome
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.results.result_tables import TABLES
from sweepopt.problem.components import as_tuple, copy_model, time_position
from sweepopt.result.building.summary import finished_summary
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

METHOD = "as written"
_STATUSES = {
    Outcome.SOLVED: "optimal",
    Outcome.INFEASIBLE: "infeasible",
    Outcome.DIVERGED: "unbounded",
}


def solve_as_written(
    model: pyo.ConcreteModel, cause: str, settings: Settings, solver: Solver, budget: Budget
) -> Result:
    """Solve a copy of a discretized model on its grid. ``cause`` says why, after "since"."""
    _require_only_equations(model, cause)
    with PauseGC():
        model = copy_model(model)
    try:
        result = solve_block(model, settings, solver, budget)
    except InputError as error:
        reason = f"The model is solved as written, since {cause}."
        raise InputError(f"{str(error).rstrip('.')}. {reason}".replace("?.", "?")) from None
    assert result._answer is not None
    result._answer.load_into(model)
    states, statics = _values(model)
    note = f"Solved as written, since {cause}. The cost is the grid's, and was not replayed."
    facts = {"notes": [note, *result.summary["notes"]], "parameters": statics}
    summary = result.summary | facts | {"seconds": budget.elapsed}
    return replace(result, summary=summary, states=states, _model=model)


def solve_block(block: pyo.Block, settings: Settings, solver: Solver, budget: Budget) -> Result:
    """Solve the active components of any Block, which is left as it was."""
    log.info("solving the model as it is written")
    try:
        with PauseGC():
            program = Program(block, budget)
            mpcc = program.mpcc()
        nlp, run = mpcc.nlp, CheckedRun(program, mpcc.nlp, solver, budget)
        found, is_stationary = solve_with_restarts(mpcc, run, first_iterate(program, nlp), settings)
    except Stopped:
        raise SweepoptError("stopped before IPOPT could begin. Allow more time.") from None
    status, notes = _STATUSES.get(found.outcome, "not_converged"), []
    if found.outcome != Outcome.SOLVED:
        notes.append(f"IPOPT: {found.message.rstrip('.')}.")
    elif not is_stationary:
        status = "feasible"
        notes.append("The complementarities hold, but another choice of sides may be cheaper.")
    if status == "infeasible" and (broken := run.broken(found)):
        notes.append(f"Violated most: m.{broken}.")
    cost = program.sense * float(casadi.Function("f", [nlp.x], [nlp.f])(found.x))
    answer = WrittenAnswer(program, found)
    facts = asdict(settings) | {
        "status": status if found.outcome != Outcome.STOPPED else budget.status or "time_limit",
        "cost": None,
        "notes": notes,
        "method": METHOD,
        "stage": "the model as written",
        "solver": solver.name,
        "iterations": run.iterations,
        "variables": len(program.unknowns),
        "constraints": len(program.rows),
        "changed_model": True,
        "parameters": {entry.name: value for entry, value in answer.values(block).items()},
        "seconds": budget.elapsed,
    }
    costs = dict.fromkeys(("cost", "cost_grid"), cost if math.isfinite(cost) else None)
    none = {n: pd.DataFrame(columns=TABLES[n]) for n in ("controls", "multipliers", "contacts")}
    return Result(finished_summary(facts, 1.0) | costs, **none, _answer=answer)


def _require_only_equations(model: pyo.ConcreteModel, cause: str) -> None:
    """Routes, waiting, impacts and a free final time are not in the model's components."""
    process = getattr(model, "_sweeping", None)
    is_mapped = process is not None and (process.way is not None or process.started is not None)
    if is_mapped or hasattr(model, "_free_final_time") or hasattr(model, "_mechanism"):
        raise InputError(
            f"this model can be solved only in continuous time, but {cause}. "
            "Leave out the dae transformation, and pass scheme, elements and points."
        )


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
            name = prefix + part.local_name + (f"[{','.join(map(str, index))}]" if index else "")
            if part.ctype is pyo.Block:
                yield from _variables(entry, time, f"{name}.", t)
            else:
                yield name, t, entry
