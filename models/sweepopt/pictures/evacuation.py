"""An evacuation's count and flows over time, its samples, and the map of its forces."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sweepopt.pictures.charts import Panel, chart, staircase
from sweepopt.pictures.floor import draw_floor, panel_size, view_of
from sweepopt.pictures.scene import Departures, Scene
from sweepopt.pictures.style import INK, Colours, colours_of_names
from sweepopt.result import wording
from sweepopt.result.notebook import PALETTE
from sweepopt.result.result import Result

_RUSH = "#9aa1ab"
_PEOPLE_PER_BAR, _MOST_BARS = 12, 15
_MOST_SQUARES = 120  # along the longer side of the map


def evacuation_figure(
    scene: Scene,
    departures: Departures,
    summary: dict[str, Any],
    crossings: pd.DataFrame | None = None,
) -> Figure:
    scenario, n = scene.scenario, len(scene.scenario)
    runs = {scene.title: departures.time}
    if (times := summary.get("open_loop", {}).get("times")) is not None:
        runs["open loop"] = np.array(times, dtype=float)
    runs = {name: np.sort(times[np.isfinite(times)]) for name, times in runs.items()}
    last = max(times.max(initial=0.0) for times in runs.values())
    all_out = all(len(times) == n for times in runs.values())
    end = 1.03 * last if all_out and last else scenario.horizon
    counts = [_count(times, end) for times in runs.values()]
    shades = [INK, _RUSH][: len(runs)]
    title = "; ".join(f"{name}: {_outcome(times, n)}" for name, times in runs.items())

    # Bars that hold several people each, or the flow would show only single departures.
    used = np.bincount(departures.exit[departures.exit >= 0], minlength=len(scenario.exits))
    bars = int(np.clip(used.max() // _PEOPLE_PER_BAR, 1, _MOST_BARS))
    edges = np.linspace(0, runs[scene.title].max(initial=0.0) or end, bars + 1)
    flows = []
    for k in range(len(used)):
        passed = np.histogram(departures.time[departures.exit == k], edges)[0]
        flows.append(staircase(edges, np.r_[edges[1:], end], np.r_[passed / edges[1], 0]))
    names = [
        f"exit {name}: {count}" for name, count in zip(scenario.exits.names, used, strict=True)
    ]
    panels = [
        Panel("people out", counts, Colours(shades, dict(zip(runs, shades, strict=True))), title),
        Panel("people a second", flows, colours_of_names(names), "flow at each exit"),
    ]
    if crossings is not None and len(crossings):
        lines = {
            f"line {name}: {len(own)}": _count(np.sort(own), end)
            for name, own in crossings.groupby("line", sort=False)["t"]
        }
        colours = colours_of_names(list(lines))
        panels.append(Panel("people past", [*lines.values()], colours, "count at each line"))
    return chart(panels)


def _count(times: np.ndarray, end: float) -> np.ndarray:
    return staircase(np.r_[0, times], np.r_[times, end], np.arange(len(times) + 1))


def _outcome(times: np.ndarray, n: int) -> str:
    return f"all out in {times[-1]:.4g} s" if len(times) == n else f"{len(times)} of {n} out"


def samples_figure(result: Result) -> Figure | None:
    if result.samples is None:
        return None
    figure = Figure(figsize=(8, 1.3 + 1.1 * result.samples["plan"].nunique()))
    draw_samples(figure.subplots(), result)
    return figure


def draw_samples(axes: Axes, result: Result) -> None:
    """A dot for each run, in a row for each plan."""
    assert result.samples is not None and result.scenario is not None
    plans = dict(list(result.samples.groupby("plan", sort=False)))
    times = result.samples["evacuation_time"]
    end = result.scenario.horizon if times.isna().any() else times.max()
    for row, (name, runs) in enumerate(plans.items()):
        own, facts = runs["evacuation_time"], result.summary[wording.SAMPLED[str(name)]]
        y, colour = row + np.linspace(-0.12, 0.22, len(own)), _RUSH if row else PALETTE[0]
        axes.scatter(own, y, s=14, color=colour, alpha=0.8, lw=0)
        axes.scatter(np.where(own.isna(), end, np.nan), y, s=18, color=colour, marker="x", lw=1)
        if facts["median"] is not None:
            axes.vlines(facts["median"], row - 0.18, row + 0.28, color=INK, lw=1.5)
        axes.text(0.015 * end, row - 0.26, wording.distribution(facts), fontsize="small")
    axes.set_yticks(np.arange(len(plans)) + 0.05, [str(name) for name in plans])
    axes.set(xlim=(0, 1.05 * end), ylim=(len(plans) - 0.55, -0.5), xlabel="time until all are out")
    count = result.summary["samples"]["count"]
    axes.set_title(f"{count} runs with starts and speeds changed a little")
    axes.grid(axis="x")


def forces_figure(scene: Scene, summary: dict[str, Any]) -> Figure:
    """Where people are pressed, averaged over time as the peak force is."""
    view = view_of([scene])
    width, height, _ = panel_size(view, 6.5, 5.2)
    figure = Figure(figsize=(width + 2, height + 1), layout="compressed")
    axes = figure.subplots()
    draw_floor(axes, scene.scenario, view)
    axes.set(xlabel="x", ylabel="y", title="nobody pushes")
    if peak := summary.get("peak_force"):
        axes.set_title(wording.peak_force(summary))
    places, eta = _pressed(scene, summary.get("peak_force_window", 0.0))
    if not len(eta):
        return figure
    side = max(scene.scenario.radius.min(), np.ptp(view, axis=0).max() / _MOST_SQUARES)
    strongest = np.argsort(-eta)
    squares, first = np.unique(places[strongest] // side, axis=0, return_index=True)
    tiles = [Rectangle(side * square, side, side) for square in squares]
    shown = PatchCollection(tiles, array=eta[strongest][first], cmap="YlOrRd", lw=0, zorder=0.5)
    shown.set(clim=(0, peak or eta.max()), antialiased=False)
    axes.add_artist(shown)
    figure.colorbar(shown, ax=axes, label="greatest force on a person").outline.set_visible(False)
    return figure


def _pressed(scene: Scene, window: float) -> tuple[np.ndarray, np.ndarray]:
    """The places of those who are pushed in the stored frames, and the mean force until then."""
    frame, i, j, eta = scene.pushes
    force = np.zeros(scene.positions.shape[:2])
    np.maximum.at(
        force, (np.r_[frame, frame[j >= 0]], np.r_[i, j[j >= 0]]), np.r_[eta, eta[j >= 0]]
    )
    pushed, times = (force > 0) & np.isfinite(scene.positions[..., 0]), scene.times
    if window:
        impulse = np.cumsum(force * np.diff(times, prepend=times[0])[:, None], axis=0)
        before = np.column_stack([np.interp(times - window, times, own) for own in impulse.T])
        force = (impulse - before) / window
    return scene.positions[pushed], force[pushed]
