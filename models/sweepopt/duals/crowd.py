"""The Arc of a crowd, from the tables of its result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweepopt.crowd.controls import Controls, piece_at
from sweepopt.crowd.replay import gaps_and_normals, near_pairs
from sweepopt.crowd.scenario import EXIT_SOFTENING, Scenario, directions, unit_vectors
from sweepopt.duals.arc import Arc, Duals
from sweepopt.errors import InputError
from sweepopt.timegrid import subdivide

LEAST_CELLS = 30
TOUCHING = 0.02  # radii


@dataclass
class Tables:
    """``trajectories`` and ``multipliers`` as arrays."""

    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    frame: np.ndarray  # of each multiplier row
    i: np.ndarray
    j: np.ndarray  # negative for a wall
    eta: np.ndarray
    gap: np.ndarray  # from the positions
    normal: np.ndarray

    def forces(self) -> np.ndarray:
        """Σ η ∇g at every time."""
        total, force, disc = (
            np.zeros_like(self.positions),
            self.eta[:, None] * self.normal,
            self.j >= 0,
        )
        np.add.at(total, (self.frame, self.i), force)
        np.subtract.at(total, (self.frame[disc], self.j[disc]), force[disc])
        return total


def as_arrays(scenario: Scenario, trajectories: pd.DataFrame, multipliers: pd.DataFrame) -> Tables:
    times = np.unique(trajectories["t"].to_numpy(dtype=float))
    motion = by_time_and_id(trajectories, "trajectories.csv", scenario.ids, ["x", "y", "vx", "vy"])
    number = {name: k for k, name in enumerate(scenario.ids)}
    number |= {name: -1 - k for k, name in enumerate(scenario.walls.ids)}
    i, j = (multipliers[side].map(number) for side in "ij")
    if i.isna().any() or j.isna().any() or not multipliers["t"].isin(times).all():
        raise InputError("multipliers.csv names a time or an id that trajectories.csv lacks")
    frame = np.searchsorted(times, multipliers["t"].to_numpy(dtype=float))
    i, j, eta = (
        i.to_numpy(dtype=int),
        j.to_numpy(dtype=int),
        multipliers["eta"].to_numpy(dtype=float),
    )
    gap, normal = gaps_and_normals(scenario, motion[..., :2], frame, i, j)
    return Tables(times, motion[..., :2], motion[..., 2:], frame, i, j, eta, gap, normal)


def by_time_and_id(table: pd.DataFrame, name: str, ids: tuple, columns: list[str]) -> np.ndarray:
    times, row = np.unique(table["t"].to_numpy(dtype=float), return_inverse=True)
    column = pd.Index(ids).get_indexer(table["id"])
    if missing := [title for title in columns if title not in table]:
        raise InputError(f"{name} has no column {missing[0]}")
    seen = np.zeros((len(times), len(ids)), dtype=bool)
    seen[row, column] = True
    if (column < 0).any() or not seen.all() or seen.size != len(table):
        raise InputError(f"{name} must have one row for each id at each time")
    values = np.empty((*seen.shape, len(columns)))
    values[row, column] = table[columns].to_numpy(dtype=float)
    return values


def headings_at(scenario: Scenario, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """d and ∂d/∂x, unless the heading is free."""
    if scenario.heading != "exit":
        return np.broadcast_to(directions(scenario), positions.shape), np.zeros(
            (*positions.shape, 2)
        )
    r = scenario.exit - positions
    r2 = np.sum(r * r, axis=-1)
    quartic = r2**2 + (EXIT_SOFTENING * scenario.radius) ** 4
    outer = r[..., :, None] * r[..., None, :] * (r2 / quartic)[..., None, None]
    return r * quartic[..., None] ** -0.25, (outer - np.eye(2)) * quartic[..., None, None] ** -0.25


def cell_edges(controls: Controls) -> np.ndarray:
    return subdivide(controls.times, LEAST_CELLS).times if len(controls.a) == 1 else controls.times


def crowd_arc(scenario: Scenario, controls: Controls, tables: Tables, edges: np.ndarray) -> Arc:
    cells, n, a = len(edges) - 1, len(scenario), controls.on(edges).a
    cell = piece_at(edges, tables.times - 1e-12 * scenario.horizon)
    count = np.bincount(cell, minlength=cells)
    # Four samples in each cell average the heading and its slope.
    samples = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(4) + 0.5) / 4
    nearest = np.abs(tables.times - samples[..., None]).argmin(axis=-1)
    d, d_by_x = (values.mean(axis=1) for values in headings_at(scenario, tables.positions[nearest]))

    speed, near = scenario.speed[:, None, None], 1e-6 * np.abs(a).max()
    at_bound = (a >= scenario.a_max - near) * 1.0 - (a <= scenario.a_min + near)
    if (heading := controls.on(edges).heading) is None:
        along, by_control = np.ones(1), speed * d[..., None]
    else:  # the control is the vector a·d, in components along d and across it
        axes = np.stack([unit_vectors(heading), unit_vectors(heading + 90)], axis=-1)
        along, by_control = np.array([1.0, 0.0]), speed * axes
    by_effort = (scenario.effort * a)[..., None] * along
    pinned = (scenario.a_min == scenario.a_max)[:, None] & ((along > 0) | (a[..., None] == 0))

    pushing = tables.eta > 0
    touching = np.zeros((cells, n + 1), dtype=bool)
    close = pushing | (tables.gap < TOUCHING * scenario.radius.min())
    for side in (tables.i, np.where(tables.j < 0, n, tables.j)):
        touching[cell[tables.frame[close]], side[close]] = True
    rows = {"cell": cell[tables.frame], "i": tables.i, "j": tables.j}
    rows |= {"x": tables.normal[:, 0], "y": tables.normal[:, 1], "count": np.ones(len(tables.i))}
    sums = pd.DataFrame(rows)[pushing].groupby(["cell", "i", "j"]).sum().reset_index()
    sums = sums[sums["count"].to_numpy() >= count[sums["cell"].to_numpy(dtype=int)]]
    i, j = sums["i"].to_numpy(dtype=int), sums["j"].to_numpy(dtype=int)
    normal = sums[["x", "y"]].to_numpy()
    normal = np.hstack([normal, -normal * (j >= 0)[:, None]])
    return Arc(
        edges=edges,
        swept=2,
        drift_by_z=speed * a[..., None, None] * d_by_x,
        drift_by_control=by_control,
        cost_by_z=np.zeros((cells, n, 2)),
        cost_by_rate=np.zeros((2, cells, n, 2)),
        cost_by_control=np.array([by_effort, by_effort]),
        blocked=at_bound[..., None] * along,
        pinned=pinned,
        terminal_slope=tables.positions[-1] - scenario.exit,
        terminal_force=tables.forces()[-1],
        touching=touching[:, :n],
        push_cell=sums["cell"].to_numpy(dtype=int),
        push_index=np.column_stack(
            [2 * i, 2 * i + 1, 2 * np.maximum(j, 0), 2 * np.maximum(j, 0) + 1]
        ),
        push_normal=normal / np.linalg.norm(normal, axis=1, keepdims=True),
    )


def touching_anywhere(scenario: Scenario, tables: Tables, edges: np.ndarray) -> np.ndarray:
    """By cell and participant. multipliers.csv lacks the pairs that touch without pushing."""
    touching = np.zeros((len(edges) - 1, len(scenario)), dtype=bool)
    for cell, x in zip(piece_at(edges, tables.times), tables.positions, strict=True):
        bodies = near_pairs(scenario, x, TOUCHING * scenario.radius.min())[0].ravel()
        touching[cell, bodies[bodies >= 0]] = True
    return touching


COLUMNS = ["qx", "qy", "px", "py", "gamma_x", "gamma_y"]


def adjoints_table(scenario: Scenario, arc: Arc, duals: Duals) -> pd.DataFrame:
    values = np.concatenate([duals.q, duals.p, duals.gamma], axis=-1).reshape(-1, 6)
    table = pd.DataFrame(values, columns=COLUMNS)
    table.insert(0, "id", np.tile(np.array(scenario.ids, dtype=object), len(arc.middles)))
    table.insert(0, "t", np.repeat(arc.middles, len(scenario)))
    return table


def duals_from_table(scenario: Scenario, table: pd.DataFrame) -> Duals:
    q, p, gamma = np.split(by_time_and_id(table, "adjoints.csv", scenario.ids, COLUMNS), 3, axis=-1)
    return Duals(q, p, gamma, np.zeros((2, len(q))))
