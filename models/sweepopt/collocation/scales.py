"""Typical sizes, taken from a guessed motion, which make the NLP independent of units."""

from dataclasses import dataclass, replace

import numpy as np

from sweepopt.motion.evaluator import Evaluator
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
    frames = np.linspace(0, len(guess.times) - 1, 5).astype(int)
    row, column, slopes = evaluator.slopes(guess, frames)
    slopes, count = np.fmax.reduce(np.abs(slopes), initial=0.0), len(evaluator.formulas)
    multipliers = [contact.multiplier for contact in problem.contacts]
    scale[multipliers] = 0.0
    rows = _greatest(slopes * scale[column], row, count)
    unscaled = ~(np.isfinite(rows) & (rows > 0))
    rows[unscaled] = 1.0
    equations, gap_rows, path = np.split(rows, np.cumsum([len(problem.equations), len(gaps)]))
    # A control that was guessed at round-off size would seem to IPOPT to have no effect.
    effect = _greatest(np.where(row < len(equations), slopes / rows[row], 0.0), column, len(size))
    for members in families.values():
        steers = problem.series[members[0]].role is Role.CONTROL
        if steers and 0 < (effect * scale)[members].max() < 1e-7:
            scale[members] = 1 / effect[members].max()
    # A multiplier's scale moves an equation by 1, or else a gap; rows of multipliers alone follow.
    moves = np.nan_to_num(slopes, posinf=0.0) / rows[row] * np.isin(column, multipliers)
    reach, anywhere = (
        _greatest(moves * counted, column, len(size))[multipliers]
        for counted in (row < len(equations), ~unscaled[row])
    )
    reach = np.where(reach > 0, reach, anywhere)
    scale[multipliers] = 1 / np.where(reach > 0, reach, 1.0)
    late = _greatest(moves * scale[column], row, count)[unscaled]
    rows[unscaled] = np.where(late > 0, late, 1.0)
    return Scales(scale, offsets, equations, gap_rows, path, abs(cost) or 1.0)


def _greatest(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    found = np.zeros(groups)
    np.maximum.at(found, group, values)
    return found


def runaway_states(problem: Problem, guess: Motion) -> list[int]:
    """Those that grow as an unstable plant's do, so that their size says nothing of the optimum."""
    size = np.abs(guess.values)
    early = size[guess.times <= guess.times[0] + problem.span / 2].max(axis=0)
    return [s for s in problem.having(Role.STATE) if 0 < 20 * early[s] < size[:, s].max()]


def shrunk(
    problem: Problem, scales: Scales, states: list[int], found: Motion, cost: float
) -> Scales | None:
    """The scales of a solution, if one of these states stays far below its old scale."""
    if not states:
        return None
    new = scales_of(problem, found, cost)
    share = (new.series[states] / scales.series[states]).min()
    return replace(new, cost=max(abs(cost), scales.cost * share**2)) if share < 0.03 else None
