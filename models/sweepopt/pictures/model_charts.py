"""A general model's states, controls, gaps and adjoints over time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sweepopt.pictures.charts import Panel, chart, staircase
from sweepopt.pictures.scene import title_of
from sweepopt.pictures.style import colours_of_names
from sweepopt.result.notebook import state_table
from sweepopt.result.result import Result

_MOST_PANELS = 6

Curves = dict[str, np.ndarray]


def model_figures(result: Result) -> dict[str, Figure | None]:
    """None where the result has nothing to show."""
    table, title = drawn_states(result), title_of(result)
    hits = np.zeros(0) if result.impacts is None else result.impacts["t"].to_numpy(dtype=float)
    states = {
        name: _with_jumps(np.column_stack([table.index, table[name]]), hits) for name in table
    }
    controls = {
        str(name): staircase(*rows[["t_start", "t_end", "a"]].to_numpy(dtype=float).T)
        for name, rows in result.controls.groupby("id", sort=False)
    }
    source = "on the grid" if result.replay is None else "replayed"
    return {
        "states": _by_variable(states, f"states, {source} ({title})"),
        "controls": _by_variable(controls, f"controls ({title})"),
        "gaps": _gaps(result),
        "adjoints": _adjoints(result),
    }


def drawn_states(result: Result) -> pd.DataFrame:
    table = state_table(result)
    if result.impacts is None:
        return table
    # These only state the friction, which m.phi and m.slip show.
    return table.filter(regex=r"^(?!grip\[|backslip\[)")


def _with_jumps(curve: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """An impact falls between two rows. The curve is carried on to it from both sides."""
    after, first = np.unique(np.searchsorted(curve[:, 0], hits, side="right"), return_index=True)
    inner = (after > 1) & (after < len(curve) - 1)
    lone = inner & ~np.isin(after + 1, after) & ~np.isin(after - 1, after)
    after, t = after[lone], hits[first[lone]]

    def carried(near: np.ndarray, far: np.ndarray) -> np.ndarray:
        reach = np.clip((t - near[:, 0]) / (near[:, 0] - far[:, 0]), 0, 2)
        return np.column_stack([t, near[:, 1] + reach * (near[:, 1] - far[:, 1])])

    sides = [carried(curve[after - 1], curve[after - 2]), carried(curve[after], curve[after + 1])]
    return np.insert(curve, after.repeat(2), np.stack(sides, axis=1).reshape(-1, 2), axis=0)


def _by_variable(curves: Curves, title: str) -> Figure | None:
    """A panel for x[0], x[1], … and another for u[0], u[1], …, whose units may differ."""
    variables = list(dict.fromkeys(name.partition("[")[0] for name in curves))
    if len(variables) > _MOST_PANELS:
        variables = variables[: _MOST_PANELS - 1]
    groups: dict[str, Curves] = {}
    for name, curve in curves.items():
        variable = name.partition("[")[0]
        groups.setdefault(variable if variable in variables else "the others", {})[name] = curve
    panels = [
        Panel(label, list(group.values()), colours_of_names(list(group)), "" if k else title)
        for k, (label, group) in enumerate(groups.items())
    ]
    return chart(panels) if panels else None


def _gaps(result: Result) -> Figure | None:
    pairs = {
        f"{i} – {j}" if j else f"gap {i}": rows[["t", "gap", "eta"]].to_numpy(dtype=float)
        for (i, j), rows in result.multipliers.fillna({"j": ""}).groupby(["i", "j"], sort=False)
    }
    if not pairs:
        return None
    colours, tables = colours_of_names(list(pairs)), pairs.values()
    states, title = state_table(result), "gaps and η, on the grid"
    travel = np.nan_to_num((states.max() - states.min()).max())  # a closed gap is only noise
    panels = [
        Panel("gap", [rows[:, :2] for rows in tables], colours, title, 1e-3 * travel),
        Panel("η", [rows[1:, ::2] for rows in tables], colours),  # the grid has no η at t = 0
    ]
    if result.impacts is not None and not result.impacts.empty:
        ends = [[t, 0.0] for t in states.index[[0, -1]]]
        stems = {name: np.zeros((0, 2)) for name in pairs}
        for gap, rows in result.impacts.groupby("gap", sort=False):
            heights = np.outer(rows["impulse"], [0, 1, np.nan]).ravel()
            name = next((n for n in pairs if n == " – ".join(str(gap).split(","))), f"gap {gap}")
            stems[name] = np.column_stack([rows["t"].repeat(3), heights])
        own = colours if len(stems) == len(pairs) else colours_of_names(list(stems))
        panels.append(Panel("impulse", [*stems.values(), np.array(ends)], own))
    return chart(panels)


def _adjoints(result: Result) -> Figure | None:
    table = result.adjoints
    if table is None or table.empty:
        return None
    columns = [name for name in ("q", "p", "gamma") if name in table]
    if not columns:
        return None
    states = {str(name): rows for name, rows in table.groupby("id", sort=False)}
    colours, span = colours_of_names(list(states)), 0.02 * table[columns].abs().max().max()
    panels = [
        Panel(
            column.replace("gamma", "γ"),
            [rows[["t", column]].to_numpy(dtype=float) for rows in states.values()],
            colours,
            "" if k else "adjoints",
            span,
        )
        for k, column in enumerate(columns)
    ]
    return chart(panels)
