"""Solve the three mechanisms in scripts/examples, and draw them for the manual."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

import sweepopt

ROOT = Path(__file__).parents[1]
SHADES, GROUND, HIT = colormaps["Blues"], "#5c6b7a", "#d1342f"


def poses(table: pd.DataFrame, count: int) -> list[tuple[tuple, dict[str, float]]]:
    """At equal times, each with a shade that darkens with the time."""
    times = np.linspace(0, table["t"].iloc[-1], count)
    return [
        (
            SHADES(0.25 + 0.75 * t / times[-1]),
            {c: np.interp(t, table["t"], table[c]) for c in table},
        )
        for t in times
    ]


def bounce_pass(axes: Axes, table: pd.DataFrame) -> None:
    axes.plot(table["q[x]"], table["q[y]"], color=GROUND, lw=0.8, zorder=0)
    for shade, at in poses(table, 19):
        axes.add_patch(Circle((at["q[x]"], at["q[y]"]), 0.05, color=shade))
    axes.axhline(0, color=GROUND)


def cart_pole(axes: Axes, table: pd.DataFrame) -> None:
    def tip(at: pd.DataFrame | dict) -> tuple:
        return at["q[x]"] + 0.5 * np.sin(at["q[angle]"]), -0.5 * np.cos(at["q[angle]"])

    axes.plot(*tip(table), color=GROUND, lw=0.8, zorder=0)
    for shade, at in poses(table, 31):
        axes.plot(*zip((at["q[x]"], 0), tip(at), strict=True), "-o", color=shade, markevery=[1])
        axes.add_patch(Rectangle((at["q[x]"] - 0.04, -0.03), 0.08, 0.06, color=shade))
    axes.vlines([-0.34, 0.34], -0.08, 0.08, color=GROUND, lw=4)


def hopper(axes: Axes, table: pd.DataFrame) -> None:
    for shade, at in poses(table, 19):
        x, y, angle, leg = (at[f"q[{k}]"] for k in ("x", "y", "angle", "leg"))
        axes.plot([x, x + leg * np.sin(angle)], [y, y - leg * np.cos(angle)], color=shade, lw=2)
        axes.add_patch(Circle((x, y), 0.035, color=shade, zorder=3))
    axes.axhline(0, color=GROUND)


def draw(scene: Callable[[Axes, pd.DataFrame], None], result: sweepopt.Result) -> None:
    assert result.replay is not None and result.impacts is not None
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(4, 3))
    scene(left, result.replay)
    left.set(xlabel="x, m", ylabel="y, m", title="at equal times, from light to dark")
    left.set_aspect("equal", adjustable="datalim")
    for name in result.replay.filter(regex=r"^v\[(x|y)\]"):
        right.plot(result.replay["t"], result.replay[name], label=name)
    for k, t in enumerate(result.impacts["t"]):
        right.axvline(t, color=HIT, lw=0.8, ls=":", label=None if k else "impact")
    right.set(xlabel="t, s", ylabel="m/s", title="velocity")
    right.legend(fontsize="small")
    figure.savefig(ROOT / "docs" / "images" / f"{scene.__name__}.png", dpi=100)


if __name__ == "__main__":  # or give a folder that holds their results, by name
    for scene in (bounce_pass, cart_pole, hopper):
        if len(sys.argv) > 1:
            draw(scene, sweepopt.load_result(Path(sys.argv[1], scene.__name__)))
        else:
            draw(scene, sweepopt.solve(ROOT / "scripts" / "examples" / f"{scene.__name__}.py"))
