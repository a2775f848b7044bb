"""The map of an evacuation's density, with its queues and counting lines."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sweepopt.pictures.floor import draw_floor, panel_size, view_of
from sweepopt.pictures.scene import Scene
from sweepopt.pictures.style import INK, shortened
from sweepopt.result.building.density import DENSE
from sweepopt.result.notebook import PALETTE

_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_PALE = {"boxstyle": "round,pad=0.1", "fc": "#ffffffd0", "lw": 0}
_MARK = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK, "lw": 0.8}


def density_figure(scene: Scene, density: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    """Draw the greatest density of each cell, and beside it for how long the cell was dense."""
    view, side = view_of([scene]), summary.get("density_cell", 1.0)
    dense = DENSE / side**2
    unit = "people per m²" if side == 1 else "people per unit area"
    maps = {"peak": ("greatest density", unit, "YlOrRd", 1.5 * dense)}
    if density["seconds_above"].any():
        maps["seconds_above"] = (f"time above {dense:.3g} {unit}", "seconds", "PuRd", 0.0)
    width, height, _ = panel_size(view, 4.8, 4.8)
    figure = Figure(figsize=(len(maps) * (width + 1.3) + 0.5, height + 1.2), layout="compressed")
    panels = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    for axes, (column, (title, label, shades, least)) in zip(panels, maps.items(), strict=True):
        draw_floor(axes, scene.scenario, view)
        axes.set(xlabel="x", title=title)
        cells = density[density[column] > 0]
        squares = cells[["x", "y"]].to_numpy()[:, None] + side * _CORNERS
        shown = PolyCollection(list(squares), array=cells[column], cmap=shades, lw=0, zorder=0.5)
        shown.set(clim=(0, cells[column].to_numpy().max(initial=least)), antialiased=False)
        axes.add_artist(shown)
        figure.colorbar(shown, ax=axes, label=label).outline.set_visible(False)
    panels[0].set_ylabel("y")
    _mark(panels[0], summary)
    return figure


def _mark(axes: Axes, summary: dict[str, Any]) -> None:
    words: dict[str, Any] = {"fontsize": "small", "ha": "center", "in_layout": False, "zorder": 9}
    for k, queue in enumerate(summary.get("queues", ())):
        axes.text(queue["x"], queue["y"], str(k + 1), va="center", bbox=_MARK, **words)
        axes.set_title("greatest density; the queues are numbered")
    for line in summary.get("lines", ()):
        segments = np.reshape(line["segments"], (-1, 2, 2))
        axes.plot(*segments.T, "--", color=PALETTE[0], lw=1.5)
        x, y = max(segments.reshape(-1, 2), key=lambda point: point[1])
        axes.text(
            x,
            y + 0.4 * summary.get("density_cell", 1.0),
            shortened(line["name"], 16),
            va="bottom",
            color=PALETTE[0],
            bbox=_PALE,
            **words,
        )
