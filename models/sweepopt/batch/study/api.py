"""Solve many scenarios, models and settings in parallel, and continue an earlier study."""

import contextlib
import logging
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd
import pyomo.environ as pyo

from sweepopt.batch.study.cluster import SchedulerLost, connected, run_on_cluster
from sweepopt.batch.study.folder import (
    FINGERPRINT,
    StudyFolder,
    check_study_folder,
    claimed,
    earlier_summary,
    is_done,
)
from sweepopt.batch.study.plan import (
    CLOSED_LOOP,
    EVACUATION,
    NUMBERS,
    SETTINGS,
    Run,
    plan_runs,
    shown,
)
from sweepopt.batch.workers import Failure, run_all, worker_count
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.results.folder import check_output
from sweepopt.io.text import FilePath, assumed_encoding
from sweepopt.result.result import FINISHED, Result

log = logging.getLogger("sweepopt")

Given: TypeAlias = FilePath | Scenario | pyo.ConcreteModel

_TO_CONTINUE = "The finished runs are kept in {}. Run the study again to continue."
_PENDING = {"status": "pending"}


def study(
    scenarios: Given | Iterable[Given] | Mapping[str, Given],
    *,
    out: FilePath,
    vary: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    encoding: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve each scenario or model for each combination of the values in ``vary``.

    Each of ``scenarios`` is a scenario file, a .py file, a Scenario or a Pyomo model; a mapping
    gives them names. ``encoding`` is the code page of the files that are not UTF-8.
    ``options`` and the keys of ``vary`` are keywords of ``read_scenario`` and settings of
    ``solve``. A key may also name a mutable Param, as "speed" does, or one entry, as "speed[2]".
    With ``every``, each run is a closed loop, and the keywords of ``control`` apply too.
    The runs share ``workers`` local processes (default: one per core), or the Dask cluster at the
    address ``scheduler``. The folder ``out`` gets a result folder per run, a figure and study.csv,
    which is also returned. A run that fails is a row with a status and a message.
    Runs that ``out`` already holds unchanged are not solved again, unless ``force`` is set.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    workers = worker_count(workers)
    check_study_folder(out)
    with assumed_encoding(encoding):
        runs = plan_runs(scenarios, {} if vary is None else vary, options)
    refusals = [run.subject.message for run in runs if isinstance(run.subject, Failure)]
    if len(refusals) == len(runs):
        raise InputError("\n".join(dict.fromkeys(refusals)))

    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        folder = stack.enter_context(claimed(out))
        rows = [_known_row(run, folder, force) for run in runs]
        todo = [k for k, row in enumerate(rows) if row is _PENDING]
        for message in dict.fromkeys(
            row["message"] for row in rows if row["status"] == "bad_input"
        ):
            log.warning(message)
        kept = sum("folder" in row for row in rows)
        log.info(f"{len(runs)} run(s): {kept} already done, {len(todo)} to solve")

        tasks = [runs[k] for k in todo]
        outcomes = (
            run_on_cluster(_solve, tasks, client) if client else run_all(_solve, tasks, workers)
        )
        stack.enter_context(contextlib.closing(outcomes))
        folder.clear_overview()
        folder.write("study.csv", _table(runs, rows))
        written = time.monotonic()
        try:
            for count, (index, outcome) in enumerate(outcomes, start=1):
                row = rows[todo[index]] = _record(tasks[index], outcome, folder)
                _report(f"[{count}/{len(todo)}] {tasks[index].folder}", row)
                # The result folders are the record, so a long table need not follow every run.
                if len(runs) <= 100 or time.monotonic() > written + 5:
                    folder.write("study.csv", _table(runs, rows))
                    written = time.monotonic()
        except KeyboardInterrupt:
            log.warning(_TO_CONTINUE.format(out))
            raise
        except SchedulerLost as error:
            raise SweepoptError(f"{error}. {_TO_CONTINUE.format(out)}") from None
        finally:
            table = _table(runs, rows)
            folder.write("study.csv", table)
            folder.settle("study.csv")

        from sweepopt.batch.study.figure import write_figure

        solved = table["status"].isin([*FINISHED, "time_limit"])
        costs = table["cost"].where(solved).tolist()
        write_figure(runs, costs, folder)
    _note_idle_params(runs, costs)
    table.attrs["files"] = {name: str(path) for name, path in folder.written.items()}
    return table


def _note_idle_params(runs: list[Run], costs: list[float]) -> None:
    """A formula that took value(m.p) when it was built does not follow the Param."""
    for name in [name for name in runs[0].varied if name not in SETTINGS]:
        alike: dict[tuple, list[float]] = {}
        for run, cost in zip(runs, costs, strict=True):
            if run.assignments and math.isfinite(cost):
                others = [value for other, value in run.varied.items() if other != name]
                alike.setdefault((run.label, *others), []).append(cost)
        for label in dict.fromkeys(key[0] for key in alike):
            compared = [found for key, found in alike.items() if key[0] == label and found[1:]]
            if compared and all(len(set(found)) == 1 for found in compared):
                log.warning(
                    f"{label}: the cost is the same for every {name}. A Param acts only where "
                    "a formula holds it, and not where its value was taken while building."
                )


def _solve(run: Run) -> Result:
    """What a worker does. It touches no file of the study, so it may be on any machine."""
    assert not isinstance(run.subject, Failure)
    return run.subject.solve(run.assignments, run.settings)


def _known_row(run: Run, folder: StudyFolder, force: bool) -> dict[str, Any]:
    """The row of a run that needs no solve, else _PENDING."""
    if isinstance(run.subject, Failure):
        return vars(run.subject)
    for place in [] if force else folder.places(run.folder):
        if is_done(place, summary := earlier_summary(place), run.fingerprint()):
            return _row(place.name, summary)
    place = folder.path / run.folder
    try:
        check_output(place, force or bool(earlier_summary(place)))
    except InputError as error:
        return vars(Failure.of(error))
    return _PENDING


def _record(run: Run, outcome: Result | Failure, folder: StudyFolder) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return vars(outcome)
    summary = outcome.summary | {FINGERPRINT: run.fingerprint()}
    try:
        place = replace(outcome, summary=summary).save(folder.path / run.folder, force=True)
    except InputError as error:  # a full disk is not one, and stops the study
        return vars(Failure.of(error))
    return _row(place.name, summary)


def _row(folder: str, summary: dict[str, Any]) -> dict[str, Any]:
    notes = summary.get("notes", ())
    numbers = {name: summary.get(name) for name in (*NUMBERS, *EVACUATION, *CLOSED_LOOP)}
    finite = {name: x for name, x in numbers.items() if x is not None and math.isfinite(x)}
    return {"status": summary["status"], "folder": folder, "message": " ".join(notes), **finite}


def _report(title: str, row: dict[str, Any]) -> None:
    cost = f", cost {row['cost']:.7g}" if "cost" in row else ""
    seconds = f", {row['seconds']:.1f} s" if "seconds" in row else ""
    message = f". {row['message']}" if row["message"] else ""
    level = logging.INFO if row["status"] in FINISHED and not message else logging.WARNING
    log.log(level, f"{title}: {row['status']}{cost}{seconds}{message}")


def _table(runs: list[Run], rows: list[dict[str, Any]]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {"scenario": [run.label for run in runs]}
    for name in runs[0].varied:
        values = [run.varied[name] for run in runs]
        columns[name] = list(map(shown, values)) if None in values else values
    columns["status"] = [row["status"] for row in rows]
    names = [*NUMBERS, *EVACUATION * any("evacuated" in row for row in rows)]
    names += CLOSED_LOOP * any("step_seconds" in row for row in rows)
    columns |= {name: [float(row.get(name, math.nan)) for row in rows] for name in names}
    columns["folder"] = [row.get("folder", "") for row in rows]
    columns["message"] = [" ".join(row.get("message", "").split()) for row in rows]
    return pd.DataFrame(columns)
