"""The plan, with its walls coloured by the time that a door there would give."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sweepopt.batch.doors.building import building_of
from sweepopt.batch.doors.outcomes import Outcome
from sweepopt.batch.doors.search import Survey
from sweepopt.crowd.scenario import Scenario
from sweepopt.io.writing import write_file
from sweepopt.pictures.floor import MOST_LABELS, draw_discs, draw_floor, panel_size
from sweepopt.pictures.style import FAINT, INK, house_style, rendered, shortened
from sweepopt.result.notebook import EXIT

_MARGIN = 0.22  # of the plan's size, for the labels
_LABEL = {"boxstyle": "round,pad=0.25", "fc": "white", "lw": 0.6}


def write_figure(
    scenario: Scenario, outcomes: list[Outcome], survey: Survey | None, folder: Path
) -> None:
    with house_style():
        figure = _figure(scenario, outcomes, survey)
        for suffix in ("png", "svg"):
            write_file(folder / f"doors.{suffix}", rendered(figure, suffix))


def _figure(scenario: Scenario, outcomes: list[Outcome], survey: Survey | None) -> Figure:
    exits = scenario.exits
    lines = [scenario.walls.segments[:, :4], *map(exits.segments, range(len(exits)))]
    points = np.vstack([np.vstack(lines).reshape(-1, 2), scenario.start])
    margin = _MARGIN * np.ptp(points, axis=0).max()
    view = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    width, height, _ = panel_size(view, 8.5, 7)
    figure = Figure(figsize=(max(width, 5.5) + 1.6, height + 1))
    axes = figure.subplots()
    draw_floor(axes, scenario, view)
    for name in list(axes.texts):  # the labels below name the exits
        name.remove()
    draw_discs(axes, scenario, fc=FAINT, lw=0)
    title = f"Median time until all are out: {_time(outcomes[0])} as drawn"
    if survey is not None:
        _colour_walls(figure, axes, survey)
        title += f"\nDots mark the {len(survey.simulated)} places that were simulated"
    axes.set_title(title)
    building = building_of(scenario)
    closed = [outcome for outcome in outcomes if outcome.change == "closed"]
    for outcome, shape in list(zip(closed, exits.shapes, strict=True))[:MOST_LABELS]:
        text = f"exit {shortened(outcome.exit, 16)}\nclosed: {_time(outcome)}"
        _label(axes, text, shape, building, EXIT)
    for number, outcome in enumerate((o for o in outcomes if o.change == "added"), start=1):
        axes.plot(*outcome.line.reshape(2, 2).T, color=INK, lw=11, solid_capstyle="butt", zorder=2)
        door = shapely.LineString(outcome.line.reshape(2, 2))
        _label(axes, f"place {number}\n{_time(outcome)}", door, building, INK)
    return figure


def _colour_walls(figure: Figure, axes: Axes, survey: Survey) -> None:
    """Each place gets the middle of its door, as far as half-way to its neighbours."""
    ends = survey.doors.reshape(-1, 2, 2)
    middles, along = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
    width, steps = np.hypot(*along[0]), np.hypot(*np.diff(middles, axis=0).T)
    share = min(1.1 * np.median(steps) / width, 1.0) if len(steps) else 1.0
    pieces = np.stack([middles - share * along / 2, middles + share * along / 2], axis=1)
    coloured = LineCollection(list(pieces), array=survey.time, cmap="plasma_r", lw=7, zorder=3)
    axes.add_collection(coloured, autolim=False)
    axes.plot(*middles[survey.simulated].T, "o", ms=2.5, color="white", mec=INK, mew=0.4, zorder=5)
    bar = figure.colorbar(coloured, ax=axes, shrink=0.8, aspect=30)
    bar.set_label("estimated time with a door there (s)")
    bar.outline.set_visible(False)


def _label(
    axes: Axes, text: str, door: shapely.Geometry, building: shapely.Geometry, colour: str
) -> None:
    """Write it beside the door, and outside the building if that is on one side."""
    place, along = np.array(door.centroid.coords[0]), np.diff(shapely.get_coordinates(door)[:2].T)
    outwards = along[::-1, 0] * (1, -1) / (np.hypot(*along) or 1)
    if shapely.intersects_xy(building, *(place + outwards * door.length)):
        outwards = -outwards
    axes.annotate(
        text,
        tuple(place),
        tuple(outwards * (50, 30)),
        textcoords="offset points",
        ha="center",
        va="center",
        color=colour,
        fontsize="small",
        bbox=_LABEL | {"ec": colour},
        arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6},
        in_layout=False,
        zorder=9,
    )


def _time(outcome: Outcome) -> str:
    if outcome.trapped:
        return "no way out"
    return "not all out" if outcome.median is None else f"{outcome.median:.1f} s"
