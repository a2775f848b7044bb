"""How far two solutions on different grids are apart."""

import math

import numpy as np

from sweepopt.collocation.solution import GridSolution
from sweepopt.problem.definition import Problem, Role

_SAMPLES = 20_000


def motion_errors(problem: Problem, run: GridSolution, exact: GridSolution) -> dict[str, float]:
    """``error_state`` is at the element ends, where collocation has its full order."""
    states, controls = problem.having(Role.STATE), problem.having(Role.CONTROL)
    rates = [problem.series[s].rate for s in problem.swept or states]
    samples = problem.landmarks[0] + problem.span * (np.arange(_SAMPLES) + 0.5) / _SAMPLES

    def apart(times: np.ndarray, series: list, continuous: bool) -> np.ndarray:
        ours, theirs = (_polynomials(one, times, series, continuous) for one in (run, exact))
        return ours - theirs

    def l2(series: list) -> float:
        squares = np.sum(apart(samples, series, False) ** 2, axis=1)
        return float(np.sqrt(problem.span * problem.stretch(exact.motion.statics) * squares.mean()))

    return {
        "error_state": np.abs(apart(run.boundaries, states, True)).max(),
        "error_between": np.abs(apart(np.r_[samples, run.boundaries], states, True)).max(),
        "error_velocity": l2(rates),
        "error_controls": l2(controls) if controls else math.nan,
        "error_contact": abs(first_contact(run) - first_contact(exact)),
    }


def first_contact(solution: GridSolution) -> float:
    """The last node before any force acts; NaN if none does."""
    motion, problem = solution.motion, solution.problem
    eta = motion.values[1:, [contact.multiplier for contact in problem.contacts]]
    pushing = (eta > 1e-6 * eta.max(initial=0.0)).any(axis=1)
    if not pushing.any():
        return math.nan
    return float(problem.real_time(motion.times, motion.statics)[pushing.argmax()])


def _polynomials(
    solution: GridSolution, times: np.ndarray, series: list, continuous: bool
) -> np.ndarray:
    """Each element's polynomial through its points; for states, also through its left end."""
    edges, count = solution.boundaries, len(solution.weights)
    element = np.clip(np.searchsorted(edges, times) - 1, 0, len(edges) - 2)
    nodes = (solution.nodes.times[:count] - edges[0]) / (edges[1] - edges[0])
    values = solution.nodes.values[:, series].reshape(len(edges) - 1, count, -1)
    if continuous:
        nodes = np.r_[0.0, nodes]
        values = np.concatenate([solution.motion.values[:-1:count, None, series], values], axis=1)
    powers = np.vander((times - edges[element]) / np.diff(edges)[element], len(nodes))
    basis = powers @ np.linalg.inv(np.vander(nodes))
    return np.einsum("tk,tks->ts", basis, values[element])
