"""Typical sizes, taken from a guessed motion, which make the NLP independent of units."""

from dataclasses import dataclass

import numpy as np

from sweepopt.process.evaluator import Evaluator
from sweepopt.process.problem import Motion, Problem, Role


@dataclass
class Scales:
    series: np.ndarray
    offsets: np.ndarray  # subtracted from states that are far from the origin
    equations: np.ndarray
    gaps: np.ndarray
    path: np.ndarray
    cost: float


def scales_of(problem: Problem, guess: Motion, cost: float) -> Scales:
    size = np.abs(guess.values).max(axis=0)
    travel = np.ptp(guess.values, axis=0)
    families: dict[str, list[int]] = {}
    for s, series in enumerate(problem.series):
        families.setdefault(series.family, []).append(s)
    scale = np.ones(len(size))
    for members in families.values():
        moving = problem.series[members[0]].role is Role.STATE
        extent = travel[members].max() if moving else 0.0
        scale[members] = extent if extent > 1e-9 * size[members].max() else size[members].max() or 1
    states = problem.having(Role.STATE)
    duration = problem.span * problem.stretch(guess.statics)
    for s in states:
        scale[problem.series[s].rate] = scale[s] / duration
    offsets = np.zeros(len(size))
    offsets[states] = np.where(size[states] > 100 * scale[states], guess.values[0, states], 0.0)

    # A row's scale is the most that one scaled variable moves it.
    gaps = [contact.gap for contact in problem.contacts]
    evaluator = Evaluator(problem, [*problem.equations, *gaps, *problem.path])
    slopes = np.zeros((len(evaluator.formulas), len(size)))
    for k in np.linspace(0, len(guess.times) - 1, 5).astype(int):
        np.fmax(slopes, np.abs(evaluator(guess.times[k], guess.values[k], guess)[1]), out=slopes)
    multipliers = [contact.multiplier for contact in problem.contacts]
    scale[multipliers] = 0.0
    rows = (slopes * scale).max(axis=1, initial=0.0)
    rows[~(np.isfinite(rows) & (rows > 0))] = 1.0
    equations, gap_rows, path = np.split(rows, np.cumsum([len(problem.equations), len(gaps)]))
    reach = (slopes[: len(equations), multipliers] / equations[:, None]).max(axis=0, initial=0.0)
    scale[multipliers] = 1 / np.where(reach > 0, reach, 1.0)
    return Scales(scale, offsets, equations, gap_rows, path, abs(cost) or 1.0)
