"""Turn what the user already knows of the answer into a guess, and into modes to keep."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from sweepopt.collocation.grid import Phase
from sweepopt.collocation.modes import joined
from sweepopt.errors import InputError
from sweepopt.io.faults import quoted
from sweepopt.io.guess_tables import read_modes, read_motion, suggestion
from sweepopt.io.tables.table import Table, TableSource
from sweepopt.optimize.mode_search import KeptModes
from sweepopt.problem.definition import Motion, Problem
from sweepopt.result.building.modes import pairs_by_mode

_ROUNDING = 1e-4  # of the horizon: times that a table rounds


def with_guess(problem: Problem, source: TableSource) -> Motion:
    """Return the model's own guess, with the table's columns in place of its own."""
    names = {series.name: s for s, series in enumerate(problem.series)}
    table, columns = read_motion(source, {*names, *_derived(problem)})
    given, statics = columns.pop("t"), np.array([static.guess for static in problem.statics])
    if problem.final_time is not None:
        statics[problem.final_time] = np.clip(
            given[-1], *problem.statics[problem.final_time].bounds
        )
    given = _model_times(problem, table, given, given[-1], "t")
    marks = np.array(problem.landmarks)
    times = np.union1d(np.clip(given, marks[0], marks[-1]), marks)
    values = (
        np.full((len(times), len(names)), np.nan)
        if problem.guess is None
        else problem.guess.sampled(times)
    )
    for name in columns.keys() & names.keys():
        values[:, names[name]] = np.interp(times, given, columns[name])
    return Motion(times, values, statics)


def kept_modes(problem: Problem, source: TableSource) -> KeptModes:
    """Return the sequence that a table like modes.csv gives."""
    if not (known := pairs_by_mode(problem)):
        raise InputError("modes were given, but the model has no Complementarity to keep them in")
    table, rows_of = read_modes(source), defaultdict(list)
    begins, ends, modes = table.numbers("t_start"), table.numbers("t_end"), table.texts("mode")
    for row, name in enumerate(table.texts("name")):
        if name not in known:
            advice = suggestion(name, known)
            table.fault(row, "name", f"the model has no complementarity {quoted(name)}{advice}")
        elif modes[row] not in known[name]:
            listed = ", ".join(known[name])
            table.fault(row, "mode", f"the modes of {name} are {listed}, not {quoted(modes[row])}")
        rows_of[name].append(row)
    table.refuse("t_end", ends <= begins, "must come after t_start")
    table.faults.raise_if_any()
    last = ends.max()
    begins = _model_times(problem, table, begins, last, "t_start")
    ends = _model_times(problem, table, ends, last, "t_end")
    for rows in rows_of.values():
        rows.sort(key=begins.__getitem__)
        for before, row in pairwise(rows):
            if abs(begins[row] - ends[before]) > _ROUNDING * problem.span:
                table.fault(row, "t_start", f"must be where {table.place(before)} ends")
    table.faults.raise_if_any()
    switches = {float(ends[row]) for rows in rows_of.values() for row in rows[:-1]}
    phases = []
    for end in sorted({*switches, problem.landmarks[-1]}):
        now = {
            name: next((r for r in rows if ends[r] >= end), rows[-1])
            for name, rows in rows_of.items()
        }
        closed = frozenset[int]().union(*(known[name][modes[row]] for name, row in now.items()))
        phases.append(Phase(closed, end))
    pairs = frozenset[int]().union(*(closed for name in rows_of for closed in known[name].values()))
    return KeptModes(joined(phases), pairs)


def _model_times(
    problem: Problem, table: Table, times: np.ndarray, end: float, column: str
) -> np.ndarray:
    """With a free final time, the table's ``end`` is the horizon."""
    first, last, slack = problem.landmarks[0], problem.landmarks[-1], _ROUNDING * problem.span
    if problem.final_time is not None and end > first:
        times = first + (times - first) * problem.span / (end - first)
    outside = (times < first - slack) | (times > last + slack)
    table.refuse(column, outside, f"must be within the horizon, from {first:g} to {last:g}")
    table.faults.raise_if_any()
    return times


def _derived(problem: Problem) -> set[str]:
    """Return the names of the forces between discs, which a replay lists too."""
    if (discs := problem.discs) is None:
        return set()
    others = (*discs.names, *discs.wall_names)
    return {f"eta[{one},{other}]" for one in discs.names for other in others}
