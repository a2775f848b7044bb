"""An evacuation's count and flows over time, and the map of its forces."""

from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sweepopt.pictures.charts import Panel, chart, staircase
from sweepopt.pictures.floor import draw_floor, panel_size, view_of
from sweepopt.pictures.scene import Departures, Scene
from sweepopt.pictures.style import INK, Colours, colours_of_names

_RUSH = "#9aa1ab"
_PEOPLE_PER_BAR, _MOST_BARS = 12, 15
_MOST_SQUARES = 120  # along the longer side of the map


def evacuation_figure(scene: Scene, departures: Departures, summary: dict[str, Any]) -> Figure:
    scenario, n = scene.scenario, len(scene.scenario)
    runs = {scene.title: departures.time}
    for key, name in (("rush", "everyone rushing"), ("open_loop", "open loop")):
        if (times := summary.get(key, {}).get("times")) is not None:
            runs[name] = np.array(times, dtype=float)
    runs = {name: np.sort(times[np.isfinite(times)]) for name, times in runs.items()}
    last = max(times.max(initial=0.0) for times in runs.values())
    all_out = all(len(times) == n for times in runs.values())
    end = 1.03 * last if all_out and last else scenario.horizon
    counts = [
        staircase(np.r_[0, times], np.r_[times, end], np.arange(len(times) + 1))
        for times in runs.values()
    ]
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
    return chart(
        [
            Panel(
                "people out", counts, Colours(shades, dict(zip(runs, shades, strict=True))), title
            ),
            Panel("people per unit time", flows, colours_of_names(names), "flow at each exit"),
        ]
    )


def _outcome(times: np.ndarray, n: int) -> str:
    return f"all out by {times[-1]:.4g}" if len(times) == n else f"{len(times)} of {n} out"


def forces_figure(scene: Scene) -> Figure:
    """The greatest η that was met in each square of the floor."""
    view = view_of([scene])
    width, height, _ = panel_size(view, 6.5, 5.2)
    figure = Figure(figsize=(width + 2, height + 1), layout="compressed")
    axes = figure.subplots()
    draw_floor(axes, scene.scenario, view)
    axes.set(xlabel="x", ylabel="y", title="nobody pushes")
    lines, eta = scene.lines_of(scene.pushes)
    if not len(eta):
        return figure
    side = max(scene.scenario.radius.min(), np.ptp(view, axis=0).max() / _MOST_SQUARES)
    places = lines.mean(axis=1)
    strongest = np.argsort(-eta)
    squares, first = np.unique(places[strongest] // side, axis=0, return_index=True)
    tiles = [Rectangle(side * square, side, side) for square in squares]
    shown = PatchCollection(tiles, array=eta[strongest][first], cmap="YlOrRd", lw=0, zorder=0.5)
    shown.set(clim=(0, eta.max()), antialiased=False)
    axes.add_artist(shown)
    figure.colorbar(shown, ax=axes, label="greatest contact force η").outline.set_visible(False)
    x, y = places[strongest[0]].round(2 - int(np.floor(np.log10(side)))) + 0.0
    axes.set_title(
        f"forces in the stored frames: up to η = {eta.max():.3g}, at ({x:.10g}, {y:.10g})"
    )
    return figure
