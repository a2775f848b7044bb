"""The Arc of a general model, and the reasons why the paper's theorems may not cover it."""

from dataclasses import replace
from itertools import pairwise

import casadi
import numpy as np
import pandas as pd

from sweepopt.collocation.grid import quadrature_weights
from sweepopt.duals.arc import Arc, Duals
from sweepopt.duals.crowd import by_time_and_id
from sweepopt.process.evaluator import SYMBOLS, Evaluator
from sweepopt.process.formula import evaluate, leaves
from sweepopt.process.problem import Motion, Problem, Role


def differential(problem: Problem) -> list[int]:
    """The series z: x, then u, then the other states."""
    named = [*problem.swept, *problem.shift]
    return named + [s for s in problem.having(Role.STATE) if s not in named]


def outside_problem_p(problem: Problem) -> str | None:
    """Why the model does not have the form of the paper's problem (P), if it does not."""
    if not problem.swept:
        return "the model was not declared with sweeping_process"
    if problem.final_time is not None:
        return "the final time is free"
    if problem.statics:
        return f"m.{problem.statics[0].name} is a free parameter"
    rates = {problem.series[s].rate for s in problem.swept}
    if extra := [s for s in problem.having(Role.DEPENDENT) if s not in rates]:
        return f"a further equation gives m.{problem.series[extra[0]].name}"
    for leaf in leaves(problem.objective):
        if leaf[0] == "at" and (leaf[1] not in problem.swept or leaf[2] != problem.landmarks[-1]):
            return f"the cost uses m.{problem.series[leaf[1]].name} at t = {leaf[2]:g}"
    for formula in (*problem.equations, *problem.integrands):
        if any(leaf[0] == "at" for leaf in leaves(formula.typical)):
            return f"m.{formula.name} uses a value from another time"
    return None


def model_arc(problem: Problem, motion: Motion, edges: np.ndarray) -> Arc | None:
    """``motion`` has equally many rows in each cell. None if η does not push along ∇g."""
    series, cells, z = problem.series, len(edges) - 1, differential(problem)
    points, nx, x = (len(motion.times) - 1) // cells, len(problem.swept), problem.swept
    weights = quadrature_weights((motion.times[1 : points + 1] - edges[0]) / (edges[1] - edges[0]))
    rates = problem.rates_of(z)
    controls = [s for s in problem.having(Role.CONTROL) if s not in rates]
    multipliers = [contact.multiplier for contact in problem.contacts]

    def averaged(values: np.ndarray) -> np.ndarray:
        return np.einsum("kp...,p->k...", values.reshape(cells, points, *values.shape[1:]), weights)

    system = Evaluator(problem, [*problem.equations, *(c.gap for c in problem.contacts)])
    drifts, gaps, normals = [], [], []
    for t, row in zip(motion.times, motion.values.copy(), strict=True):
        row[multipliers] = 0.0
        values, jacobian = system(t, row, motion)
        drift = -np.linalg.solve(jacobian[:nx, rates[:nx]], jacobian[:nx])
        if not np.allclose(drift[:, multipliers], jacobian[nx:, x].T, rtol=1e-6, atol=1e-12):
            return None
        drifts.append(drift[:, z + controls])
        gaps.append(values[nx:].copy())
        normals.append(jacobian[nx:, x])
    by_drift, normal = averaged(np.array(drifts[1:])), np.array(normals)

    integrands = Evaluator(problem, problem.integrands)
    integrals = np.diff(edges) @ averaged(integrands.values(motion)[1:])
    terminal, shares = _objective_slopes(problem, motion, integrals)
    size, slopes = np.abs(motion.values).max(axis=0), []
    size[rates] = np.maximum(size[rates], size[z] / problem.span)
    size[problem.having(Role.CONTROL)] += 1e-3 * size[x].max()  # one may be 0 throughout
    for side in (-1, 1):  # just either side, to span the subdifferential at a kink
        nudged = motion.values.copy()
        for s in problem.having(Role.CONTROL):
            nudged[:, s] += side * 1e-5 * (size[s] or 1.0)
        rows = zip(motion.times[1:], nudged[1:], strict=True)
        slopes.append(averaged(np.array([shares @ integrands(t, v, motion)[1] for t, v in rows])))
    by_cost = np.sort(slopes, axis=0)[:, :, None]

    steepness = np.linalg.norm(normal, axis=2)
    extent = np.ptp(motion.values[:, x], axis=0).max() or size[x].max()
    close = (np.array(gaps) <= 1e-5 * extent * steepness).any(axis=1)
    eta = motion.values[1:, multipliers].reshape(cells, points, -1)
    cell, contact = np.nonzero((eta > 1e-4 * eta.max(initial=0.0) + 1e-9 * extent).all(axis=1))
    pushed_along = averaged(normal[1:])[cell, contact]
    times = [t for cell in pairwise(edges) for t in problem.throughout(*cell)]
    bounds = np.array([[series[s].bounds(t) for s in controls] for t in times])
    lows, highs = np.moveaxis(bounds.reshape(cells, 3, len(controls), 2), -1, 0)
    low, high = lows.max(axis=1, keepdims=True), highs.min(axis=1, keepdims=True)
    chosen, near = motion.values[1::points, None, controls], 1e-5 * size[controls]
    arc = Arc(
        edges=edges,
        swept=nx,
        drift_by_z=by_drift[:, None, :, : len(z)],
        drift_by_control=by_drift[:, None, :, len(z) :],
        cost_by_z=by_cost[..., z].mean(axis=0),
        cost_by_rate=by_cost[..., rates],
        cost_by_control=by_cost[..., controls],
        blocked=(chosen >= high - near) * 1.0 - (chosen <= low + near),
        pinned=low == high,
        terminal_slope=terminal[None, z],
        terminal_force=(motion.values[-1, multipliers] @ normal[-1])[None],
        touching=_anywhere_in_cell(close, cells)[:, None],
        push_cell=cell,
        push_index=np.tile(np.arange(nx), (len(cell), 1)),
        push_normal=pushed_along / np.linalg.norm(pushed_along, axis=1, keepdims=True),
    )
    if not problem.shift:
        return arc
    u = motion.values[:, problem.shift]
    (r1, r2), length = problem.shift_norm or (-1.0, np.inf), np.linalg.norm(u, axis=1)
    reached = [_anywhere_in_cell(at, cells) for at in (length <= r1 * 1.001, length >= r2 * 0.999)]
    return replace(arc, shift=u[::points], shift_limit=np.array(reached))


