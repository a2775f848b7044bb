"""The figure of a study: cost against the varied value."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sweepopt.batch.study.folder import StudyFolder
from sweepopt.batch.study.plan import Run, shown, stem

_MOST_LABELS = 20
_WIDE = 50  # values that span this factor get a logarithmic axis


def write_figure(runs: Sequence[Run], costs: Sequence[float], folder: StudyFolder) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure = study_figure(runs, costs)
        for suffix in ("png", "svg"):
            content = io.BytesIO()
            figure.savefig(content, format=suffix, dpi=150)
            folder.write(f"study.{suffix}", content.getvalue())


def study_figure(runs: Sequence[Run], costs: Sequence[float]) -> Figure:
    """One line per scenario and combination of the other values. A NaN cost leaves a gap.

    Where the seed is varied besides other values, the line is the median and a band the range.
    """
    names = list(runs[0].varied)
    names = [name for name in names if name != "seed"] or names
    numeric = [name for name in names if all(type(r.varied[name]) in (int, float) for r in runs)]
    across = next(iter(numeric + names), None)
    files = {run.label for run in runs}
    stems_differ = len(set(map(stem, files))) == len(files)
    lines: dict[str, list[tuple[Any, float]]] = {}
    categories: dict[str, int] = {}
    for run, cost in zip(runs, costs, strict=True):
        scenario = stem(run.label) if stems_differ else run.label
        value = scenario if across is None else run.varied[across]
        x = value if numeric else categories.setdefault(shown(value), len(categories))
        others = [f"{name} = {shown(run.varied[name])}" for name in names if name != across]
        lines.setdefault(", ".join([scenario, *others]) if across else "", []).append((x, cost))

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for k, points in enumerate(lines.values()):
        marker = "osD^v"[k // 10 % 5]  # the colours repeat after ten lines
        costs_at = pd.DataFrame(points, columns=["x", "cost"]).groupby("x")["cost"]
        low, middle, high = costs_at.min(), costs_at.median(), costs_at.max()
        (line,) = axes.plot(middle.index, middle, marker=marker, ls="-" if numeric else "")
        if len(middle) < len(points):
            x, costs = zip(*points, strict=True)
            axes.scatter(x, costs, s=9, color=line.get_color(), alpha=0.6)
            band = axes.fill_between if numeric else axes.vlines
            band(middle.index, low, high, color=line.get_color(), alpha=0.2)
    if across is None or not numeric:
        step = math.ceil(len(categories) / _MOST_LABELS)
        labels = [_literal(text) for text in categories][::step]
        axes.set_xticks(range(0, len(categories), step), labels, rotation=30, ha="right")
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif _is_wide([run.varied[across] for run in runs]):
        axes.set_xscale("log")
    elif type(runs[0].varied[across]) is int:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if _is_wide([cost for cost in costs if math.isfinite(cost)]):
        axes.set_yscale("log")
    axes.set(xlabel=_literal(across or "scenario"), ylabel="cost")
    axes.grid(alpha=0.3)
    if missing := sum(not math.isfinite(cost) for cost in costs):
        axes.set_title(f"{missing} of {len(runs)} runs have no solution to show", fontsize="medium")
    if across and len(lines) <= _MOST_LABELS:
        labels = [_literal(text) for text in lines]
        figure.legend(
            axes.lines, labels, loc="outside right upper", frameon=False, fontsize="small"
        )
    return figure


def _is_wide(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _WIDE * min(values) <= max(values)


def _literal(text: str) -> str:
    """File names are not formulas, whatever dollar signs they hold."""
    return (text if len(text) <= 50 else f"{text[:24]}…{text[-25:]}").replace("$", r"\$")
