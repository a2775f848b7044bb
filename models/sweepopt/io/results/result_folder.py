"""Which files make a result folder."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.exits import Exits
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.io.faults import Faults
from sweepopt.io.results.folder import staged_folder
from sweepopt.io.results.result_tables import TABLES, read_result_table, write_result_table
from sweepopt.io.results.summary_file import SUMMARY, read_summary, write_summary
from sweepopt.io.scenarios.exits_file import read_exits, write_exits
from sweepopt.io.scenarios.scenario_file import read_saved_scenario, write_scenario
from sweepopt.io.scenarios.walls_file import read_saved_walls, write_walls
from sweepopt.io.text import FilePath, decode, read_bytes
from sweepopt.io.writing import write_file
from sweepopt.settings import HEADINGS

FORMAT = 1
ROUTED_FORMAT = 2  # with exits or the heading route, which a reader of format 1 would misread
WAITING_FORMAT = 3  # with a time gap, a delay or a later entry, which format 2 would drop
QUEUES_FORMAT = 4  # with density.csv or crossings.csv, which format 3 would drop
_ALWAYS = ("controls.csv", "multipliers.csv", "contacts.csv")


class Contents(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    scenario: Scenario | None
    model_source: str | None


def write_result(contents: Contents, path: FilePath, force: bool) -> None:
    summary = {"format": FORMAT, **contents.summary}
    scenario = contents.scenario
    if scenario is not None and (len(scenario.exits) or scenario.heading == "route"):
        summary["format"] = ROUTED_FORMAT
    if scenario is not None and np.any([scenario.time_gap, scenario.delay, scenario.enter]):
        summary["format"] = WAITING_FORMAT
    if {"density", "crossings"} & contents.tables.keys():
        summary["format"] = QUEUES_FORMAT
    with staged_folder(path, force) as stage:
        for name, table in contents.tables.items():
            write_result_table(table, name, stage)
        if scenario is not None:
            summary.setdefault("heading", scenario.heading)
            write_scenario(scenario, stage / "scenario.csv")
            write_walls(scenario.walls, stage)
            write_exits(scenario.exits, stage)
        if contents.model_source is not None:
            write_file(stage / "model.py", contents.model_source)
        # The list tells a lost file from an absent table, and our walls.csv from the user's.
        write_summary(summary | {"files": sorted(os.listdir(stage))}, stage)


def read_result(path: FilePath) -> Contents:
    folder = Path(path).expanduser()
    if not os.path.isdir(folder):
        cause = (
            "this is a file, not a result folder" if os.path.exists(folder) else "no such folder"
        )
        raise InputError(f"{path}: {cause}")
    if not os.path.exists(folder / SUMMARY):
        raise InputError(f"{path}: not a result folder: it has no {SUMMARY}")
    summary = read_summary(folder)
    files = _checked_file_list(summary, folder)

    tables, scenario, source, damage = {}, None, None, []
    for name in TABLES:
        try:
            if f"{name}.csv" in files:
                tables[name] = read_result_table(name, folder)
        except InputError as error:
            damage.append(str(error))
    try:
        if "scenario.csv" in files:
            walls = [read_saved_walls(folder / n) for n in {"walls.csv", "walls.wkt"} & files]
            barriers = walls[0] if walls else Walls()
            stored = {"exits.csv", "exits.wkt"} & files if summary["format"] > FORMAT else None
            exits = read_exits(folder / min(stored)) if stored else Exits()
            scenario = read_saved_scenario(
                folder / "scenario.csv", summary["heading"], barriers, exits
            )
        if "model.py" in files:
            source = decode(read_bytes(folder / "model.py"), str(folder / "model.py"))
    except InputError as error:
        damage.append(str(error))
    if damage:
        raise InputError("\n".join(damage))
    return Contents(summary, tables, scenario, source)


def _checked_file_list(summary: dict[str, Any], folder: Path) -> set[str]:
    """Check the summary, and take out of it the files that the folder should have."""
    faults = Faults(str(folder / SUMMARY))
    if summary["format"] > QUEUES_FORMAT:
        raise faults.error(
            f"the result has format {summary['format']}, and this version of sweepopt reads "
            f"formats up to {QUEUES_FORMAT}. Upgrade sweepopt"
        )
    listed = summary.pop("files", os.listdir(folder))
    if not isinstance(listed, list):
        raise faults.error("files must be a list of names")
    files = {*map(str, listed), *_ALWAYS}
    if not isinstance(summary.get("status"), str):
        faults.add("the status is missing")
    if "cost" not in summary:
        faults.add("the cost is missing")
    for key in ("cost", "cost_grid", "lower_bound"):
        if summary.get(key) is not None and type(summary[key]) not in (int, float):
            faults.add(f"{key} must be a number or null, not {summary[key]!r}")
    if "scenario.csv" in files and summary.get("heading") not in HEADINGS:
        faults.add(f"heading must be one of {', '.join(HEADINGS)}, not {summary.get('heading')!r}")
    faults.raise_if_any()
    return files
