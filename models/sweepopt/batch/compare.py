"""``sweepopt.compare``: one problem on several discretizations."""

import logging
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sweepopt.batch.compare_run import Trial, error_measure, reference_for, run_trial
from sweepopt.batch.workers import Failure, run_all, worker_count
from sweepopt.crowd.model import crowd_model
from sweepopt.crowd.scenario import Scenario
from sweepopt.discretize.grid import even_grid, scheme_module
from sweepopt.errors import InputError
from sweepopt.io.folder import check_output, staged_folder
from sweepopt.io.writing import write_table
from sweepopt.optimize.api import Subject, checked_settings, load_subject
from sweepopt.process.components import pickled
from sweepopt.settings import RELAXATIONS, Settings

log = logging.getLogger("sweepopt")

SCHEMES = (("euler", 1), ("radau", 2), ("radau", 3), ("legendre", 2))
ELEMENTS = (10, 20, 40, 80)
FAMILY = ["scheme", "points", "relaxation", "detect_switches"]
COLUMNS = (
    "scheme points elements status cost cost_grid seconds relaxation detect_switches variables "
    "constraints iterations step first_contact error error_cost error_state error_velocity "
    "error_controls error_contact order message"
).split()


def compare(
    problem: Subject,
    *,
    scheme: str | Sequence[str] | None = None,
    points: int | Sequence[int] | None = None,
    elements: int | Sequence[int] | None = None,
    relaxation: str | Sequence[str] | None = None,
    detect_switches: bool | Sequence[bool] = False,
    out: str | os.PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """One row for each combination of the listed values; a run that fails is a row too.

    Further settings are those of ``solve``; ``time_limit`` holds for each run. With ``out``,
    comparison.csv and a figure are written there.
    """
    base, workers = checked_settings(settings), worker_count(workers)
    plans = _plans(base, *map(_listed, (scheme, points, elements, relaxation, detect_switches)))
    subject = load_subject(problem)[0]
    model = crowd_model(subject) if isinstance(subject, Scenario) else subject
    if out is not None:
        check_output(out, force)
    reference = reference_for(subject, model, base, max(plan.elements or 0 for plan in plans))

    packed = pickled(model)
    rows: list[dict[str, Any]] = [
        {name: getattr(plan, name) for name in (*FAMILY, "elements")} for plan in plans
    ]
    with closing(
        run_all(run_trial, [Trial(packed, plan, reference) for plan in plans], workers)
    ) as runs:
        for done, (k, outcome) in enumerate(runs, start=1):
            rows[k] |= vars(outcome) if isinstance(outcome, Failure) else outcome
            log.info(f"[{done}/{len(plans)}] {describe(rows[k])}: {rows[k]['status']}")
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    table["error"] = table[error_measure(reference)]
    solved = table[table["status"] == "optimal"].sort_values("elements")
    logs = np.log(solved[["error_state", "step"]].astype(float).clip(lower=1e-300))
    change = logs.groupby([solved[name] for name in FAMILY]).diff()
    # An error at the solver's tolerance has no order.
    table["order"] = (change["error_state"] / change["step"]).where(
        solved["error_state"] > 1e-9 * reference.size
    )
    if out is not None:
        from sweepopt.batch.compare_figure import write_figure

        with staged_folder(out, force) as folder:
            write_table(table, folder / "comparison.csv")
            write_figure(table, error_measure(reference), folder)
    return table


def describe(row: Any) -> str:
    """A row's setting, as flags of ``sweepopt solve``."""
    flags = f"--scheme {row['scheme']} --points {row['points']} --elements {row['elements']}"
    flags += f" --relaxation {row['relaxation']}" * (row["relaxation"] != Settings.relaxation)
    return flags + " --detect-switches" * bool(row["detect_switches"])


def _listed(values: Any) -> list | None:
    if values is None:
        return None
    return [values] if isinstance(values, str) or not hasattr(values, "__iter__") else list(values)


def _plans(
    base: Settings,
    schemes: list | None,
    points: list | None,
    elements: list | None,
    relaxations: list | None,
    switches: list | None,
) -> list[Settings]:
    names = schemes or list(dict.fromkeys(name for name, _ in SCHEMES))
    pairs = []
    for name in names:
        allowed = scheme_module(name).POINTS
        usual = [count for known, count in SCHEMES if known == name] or [allowed[0]]
        # Euler has one point whatever the others are given.
        pairs += [(name, count) for count in (allowed if len(allowed) == 1 else points or usual)]
    if schemes is None:
        pairs = [(name, count) for name, count in pairs if count in scheme_module(name).POINTS]
    triples = list(product(pairs, relaxations or [base.relaxation]))
    if not (schemes or points or relaxations):
        triples += [(("radau", 2), other) for other in RELAXATIONS if other != base.relaxation]
    plans = []
    for ((name, count), treatment), switch, size in product(
        triples, switches or [False], elements or ELEMENTS
    ):
        plans.append(
            replace(
                base,
                scheme=name,
                points=count,
                elements=size,
                relaxation=treatment,
                detect_switches=bool(switch),
            )
        )
        even_grid([0.0, 1.0], name, count, 1)  # refuses a number of points that the scheme lacks
    if base.method == "shooting":
        raise InputError("compare measures collocation schemes, so its method cannot be shooting")
    return list(dict.fromkeys(plans))
