"""Error against step, and error against time."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogFormatter, LogLocator, NullFormatter

from sweepopt.io.writing import write_file
from sweepopt.pictures.style import house_style, rendered
from sweepopt.settings import RELAXATIONS

_LABELS = {"error_cost": "relative error of the replayed cost", "error_state": "error of the state"}


def write_figure(table: pd.DataFrame, measure: str, folder: Path) -> None:
    with house_style():
        figure = _figure(table, measure)
        for suffix in ("png", "svg"):
            write_file(folder / f"comparison.{suffix}", rendered(figure, suffix))


def _figure(table: pd.DataFrame, measure: str) -> Figure:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    by_step, by_time = figure.subplots(1, 2, sharey=True)
    solved = table.dropna(subset=measure).sort_values("elements")
    family = ["scheme", "points", "relaxation", "detect_switches", "controls"]
    colours: dict[tuple, str] = {}
    for key, runs in solved.groupby(family):
        scheme, points, relaxation, switches, controls = key
        label = f"{scheme} {points}, {relaxation}" + (", switches" if switches else "")
        if table["controls"].nunique() > 1:
            label += f", {controls}"
        colour = colours.setdefault(key[:2], f"C{len(colours) % 10}")
        style = {
            "color": colour,
            "marker": "os^vD"[RELAXATIONS.index(relaxation) % 5],
            "fillstyle": "none" if controls == "linear" else "full",
            "ls": "--" if switches else "-",
        }
        error = runs[measure].clip(lower=1e-14)
        by_step.loglog(runs["step"], error, label=label, markersize=5, **style)
        by_time.loglog(runs["seconds"], error, markersize=5, **style)
    by_step.set(xlabel="mean element length", ylabel=_LABELS[measure])
    by_time.set(xlabel="seconds to build and solve the NLP")
    for axes in (by_step, by_time):
        axes.grid(alpha=0.3)
        if len(solved):
            axes.yaxis.set_major_formatter(FormatStrFormatter("%.0e"))  # the default is mathtext
            axes.yaxis.set_minor_formatter(LogFormatter())
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    if len(solved):
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
        figure.set_figheight(4.2 + 0.05 * len(by_step.lines))
    else:
        figure.suptitle("No run has an error to show: see comparison.csv")
    return figure
