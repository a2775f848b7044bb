"""``sweepopt.compare``: one problem on several discretizations."""

import logging
import math
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import Any, Unpack

import pandas as pd

from sweepopt import limits
from sweepopt.batch.compare.reference import reference_for
from sweepopt.batch.compare.run import Trial, run_trial
from sweepopt.batch.workers import Failure, run_all, worker_count
from sweepopt.collocation.grid import points_taken, scheme_module
from sweepopt.crowd.model import crowd_model
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.results.folder import KeptElsewhere, check_output, staged_folder
from sweepopt.io.writing import write_table
from sweepopt.problem.components import pickled
from sweepopt.problem.reading.levels import require_no_levels
from sweepopt.settings import RELAXATIONS, SearchKeywords, Settings, checked_settings
from sweepopt.tasks.subjects import Subject, load_subject, task_of

log = logging.getLogger("sweepopt")

SCHEMES = (("euler", 1), ("radau", 2), ("radau", 3), ("legendre", 2))
ELEMENTS = (10, 20, 40, 80)
_MOST_PARTICIPANTS = 50  # every run is an NLP of the whole crowd
FAMILY = ["scheme", "points", "relaxation", "detect_switches", "controls"]
_COUNTS = ("variables", "constraints", "iterations")
COLUMNS = [
    *("scheme", "points", "elements", "status", "cost", "cost_grid", "seconds", "relaxation"),
    *("detect_switches", *_COUNTS, "step", "first_contact", "error", "error_cost", "error_state"),
    *("error_between", "error_velocity", "error_controls", "error_contact", "order", "message"),
    "controls",
]


def compare(
    problem: Subject,
    *,
    scheme: str | Sequence[str] | None = None,
    points: int | Sequence[int] | None = None,
    elements: int | Sequence[int] | None = None,
    relaxation: str | Sequence[str] | None = None,
    detect_switches: bool | Sequence[bool] = False,
    controls: str | Sequence[str] | None = None,
    out: str | os.PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    **settings: Unpack[SearchKeywords],
) -> pd.DataFrame:
    """Solve a problem on several discretizations, and return a row for each, also if it fails.

    Each argument from ``scheme`` to ``controls`` takes one value or a list, and all are combined.

    problem          a Scenario, a pyomo.dae model, a scenario's table, or a file holding either
    scheme           "radau", "legendre" or "euler". Default: all three
    points           the number of collocation points in each element
    elements         the number of finite elements. Default: 10, 20, 40 and 80
    relaxation       the treatment of complementarity: "scholtes", "penalty" or "ncp"
    detect_switches  whether to move the ends of elements onto the contact times
    controls         "free", "constant" or "linear", as in ``solve``
    out              a folder for comparison.csv and a figure
    force            whether to replace an earlier result in that folder
    workers          the number of processes that share the runs
    settings         the others of ``solve``; ``time_limit`` holds for each run
    """
    kinds = _listed(controls) or [Settings.controls]
    # The reference has the richest kind of control.
    richest = max(kinds, key=lambda kind: (kind == "linear", kind != "constant"))
    base, workers = checked_settings({**settings, "controls": richest}), worker_count(workers)
    plans = _plans(base, *map(_listed, (scheme, points, elements, relaxation, detect_switches)))
    plans = [replace(plan, controls=kind) for kind in dict.fromkeys(kinds) for plan in plans]
    subject = load_subject(problem)[0]
    if out is not None:
        check_output(out, force)
    model = subject
    if isinstance(subject, Scenario):
        advice = "Compare a part of the crowd, or use `sweepopt study --vary elements=...`."
        limits.require_at_most(len(subject), _MOST_PARTICIPANTS, "participants", advice)
        model = crowd_model(subject)
    most = max(plan.elements or 0 for plan in plans)
    require_no_levels((task := task_of(model)).problem, "compare")
    reference = reference_for(subject, task, base, most)

    packed = pickled(model)
    trials = [Trial(packed, plan, reference) for plan in plans]
    rows = [{name: getattr(plan, name) for name in (*FAMILY, "elements")} for plan in plans]
    with closing(run_all(run_trial, trials, workers)) as runs:
        for done, (k, outcome) in enumerate(runs, start=1):
            rows[k] |= vars(outcome) if isinstance(outcome, Failure) else outcome
            log.info(f"[{done}/{len(plans)}] {describe(rows[k])}: {rows[k]['status']}")
    table = pd.DataFrame(rows).reindex(columns=COLUMNS).astype(dict.fromkeys(_COUNTS, "Int64"))
    table = table.assign(error=table[reference.measure], order=_orders(table, reference.size))
    table.attrs["measure"] = reference.measure
    if out is not None:
        from sweepopt.batch.compare.figure import write_figure

        try:
            with staged_folder(out, force) as folder:
                write_table(table, folder / "comparison.csv")
                write_figure(table, reference.measure, folder)
        except KeptElsewhere as kept:
            log.warning(str(kept))
            table.attrs["folder"] = str(kept.path)
    return table


