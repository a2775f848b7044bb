"""The figure of a crowd's paths."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweepopt.pictures.floor import Bodies, draw_discs, draw_floor, panel_size, view_of
from sweepopt.pictures.scene import Scene
from sweepopt.pictures.style import FORCE, INK, LEGEND, WALL, Colours, explain
from sweepopt.result.notebook import EXIT

_ONE_PANEL_UP_TO = 10  # participants; more would hide their paths under their discs
_MOST_POINTS = 40_000


def paths_figure(scene: Scene, colours: Colours) -> Figure:
    scenario, view = scene.scenario, view_of([scene])
    n, last = len(scenario), len(scene.times) - 1
    all_out = scene.departures is not None and np.isfinite(scene.departures.time).all()
    panels = 1 if n <= _ONE_PANEL_UP_TO or all_out else 2
    width, height, pixels = panel_size(view, 6.5 if panels == 1 else 4.6, 5.2)
    figure = Figure(figsize=(panels * width + 2, height + 1.2), layout="compressed")
    axes = list(figure.subplots(1, panels, sharex=True, sharey=True, squeeze=False)[0])
    for panel in axes:
        draw_floor(panel, scenario, view)
        panel.set_xlabel("x")
    axes[0].set_ylabel("y")

    paths = [track[:, 1:3] for track in scene.tracks(max(_MOST_POINTS // n, 20))]
    weight = 1.5 if n <= _ONE_PANEL_UP_TO else 1.0 if n <= 50 else 0.6
    axes[0].add_artist(LineCollection(paths, colors=colours.each, lw=weight, zorder=3))
    draw_discs(axes[0], scenario, fc="none", ec=colours.each, lw=min(weight, 1.0))
    force = float(scene.force_lines(last)[1].max(initial=0.0))
    if not all_out:
        Bodies(axes[-1], scene, colours, force, pixels).show_at(scene.times[last])

    if panels == 1:
        axes[0].set_title(scene.caption)
    else:
        axes[0].set_title("starts and paths")
        axes[1].set_title(f"at t = {scene.times[-1]:.6g}, {scene.caption}")
    explain(colours, figure, axes[-1])
    key = {
        "start": Line2D([], [], ls="", marker="o", ms=8, mfc="none", color=WALL),
        "end": Line2D([], [], ls="", marker="o", ms=8, color=WALL, alpha=0.6),
        "exit": Line2D([], [], ls="", marker="*", ms=9, color=INK),
    }
    if len(scenario.exits):
        key["exit"] = Line2D([], [], color=EXIT, lw=3)
    if all_out:
        del key["end"]
    elif force:
        key[f"contact force at the end, up to η = {force:.3g}"] = Line2D([], [], color=FORCE, lw=3)
    figure.legend(key.values(), key.keys(), loc="outside lower center", ncols=4, **LEGEND)
    return figure
