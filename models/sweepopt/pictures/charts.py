"""Curves over time, in panels above one another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sweepopt.pictures.style import FAINT, Colours, explain, shortened

_MOST_VECTOR_POINTS = 40_000  # past this, an SVG holds its curves as an image


class Panel(NamedTuple):
    label: str
    curves: Sequence[np.ndarray]  # each of shape (points, 2): time and value
    colours: Colours  # curves beyond these colours are faint, and behind the others
    title: str = ""
    least_span: float = 0.0  # of the vertical axis


def chart(panels: Sequence[Panel]) -> Figure:
    figure = Figure(figsize=(8, 0.8 + max(3.0, 2.1 * len(panels))))
    column = list(figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0])
    shared = all(panel.colours is panels[0].colours for panel in panels)
    for axes, panel in zip(column, panels, strict=True):
        _draw(axes, panel)
        if not shared:
            explain(panel.colours, figure, axes)
    if shared:
        explain(panels[0].colours, figure, column)
    column[-1].set_xlabel("t")
    figure.align_ylabels()
    return figure


def curves(times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """One per column."""
    return [np.column_stack([times, column]) for column in values.T]


def staircase(begin: np.ndarray, end: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.column_stack([np.column_stack([begin, end]).ravel(), np.repeat(values, 2)])


def _draw(axes: Axes, panel: Panel) -> None:
    axes.set(ylabel=shortened(panel.label, 24), title=panel.title)
    axes.grid()
    count = len(panel.colours.each)
    points = np.vstack([np.zeros((0, 2)), *panel.curves])
    heavy, points = len(points) > _MOST_VECTOR_POINTS, points[np.isfinite(points).all(axis=1)]
    weight, alpha = (1.6, 1.0) if count <= 10 else (1.0, 0.9) if count <= 50 else (0.6, 0.7)
    for lines in (
        LineCollection(panel.curves[count:], colors=FAINT, lw=0.6),
        LineCollection(panel.curves[:count], colors=panel.colours.each, lw=weight, alpha=alpha),
    ):
        lines.set_rasterized(heavy)
        axes.add_artist(lines)
    if len(points):
        (begin, low), (end, high) = points.min(axis=0), points.max(axis=0)
        # A constant must look constant: without a least span the axis magnifies rounding noise.
        span = max(high - low, 0.02 * max(abs(low), abs(high)), panel.least_span) or 1.0
        axes.set_ylim((low + high) / 2 - 0.55 * span, (low + high) / 2 + 0.55 * span)
        if begin < end:
            axes.set_xlim(min(begin, 0.0) if begin < 0.1 * end else begin, end)
