"""A closed loop beside the open loop on the same plant."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sweepopt.pictures.charts import Panel, chart, curves, staircase
from sweepopt.pictures.scene import Scene, scene_of
from sweepopt.pictures.style import FORCE, INK, Colours, colours_of_names
from sweepopt.result.notebook import state_table
from sweepopt.result.result import Result

REMARK = (
    "“Open loop” is the plan that was made once, at the start, on the same plant. "
    "Its forces are not drawn."
)


def open_loop_scene(result: Result) -> Scene | None:
    scenario, left = result.scenario, None
    if scenario is None or result.open_loop is None or result.open_loop_controls is None:
        return None
    if facts := result.summary.get("open_loop"):
        exits = np.array([*scenario.exits.names, None])[facts["exits"]]
        left = pd.DataFrame({"id": scenario.ids, "exit": exits, "t": facts["times"]})
    other = replace(
        result,
        summary=result.summary | {"cost": result.summary.get("open_loop_cost")},
        controls=result.open_loop_controls,
        trajectories=result.open_loop,
        multipliers=result.multipliers[:0],
        departures=left,
    )
    return (scene := scene_of(other)) and replace(scene, title="open loop")


def loop_figure(result: Result) -> Figure | None:
    """The states of both loops, for a general model, and each step's time."""
    if (steps := result.steps) is None:
        return None
    panels = []
    if result.scenario is None and result.open_loop is not None:
        closed = state_table(result)
        both = (
            ("closed loop", result.summary["cost"], closed),
            ("open loop", result.summary.get("open_loop_cost"), result.open_loop.set_index("t")),
        )
        colours = colours_of_names(list(closed))
        for name, cost, table in both:
            lines = curves(table.index.to_numpy(), table.reindex(columns=closed.columns).to_numpy())
            panels.append(
                Panel("states", lines, colours, name + f": cost {cost or 0:.6g}" * bool(cost))
            )
    t, seconds = steps["t"].to_numpy(float), steps["seconds"].to_numpy(float)
    ends, kept = np.r_[t[1:], t[-1] + result.summary["every"]], steps["status"] != "planned"
    lines = [staircase(t, ends, seconds), staircase(t, ends, np.where(kept, seconds, np.nan))]
    key = {"planned": INK} | ({"kept the last plan": FORCE} if kept.any() else {})
    title = f"time for each step: median {np.median(seconds):.3g} s"
    return chart([*panels, Panel("seconds", lines, Colours([INK, FORCE], key), title)])
