"""One figure of a result: its motion, its controls and its forces."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from shapely import LineString

from sweepopt.crowd.scenario import Scenario
from sweepopt.result.notebook import EXIT, PALETTE, exit_marks, state_table
from sweepopt.result.shown import Shown

Curves = dict[str, np.ndarray]  # by name, with a row (x, y) for each point


def overview(result: Shown) -> Figure:
    """Made through pyplot, so that ``pyplot.show`` and notebooks show it."""
    panels = {"controls": _controls(result.controls), "forces η": _forces(result.multipliers)}
    is_crowd = result.scenario is not None and result.trajectories is not None
    if not is_crowd:
        table = state_table(result)
        states = {name: np.column_stack([table.index, table[name]]) for name in table}
        panels = {"states": states} | panels
    names = [name for name, curves in panels.items() if curves] or ["states"]
    figure, axes = pyplot.subplot_mosaic(
        [["paths", name] if is_crowd else [name] for name in names],
        figsize=(11, 5) if is_crowd else (7, 0.8 + 2.2 * len(names)),
        layout="constrained",
    )
    figure.suptitle(f"{result.status}, cost {result.cost:.6g}")
    for name in names:
        _draw(axes[name], panels.get(name, {}))
        axes[name].sharex(axes[names[0]])
        axes[name].set(ylabel=name, xlabel="t" if name == names[-1] else "")
        axes[name].grid(alpha=0.3)
    if result.scenario is not None and result.trajectories is not None:
        _draw_floor(axes["paths"], result.scenario, result.trajectories, result.departures)
    return figure


def _controls(table: pd.DataFrame) -> Curves:
    columns = ["t_start", "a", "t_end", "a_end" if "a_end" in table else "a"]
    groups = table.groupby("id", sort=False)
    return {str(name): rows[columns].to_numpy(float).reshape(-1, 2) for name, rows in groups}


def _forces(table: pd.DataFrame) -> Curves:
    """Of the contacts that ever push. A large table lists only the forces that are not 0.

    A grid has no force at its first time.
    """
    times, curves = np.unique(table["t"].to_numpy(float)), {}
    for (i, j), rows in table.fillna({"j": ""}).groupby(["i", "j"], sort=False):
        if rows["eta"].any():
            # A relay is two contacts of one name, and the last of them has its value.
            eta = rows.groupby("t")["eta"].last().reindex(times, fill_value=0.0)
            curves[f"{i} – {j}" if j else f"gap {i}".strip()] = np.column_stack([times, eta])[1:]
    return curves


def _draw(axes: Axes, curves: Curves) -> None:
    if len(curves) > len(PALETTE):
        axes.add_collection(
            LineCollection([*curves.values()], colors=PALETTE[0], lw=0.6, alpha=0.5)
        )
        axes.autoscale_view()
    elif curves:
        lines = [
            axes.plot(*xy.T, color=c)[0] for xy, c in zip(curves.values(), PALETTE, strict=False)
        ]
        legend = axes.legend(lines, list(curves), fontsize="small", ncols=1 + len(curves) // 5)
        for text in legend.get_texts():
            text.set_parse_math(False)  # an id such as $x$ is text


def _draw_floor(
    axes: Axes, scenario: Scenario, trajectories: pd.DataFrame, departures: pd.DataFrame | None
) -> None:
    """The paths, with a disc where each ends unless it leaves."""
    for x1, y1, x2, y2, thickness in scenario.walls.segments:
        outline = LineString([(x1, y1), (x2, y2)]).buffer(max(thickness, 1e-9)).exterior
        axes.fill(*outline.xy, color="#777", lw=1.5)
    marks = exit_marks(scenario)
    axes.add_collection(LineCollection(list(marks.ends.reshape(-1, 2, 2)), colors=EXIT, lw=3))
    axes.plot(*marks.points.T, "*", color=EXIT, markersize=10, zorder=3)
    tracks = trajectories.groupby("id", sort=False)
    paths = {str(name): rows[["x", "y"]].to_numpy(float) for name, rows in tracks}
    _draw(axes, paths)
    left = set() if departures is None else set(departures.dropna(subset="t")["id"])
    radii, few = dict(zip(scenario.ids, scenario.radius, strict=True)), len(paths) <= len(PALETTE)
    discs = [
        Circle(path[-1], radii[name], color=PALETTE[k * few], alpha=0.5, lw=0)
        for k, (name, path) in enumerate(paths.items())
        if name not in left
    ]
    axes.add_collection(PatchCollection(discs, match_original=True))
    axes.autoscale_view()
    axes.set(xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
