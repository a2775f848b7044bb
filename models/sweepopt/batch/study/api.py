"""Solve many scenarios and settings in parallel, and continue where an earlier study stopped."""

import contextlib
import logging
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sweepopt.batch.study.cluster import connected, run_on_cluster
from sweepopt.batch.study.folder import (
    FINGERPRINT,
    check_study_folder,
    claimed,
    earlier_summary,
    is_done,
)
from sweepopt.batch.study.plan import Run, plan_runs, shown
from sweepopt.batch.workers import Failure, run_all, worker_count
from sweepopt.errors import InputError
from sweepopt.io.results.folder import check_output, write_table
from sweepopt.io.text import FilePath
from sweepopt.result.result import FINISHED, Result

log = logging.getLogger("sweepopt")

_NUMBERS = ("cost", "cost_grid", "lower_bound", "min_gap", "complementarity", "seconds")
_PENDING = {"status": "pending"}


def study(
    scenarios: FilePath | Iterable[FilePath],
    *,
    out: FilePath,
    vary: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Solve each scenario file for each combination of the values in ``vary``.

    ``options`` and the keys of ``vary`` are keywords of ``read_scenario`` and settings of
    ``solve``. The runs share ``workers`` local processes (default: one per core), or the Dask
    cluster at the address ``scheduler``. The folder ``out`` gets a result folder per run, a figure
    and study.csv, which is also returned. A run that fails is a row with a status and a message.
    Runs that ``out`` already holds unchanged are not solved again, unless ``force`` is set.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    workers = worker_count(workers)
    check_study_folder(out)
    runs = plan_runs(scenarios, {} if vary is None else vary, options)
    refusals = [run.scenario.message for run in runs if isinstance(run.scenario, Failure)]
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
        for suffix in ("png", "svg"):  # an earlier figure would contradict the new table
            (folder / f"study.{suffix}").unlink(missing_ok=True)
        write_table(_table(runs, rows), folder / "study.csv")
        written = time.monotonic()
        try:
            for count, (index, outcome) in enumerate(outcomes, start=1):
                row = rows[todo[index]] = _record(tasks[index], outcome, folder)
                _report(f"[{count}/{len(todo)}] {tasks[index].folder}", row)
                # The result folders are the record, so a long table need not follow every run.
                if len(runs) <= 100 or time.monotonic() > written + 5:
                    write_table(_table(runs, rows), folder / "study.csv")
                    written = time.monotonic()
        except KeyboardInterrupt:
            log.warning(f"The finished runs are kept in {out}. Run the study again to continue.")
            raise
        finally:
            table = _table(runs, rows)
            write_table(table, folder / "study.csv")

        from sweepopt.batch.study.figure import write_figure

        solved = table["status"].isin([*FINISHED, "time_limit"])
        write_figure(runs, table["cost"].where(solved).tolist(), folder)
    return table


def _solve(run: Run) -> Result:
    """What a worker does. It touches no file of the study, so it may be on any machine."""
    from sweepopt.optimize.api import solve

    assert not isinstance(run.scenario, Failure)
    return solve(run.scenario, **run.settings)


def _known_row(run: Run, folder: Path, force: bool) -> dict[str, Any]:
    """The row of a run that needs no solve, else _PENDING."""
    if isinstance(run.scenario, Failure):
        return vars(run.scenario)
    place = folder / run.folder
    summary = earlier_summary(place)
    if not force and is_done(place, summary, run.fingerprint()):
        return _row(run, summary)
    try:
        check_output(place, force or bool(summary))
    except InputError as error:
        return vars(Failure.of(error))
    return _PENDING


def _record(run: Run, outcome: Result | Failure, folder: Path) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return vars(outcome)
    summary = outcome.summary | {FINGERPRINT: run.fingerprint()}
    try:
        replace(outcome, summary=summary).save(folder / run.folder, force=True)
    except InputError as error:  # a full disk is not one, and stops the study
        return vars(Failure.of(error))
    return _row(run, summary)


def _row(run: Run, summary: dict[str, Any]) -> dict[str, Any]:
    notes = summary.get("notes", ())
    numbers = {name: summary.get(name) for name in _NUMBERS}
    finite = {name: x for name, x in numbers.items() if x is not None and math.isfinite(x)}
    return {"status": summary["status"], "folder": run.folder, "message": " ".join(notes), **finite}


def _report(title: str, row: dict[str, Any]) -> None:
    cost = f", cost {row['cost']:.7g}" if "cost" in row else ""
    seconds = f", {row['seconds']:.1f} s" if "seconds" in row else ""
    message = f". {row['message']}" if row["message"] else ""
    level = logging.INFO if row["status"] in FINISHED and not message else logging.WARNING
    log.log(level, f"{title}: {row['status']}{cost}{seconds}{message}")


def _table(runs: list[Run], rows: list[dict[str, Any]]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {"scenario": [run.file for run in runs]}
    for name in runs[0].varied:
        values = [run.varied[name] for run in runs]
        columns[name] = list(map(shown, values)) if None in values else values
    columns["status"] = [row["status"] for row in rows]
    columns |= {name: [float(row.get(name, math.nan)) for row in rows] for name in _NUMBERS}
    columns["folder"] = [row.get("folder", "") for row in rows]
    columns["message"] = [" ".join(row.get("message", "").split()) for row in rows]
    return pd.DataFrame(columns)
