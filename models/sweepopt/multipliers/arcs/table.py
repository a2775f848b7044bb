"""Build adjoints.csv, with rows for each participant of a crowd or each state of a model."""

from typing import Any

import numpy as np
import pandas as pd

from sweepopt.errors import InputError
from sweepopt.multipliers.arcs.arc import Duals
from sweepopt.multipliers.arcs.of_motion import differential
from sweepopt.problem.definition import Problem

_AXES = {"q": "q", "p": "p", "gamma": "gamma_"}  # a crowd's columns end in x and y


def adjoints_table(
    problem: Problem,
    ids: tuple[str, ...] | None,
    times: np.ndarray,
    q: np.ndarray,
    duals: Duals | None,
) -> pd.DataFrame:
    """Return the table of the dual arcs, which has only q outside problem (P).

    γ stands in the rows of x, and ξ¹ and ξ² in every row.
    """
    x, names = len(problem.swept), ids or _names(problem)
    arcs = {"q": q} if duals is None else {"q": q, "p": duals.p, "gamma": duals.gamma}
    table = pd.DataFrame({"t": np.repeat(times, len(names))})
    table["id"] = np.tile(np.array(names, dtype=object), len(times))
    for name, values in arcs.items():
        if ids is None:
            table[name] = np.pad(values, ((0, 0), (0, len(names) - values.shape[1]))).ravel()
        else:
            table[[_AXES[name] + axis for axis in "xy"]] = values[:, :x].reshape(-1, 2)
    if ids is not None and (paces := _paces(problem)):
        table = table.assign(**{f"{n}a": arcs[n][:, paces].ravel() for n in arcs if n != "gamma"})
    if duals is not None and problem.shift:
        table["xi1"], table["xi2"] = np.repeat(duals.xi, len(names), axis=1)
    return table


def duals_in(table: pd.DataFrame, problem: Problem, ids: tuple[str, ...] | None) -> Duals:
    def read(*columns: str) -> np.ndarray:
        values = by_time_and_id(table, "adjoints.csv", ids or _names(problem), list(columns))
        return values.reshape(len(values), -1)

    if ids is None:
        q, p, gamma = map(read, _AXES)
    else:
        q, p, gamma = (read(f"{prefix}x", f"{prefix}y") for prefix in _AXES.values())
        q, p = (
            (np.hstack([q, read("qa")]), np.hstack([p, read("pa")])) if _paces(problem) else (q, p)
        )
    xi = [read(name)[:, 0] if problem.shift else np.zeros(len(q)) for name in ("xi1", "xi2")]
    return Duals(q, p, gamma[:, : len(problem.swept)], np.array(xi))


def by_time_and_id(
    table: pd.DataFrame, name: str, ids: tuple, columns: list[str], until: Any = np.inf
) -> np.ndarray:
    """Return a table's columns as an array by time and id.

    Each id has rows before its time ``until``, and NaN from then on.
    """
    times, row = np.unique(table["t"].to_numpy(dtype=float), return_inverse=True)
    column = pd.Index(ids).get_indexer(table["id"])
    if missing := [title for title in columns if title not in table]:
        raise InputError(f"{name} has no column {missing[0]}")
    seen = np.zeros((len(times), len(ids)), dtype=bool)
    seen[row, column] = True
    if (column < 0).any() or (seen != (times[:, None] < until)).any() or seen.sum() != len(table):
        raise InputError(f"{name} must have one row for each id at each time")
    values = np.full((*seen.shape, len(columns)), np.nan)
    values[row, column] = table[columns].to_numpy(dtype=float)
    return values


def _names(problem: Problem) -> tuple[str, ...]:
    return tuple(problem.series[s].name for s in differential(problem))


def _paces(problem: Problem) -> list[int]:
    """Return the places in z of a crowd's controls a, if they have a derivative."""
    return [k for k, s in enumerate(differential(problem)) if problem.series[s].family == "a"]