def _anywhere_in_cell(flags: np.ndarray, cells: int) -> np.ndarray:
    return flags[1:].reshape(cells, -1).any(axis=1) | flags[: -1 : (len(flags) - 1) // cells]


def _objective_slopes(
    problem: Problem, motion: Motion, integrals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the minimised objective, by the final values and by the integrals."""
    final, totals = casadi.SX.sym("x", len(problem.series)), casadi.SX.sym("i", len(integrals))
    cost = evaluate(
        problem.objective, lambda leaf: (final if leaf[0] == "at" else totals)[leaf[1]], SYMBOLS
    )
    both = casadi.vertcat(final, totals)
    slope = casadi.Function(
        "slope", [both], [casadi.gradient(problem.sense * casadi.SX(cost), both)]
    )
    values = np.array(slope(np.r_[motion.values[-1], integrals])).ravel()
    return values[: len(problem.series)], values[len(problem.series) :]


def adjoints_table(
    problem: Problem, times: np.ndarray, q: np.ndarray, duals: Duals | None
) -> pd.DataFrame:
    """Outside problem (P) there is only q. γ stands in the rows of x; ξ¹ and ξ² in every row."""
    names = np.array([problem.series[s].name for s in differential(problem)], dtype=object)
    table = pd.DataFrame({"t": np.repeat(times, len(names)), "id": np.tile(names, len(times))})
    table["q"] = q.ravel()
    if duals is not None:
        table["p"] = duals.p.ravel()
        table["gamma"] = np.pad(
            duals.gamma[:, 0], ((0, 0), (0, len(names) - len(problem.swept)))
        ).ravel()
        if problem.shift:
            table["xi1"], table["xi2"] = np.repeat(duals.xi, len(names), axis=1)
    return table


def duals_from_table(problem: Problem, table: pd.DataFrame) -> Duals:
    names = tuple(problem.series[s].name for s in differential(problem))
    columns = ["q", "p", "gamma", *(["xi1", "xi2"] if problem.shift else [])]
    values = by_time_and_id(table, "adjoints.csv", names, columns)[:, None]
    xi = values[:, 0, 0, 3:].T if problem.shift else np.zeros((2, len(values)))
    return Duals(values[..., 0], values[..., 1], values[..., : len(problem.swept), 2], xi)
