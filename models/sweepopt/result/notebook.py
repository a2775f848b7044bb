"""A result at a glance, as HTML that needs no script and no plotting library."""

import math
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.result import wording
from sweepopt.result.shown import Shown
from sweepopt.result.thinning import spread_over, thinned_paths

# Without red, which is kept for contact forces.
PALETTE = (
    *("#2a6fbb", "#e8912d", "#2f9e6e", "#8b62c4", "#1fa9c4"),
    *("#a0703c", "#d670ad", "#8c9c22", "#5c6b7a", "#27408b"),
)
EXIT = "#0a8a3a"
_MEANINGS = wording.MEANINGS | {"simulated": "the motion under given controls"}
_WIDTH, _HEIGHT = 320, 240
_MOST_DISCS, _MOST_POINTS = 1000, 6000


class ExitMarks(NamedTuple):
    points: np.ndarray
    ends: np.ndarray  # of lines, two rows each


def exit_marks(scenario: Scenario) -> ExitMarks:
    """The exits of an evacuation, or else the exit points."""
    exits, none = scenario.exits, np.zeros((0, 2))
    if not len(exits):
        return ExitMarks(np.unique(scenario.exit, axis=0), none)
    return ExitMarks(none, np.vstack([*map(exits.segments, range(len(exits)))]).reshape(-1, 2))


def as_html(result: Shown) -> str:
    if result.scenario is not None and result.trajectories is not None:
        picture = _crowd(result.scenario, result.trajectories, result.departures)
    else:
        picture = _curves(state_table(result))
    notes = "".join(f"<p>{escape(str(note))}</p>" for note in result.summary.get("notes") or ())
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:1.5em;align-items:flex-start" '
        # Or Jupyter would typeset an id such as $x$.
        f'class="tex2jax_ignore mathjax_ignore">{summary_table(result)}{picture}</div>'
        f'<div class="tex2jax_ignore mathjax_ignore">{notes}</div>'
    )


def summary_table(result: Shown) -> str:
    summary = result.summary
    proved = summary.get("globally_optimal") and result.status != "simulated"
    meaning = "the lower bound is attained" if proved else _MEANINGS.get(result.status)
    is_evacuation = wording.is_evacuation(result)
    rows = _evacuation_rows(result) if is_evacuation else {}
    rows |= {
        "status": f"{result.status} ({meaning})" if meaning else result.status,
        "breaks": "; ".join(wording.violations(summary)) or None,
        "cost": result.cost if math.isfinite(result.cost) else "none",
        "cost in open loop": summary.get("open_loop_cost"),
        "median step, seconds": _rounded(summary.get("step_seconds")),
        "cost on the grid": result.cost_grid,
        "lower bound": result.lower_bound,
        "participants": None if result.scenario is None else len(result.scenario),
        "horizon": summary.get("horizon"),
        "heading": summary.get("heading"),
    }
    if not is_evacuation:
        rows |= wording.touches(result) | {
            "least gap": _rounded(summary.get("min_gap")),
            "complementarity": _rounded(summary.get("complementarity")),
        }
    rows |= {"method": summary.get("method"), "seconds": _rounded(summary.get("seconds"))}
    parameters = list(wording.parameters(summary).items())[:5]
    digits = 5 if is_evacuation else 8
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th><td style="text-align:left">'
        f"{escape(f'{value:.{digits}g}' if isinstance(value, float) else str(value))}</td></tr>"
        for name, value in [*rows.items(), *parameters]
        if value is not None
    )
    return f"<table>{cells}</table>"


def _evacuation_rows(result: Shown) -> dict[str, object]:
    summary, count = result.summary, wording.head_count(result)
    window = f" over {summary['peak_force_window']:g} s" if summary.get("peak_force_window") else ""
    return {
        "evacuation time": wording.outcome(summary, count),
        "exits": result.scenario and wording.exit_counts(result),
        "mean time": summary.get("mean_time") and f"{summary['mean_time']:.4g} s",
        f"peak force{window}": _rounded(summary.get("peak_force")),
    }


def state_table(result: Shown) -> pd.DataFrame:
    """A general model's variables over time, without controls, multipliers and derivatives."""
    table = result.states if result.replay is None else result.replay
    if table is None:
        return pd.DataFrame(index=pd.Index([], name="t", dtype=float))
    others = {*result.controls["id"], *(f"d{name}" for name in table if name != "t")} - {"t"}
    kept = [name for name in table if name not in others and name.partition("[")[0] != "eta"]
    kept = [name for name in kept if not name.endswith((".excess", ".slack"))]  # the reader's own
    return table[kept].set_index("t")


