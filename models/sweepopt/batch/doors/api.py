"""``sweepopt.doors``: what closing each exit does, and where one more should go."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sweepopt import limits
from sweepopt.batch.doors.answer import answer, remarks
from sweepopt.batch.doors.changes import with_door
from sweepopt.batch.doors.finalists import best_places
from sweepopt.batch.doors.outcomes import Outcome, of_closing
from sweepopt.batch.doors.places import Places, on_lines, on_outer_walls
from sweepopt.batch.doors.runs import progress
from sweepopt.batch.doors.search import SIMULATIONS, surveyed
from sweepopt.crowd.routes.notes import exit_notes, require_ways
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.drawings.formats import METRES
from sweepopt.io.drawings.layers import Content
from sweepopt.io.results.folder import KeptElsewhere, check_output, staged_folder
from sweepopt.io.scenarios.exits_file import ENDS, read_exits, write_exits
from sweepopt.io.scenarios.scenario_file import layers_of, positive
from sweepopt.io.tables.table import TableSource
from sweepopt.io.text import FilePath
from sweepopt.io.writing import write_table
from sweepopt.settings import Settings, require_choice, require_count

log = logging.getLogger("sweepopt")

COLUMNS = ["change", "exit", *ENDS, "median", "p95", "clogged", "note"]


def doors(
    scenario: Scenario,
    *,
    add: float | None = None,
    along: TableSource | None = None,
    along_layer: str | Sequence[str] = (),
    unit: str | None = None,
    samples: int = 20,
    seed: int = Settings.seed,
    out: FilePath | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Compare an evacuation as drawn with each exit closed in turn, and find places for a new door.

    Everyone rushes to the nearest exit. Returns the rows of doors.csv, with the answer in words as
    ``attrs["answer"]`` and any cautions as ``attrs["notes"]``.

    scenario     a Scenario with exits
    add          the width of one more door, whose best places are then sought
    along        where that door may be: a table like the exits', or a drawing.
                 Default: on the outer walls
    along_layer  the layers of that drawing to use
    unit         the unit of that drawing
    samples      the number of slightly changed runs, which are the same for each layout
    seed         of those changes
    out          a folder for the table and a picture
    force        whether to replace an earlier result in that folder
    """
    scenario = _checked(scenario)
    require_count("samples", 0 if samples is None else samples, limits.STUDY_RUNS)
    Settings(seed=seed)  # checks it
    if out is not None:
        check_output(out, force)
    require_ways(scenario)
    places = _places(scenario, add, along, layers_of("along-layer", along_layer, along), unit)

    with progress("closing each exit", samples * (1 + len(scenario.exits))) as bar:
        drawn, closed = Outcome("none").sample(scenario, samples, seed), []
        bar.update(samples)
        for k in range(len(scenario.exits)):
            closed.append(of_closing(scenario, k, samples, seed))
            bar.update(samples)
    survey, added = None, []
    if places is not None:
        count = len(places.doors)
        with progress(f"searching {count} places", min(SIMULATIONS, count)) as bar:
            survey = surveyed(scenario, places, seed, bar.update)
        added = best_places(scenario, survey, samples, seed)
    outcomes = [drawn, *closed, *added]
    table = _table(outcomes)
    table.attrs["answer"] = answer(drawn, closed, added)
    table.attrs["notes"] = exit_notes(scenario) + remarks(scenario, outcomes)
    if out is not None:
        from sweepopt.batch.doors.figure import write_figure

        try:
            with staged_folder(out, force) as folder:
                write_table(table, folder / "doors.csv")
                write_figure(scenario, outcomes, survey, folder)
                if added:
                    write_exits(with_door(scenario, added[0].line).exits, folder, "new_exits")
        except KeptElsewhere as kept:
            log.warning(str(kept))
            table.attrs["folder"] = str(kept.path)
    return table


def _checked(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError("doors takes a Scenario. Make one by read_scenario, with walls and exits")
    if not len(scenario.exits):
        raise InputError("doors compares evacuations, so it needs --exits")
    if scenario.heading not in ("route", "free"):
        raise InputError(f"with the heading {scenario.heading}, nobody would turn to another door")
    if len(still := np.flatnonzero(scenario.speed * scenario.a_max.clip(0, 1) == 0)):
        who = scenario.ids[still[0]]
        raise InputError(f"participant {who} cannot walk, so there is no time at which all are out")
    return replace(scenario, heading="route")


def _places(
    scenario: Scenario,
    add: float | None,
    along: TableSource | None,
    layers: list[str],
    unit: str | None,
) -> Places | None:
    if add is None:
        if along is not None:
            raise InputError("--along says where a new door may go. Give its width with --add")
        return None
    width, widest = positive("--add", add), 2 * scenario.radius.max()
    if width <= widest:
        raise InputError(f"a door of {width:g} is too narrow for people who are {widest:g} wide")
    if along is None:
        return on_outer_walls(scenario, width)
    if unit is not None:
        require_choice("unit", unit, tuple(METRES))
    lines = read_exits(along, layers, unit, Content.PLACES)
    return on_lines(scenario, width, np.vstack([*map(lines.segments, range(len(lines)))]))


def _table(outcomes: list[Outcome]) -> pd.DataFrame:
    rows = [
        (o.change, o.exit, *o.line, o.median, o.p95, o.clogged, "; ".join(o.notes))
        for o in outcomes
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"median": float, "p95": float})
