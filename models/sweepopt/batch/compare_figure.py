"""Error against step, and error against time."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

_LABELS = {"error_cost": "relative error of the replayed cost", "error_state": "error of the state"}


def write_figure(table: pd.DataFrame, measure: str, folder: Path) -> None:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    by_step, by_time = figure.subplots(1, 2, sharey=True)
    solved = table[table["status"] == "optimal"].sort_values("elements")
    colours: dict[tuple, str] = {}
    for key, runs in solved.groupby(["scheme", "points", "relaxation", "detect_switches"]):
        scheme, points, relaxation, switches = key
        label = f"{scheme} {points}, {relaxation}" + ", switches" * bool(switches)
        colour = colours.setdefault(key[:3], f"C{len(colours) % 10}")
        style = {
            "color": colour,
            "marker": "s" if switches else "o",
            "ls": "--" if switches else "-",
        }
        error = runs[measure].clip(lower=1e-14)
        by_step.loglog(runs["step"], error, label=label, markersize=4, **style)
        by_time.loglog(runs["seconds"], error, markersize=4, **style)
    by_step.set(xlabel="mean element length", ylabel=_LABELS[measure])
    by_time.set(xlabel="seconds to build and solve the NLP")
    for axes in (by_step, by_time):
        axes.grid(alpha=0.3)
        if len(solved):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    if len(solved):
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for suffix in ("png", "svg"):
        figure.savefig(folder / f"comparison.{suffix}", dpi=100)