def _rounded(value: object) -> object:
    return f"{value:.3g}" if isinstance(value, float) else value


def _crowd(scenario: Scenario, trajectories: pd.DataFrame, departures: pd.DataFrame | None) -> str:
    """Exits and paths, with the discs where they end unless they leave."""
    marks = exit_marks(scenario)
    left = set() if departures is None else set(departures.dropna(subset="t")["id"])
    tracks = trajectories.groupby("id", sort=False)
    every = math.ceil(len(tracks) / _MOST_DISCS)
    paths = {name: rows[["x", "y"]].to_numpy() for name, rows in list(tracks)[::every]}
    if not paths:
        return ""
    points, margin = np.vstack([*paths.values(), *marks]), 2 * scenario.radius.max()
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    scale = min(np.array([_WIDTH, _HEIGHT]) / (high - low))

    def pixels(xy: np.ndarray) -> np.ndarray:
        return (xy - (low + high) / 2) * (scale, -scale) + (_WIDTH / 2, _HEIGHT / 2)

    shapes = [
        _line(pixels(wall[:4].reshape(2, 2)), "#777", max(2 * wall[4] * scale, 1.5))
        for wall in scenario.walls.segments
    ]
    radii = dict(zip(scenario.ids, scenario.radius, strict=True))
    thinned = thinned_paths(scenario, list(paths.values()), _points_for(len(paths)))
    for k, (name, path) in enumerate(zip(paths, thinned, strict=True)):
        colour = PALETTE[k if len(paths) <= len(PALETTE) else 0]
        x, y = pixels(path[-1])
        shapes.append(_line(pixels(path), colour, 1.2 if len(paths) < 30 else 0.3))
        if name not in left:
            shapes.append(
                f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radii[name] * scale:.2f}" fill="{colour}" '
                f'fill-opacity=".6"><title>{escape(str(name))}</title></circle>'
            )
    shapes += [_line(ends, EXIT, 3) for ends in pixels(marks.ends).reshape(-1, 2, 2)]
    stars = pixels(marks.points[:_MOST_DISCS]).round(1)
    shapes += [_text(x - 5, y + 4, "★", "currentColor") for x, y in stars]
    return _svg(shapes, "Paths and final positions")


def _curves(table: pd.DataFrame) -> str:
    table = table.iloc[:, : len(PALETTE)]
    values, times = table.to_numpy(dtype=float), table.index.to_numpy(dtype=float)
    if not np.isfinite(values).any():
        return ""
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    x = 4 + (_WIDTH - 84) * (times - times[0]) / (np.ptp(times) or 1.0)
    heights = _HEIGHT - 20 - (_HEIGHT - 40) * (values - low) / (high - low or 1.0)
    shapes = [
        _text(4, 13, f"{high:.4g}", "#888"),
        _text(4, _HEIGHT - 5, f"{low:.4g}", "#888"),
        _text(_WIDTH - 110, _HEIGHT - 5, f"t = {times[-1]:.4g}", "#888"),
    ]
    for k, (name, y) in enumerate(zip(table.columns, heights.T, strict=True)):
        points = np.column_stack([x, y])[np.isfinite(y)]
        shapes += [
            _line(points[spread_over(len(points), _points_for(table.shape[1]))], PALETTE[k], 1.5),
            _text(_WIDTH - 72, 30 + 16 * k, name, PALETTE[k]),
        ]
    return _svg(shapes, "States over time")


def _points_for(lines: int) -> int:
    return min(_MOST_POINTS // lines, 200)


def _line(points: np.ndarray, colour: str, width: float) -> str:
    coordinates = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return (
        f'<polyline points="{coordinates}" fill="none" stroke="{colour}" '
        f'stroke-width="{width:.1f}" stroke-linecap="round"/>'
    )


def _text(x: float, y: float, text: str, colour: str) -> str:
    return f'<text x="{x}" y="{y}" fill="{colour}" font-size="11">{escape(text)}</text>'


def _svg(shapes: list[str], label: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'role="img" aria-label="{label}">{"".join(shapes)}</svg>'
    )
