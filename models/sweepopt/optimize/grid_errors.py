"""Where a plan's pieces are too long: by the error of the motion, and by that of the controls."""

from dataclasses import replace

import numpy as np

from sweepopt.collocation.grid import Grid
from sweepopt.collocation.solution import GridSolution
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Problem, Role
from sweepopt.timegrid import piece_at

_MOST_PARTS = 6  # into which one round splits a piece


def control_errors(problem: Problem, plan: Plan, switches: list[float]) -> np.ndarray:
    """Estimate, up to a factor, what finer controls would gain on each piece: ∫ (u − smooth u)².

    The smooth u is judged from the neighbouring pieces. It may jump at landmarks and switches.
    """
    widths, u = np.diff(plan.boundaries)[:, None], plan.controls
    families = np.array([problem.series[s].family for s in problem.having(Role.CONTROL)])
    sizes = np.array([np.abs(u[..., families == name]).max() for name in dict.fromkeys(families)])
    size = sizes[[[*dict.fromkeys(families)].index(name) for name in families]] + 1e-300
    if problem.discs is None:  # a control may be measured from far away
        size = np.minimum(size, np.maximum(3 * np.ptp(u, axis=(0, 1)), 1e-2 * size))
    if plan.is_linear:
        bends = np.abs(np.diff((u[:, 1] - u[:, 0]) / widths, axis=0))
    else:
        bends = np.abs(np.diff(u[:, 0], axis=0))
    bends *= 2 / (widths[:-1] + widths[1:]) / size
    bends[np.isin(plan.boundaries[1:-1], problem.landmarks + switches)] = 0.0
    bends = np.pad(bends, ((1, 1), (0, 0)))
    misfit = np.maximum(bends[:-1], bends[1:]) * widths ** (1 + plan.is_linear)
    return widths[:, 0] * np.sum(np.where(misfit > 1e-4, misfit, 0.0) ** 2, axis=1)


def parts_for(errors: np.ndarray, goal: float) -> np.ndarray:
    """Return the number of parts for each piece that cuts the errors to ``goal`` of their sum."""
    errors = np.clip(np.nan_to_num(errors, nan=1e100), 0.0, 1e100)
    for level in errors.max() * 0.7 ** np.arange(1, 80):
        parts = np.clip(np.ceil(np.cbrt(errors / level)), 1, _MOST_PARTS)
        if np.sum(errors / parts**2) <= max(goal, 1.5 / _MOST_PARTS**2) * errors.sum():
            break
    return parts.astype(int)


def split(boundaries: np.ndarray, parts: np.ndarray) -> np.ndarray:
    places = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(places[-1] + 1), places, boundaries)


def halved(grid: Grid) -> Grid:
    """Return the grid with each element cut in two."""
    return replace(grid, boundaries=split(grid.boundaries, np.full(grid.elements, 2)))


def anchored(plan: Plan, solution: GridSolution) -> Plan:
    """Return the plan with each piece begun from the grid's states, as in multiple shooting."""
    return replace(
        plan, anchors=solution.motion.sampled(plan.boundaries[:-1])[:, : len(plan.start)]
    )


def motion_errors(problem: Problem, solution: GridSolution, restarted: Replay) -> np.ndarray:
    """Return the local errors: how far the true motion, begun on the grid's, leaves it."""
    states, edges, grid = problem.having(Role.STATE), solution.boundaries, solution.motion
    size = np.ptp(grid.values[:, states], axis=0).max(initial=0.0) + 1e-300
    at_ends = np.abs(restarted.arrivals[:, states] - grid.sampled(edges[1:])[:, states])
    errors = np.nan_to_num(at_ends.max(axis=1, initial=0.0) / size, nan=1.0)
    if problem.integrands and np.isfinite(restarted.cost):  # a thin layer shows in the integrals
        integrands, times = Evaluator(problem, problem.integrands), restarted.motion.times
        rates, true = (
            integrands.values(restarted.motion),
            np.zeros((len(errors), len(problem.integrands))),
        )
        middle = (rates[:-1] + rates[1:]) / 2
        piece = piece_at(edges, times[1:])
        middle[np.diff(piece, prepend=0) > 0] = rates[1:][np.diff(piece, prepend=0) > 0]
        np.add.at(true, piece, np.diff(times)[:, None] * middle)
        on_grid = integrands.values(solution.nodes).reshape(len(errors), len(solution.weights), -1)
        on_grid = np.diff(edges)[:, None] * np.einsum("epk,p->ek", on_grid, solution.weights)
        scale = np.maximum(np.abs(true).sum(axis=0), np.abs(on_grid).sum(axis=0)) + 1e-300
        apart = (np.abs(true - on_grid) / scale).max(axis=1)
        errors += np.where(
            np.abs(true - on_grid).max(axis=1) > 0.2 * np.abs(true).max(axis=1), apart, 0
        )
    return np.minimum(errors, 1e50)


def growth(problem: Problem, solution: GridSolution) -> float:
    """Estimate the factor by which the plant, without its contacts, magnifies an early error."""
    states, dependent = problem.having(Role.STATE), problem.having(Role.DEPENDENT)
    equations, exponent = Evaluator(problem, problem.equations), 0.0
    edges, motion = solution.boundaries, solution.motion
    rows = motion.sampled(edges[1:])[:, : len(problem.series)]
    rows[:, problem.having(Role.MULTIPLIER)] = 0.0
    for t, h, row in zip(edges[1:], np.diff(edges), rows, strict=True):
        slopes, by_state = (
            np.nan_to_num(equations(t, row, motion)[1]),
            np.zeros((len(row), len(states))),
        )
        by_state[dependent] = -np.linalg.lstsq(slopes[:, dependent], slopes[:, states])[0]
        exponent += h * np.linalg.eigvals(by_state[problem.rates_of(states)]).real.max(initial=0.0)
    return float(np.exp(min(exponent * problem.stretch(motion.statics), 700.0)))