def describe(row: Any) -> str:
    """A row's setting, as flags of ``sweepopt solve``."""
    flags = f"--scheme {row['scheme']} --points {row['points']} --elements {row['elements']}"
    if row["relaxation"] != Settings.relaxation:
        flags += f" --relaxation {row['relaxation']}"
    if row["controls"] == "linear":
        flags += " --controls linear"
    return f"{flags} --detect-switches" if row["detect_switches"] else flags


def _listed(values: Any) -> list | None:
    if values is None:
        return None
    return [values] if isinstance(values, str) or not hasattr(values, "__iter__") else list(values)


def _orders(table: pd.DataFrame, size: float) -> pd.Series:
    """Of the state's error, against the next coarser run of the same family."""
    solved = table[table["status"] == "optimal"].sort_values("elements")
    # An error at the solver's tolerance has no order.
    error = solved["error_state"].where(solved["error_state"] > 1e-9 * size)
    logs = pd.DataFrame({"error": error, "step": solved["step"]}, dtype=float).map(math.log)
    change = logs.groupby([solved[name] for name in FAMILY]).diff()
    return change["error"] / change["step"].where(change["step"] != 0)


def _plans(
    base: Settings,
    schemes: list | None,
    points: list | None,
    elements: list | None,
    relaxations: list | None,
    switches: list | None,
) -> list[Settings]:
    if base.method == "shooting":
        raise InputError("compare measures collocation schemes, so its method cannot be shooting")
    families = list(product(_pairs(schemes, points), relaxations or [base.relaxation]))
    if not (schemes or points or relaxations):
        families += [(("radau", 2), other) for other in RELAXATIONS if other != base.relaxation]
    plans = [
        replace(
            base,
            scheme=name,
            points=count,
            elements=size,
            relaxation=treatment,
            detect_switches=bool(switch),
        )
        for ((name, count), treatment), switch, size in product(
            families, switches or [False], elements or ELEMENTS
        )
    ]
    return list(dict.fromkeys(plans))


def _pairs(schemes: list | None, points: list | None) -> list[tuple[str, int]]:
    """Each scheme with those of the points that it has. Euler has one, whatever is asked."""
    allowed = {name: scheme_module(name).POINTS for name in schemes or dict(SCHEMES)}
    pairs = []
    for name, counts in allowed.items():
        usual = [count for known, count in SCHEMES if known == name] or [counts[0]]
        wanted = counts if len(counts) == 1 else points or usual
        pairs += [(name, count) for count in wanted if count in counts]
    for count in points or ():
        if not any(count in counts for counts in allowed.values()):
            takes = "; ".join(f"{name} takes {points_taken(name)}" for name in allowed)
            raise InputError(f"no scheme here has {count!r} points: {takes}")
    for name in schemes or ():
        if name not in dict(pairs):
            raise InputError(f"the scheme {name} takes {points_taken(name)}; add one to --points")
    return pairs
