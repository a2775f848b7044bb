"""Typical sizes, taken from a guessed motion, which make the NLP independent of units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sweepopt.collocation.dimensions import Sizes, far_origins, natural_sizes
from sweepopt.motion.constraints import size_of
from sweepopt.motion.evaluator import Evaluator
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import FLOATS, Tree, evaluate, leaves, substitute

_FITTED_UP_TO = 400  # series. The fit of their natural sizes is dense


@dataclass
class Scales:
    series: np.ndarray
    offsets: np.ndarray  # subtracted from states that are far from the origin
    statics: np.ndarray
    equations: np.ndarray
    gaps: np.ndarray
    path: np.ndarray
    points: np.ndarray
    cost: float


def scales_of(problem: Problem, guess: Motion, cost: float, negligible: float = 1e-3) -> Scales:
    """Return the scales of the variables, the rows and the cost, from a guessed motion.

    What the guess shows at under ``negligible`` times its natural size is given that size.
    """
    size, states = np.abs(guess.values).max(axis=0), problem.having(Role.STATE)
    families: dict[object, list[int]] = {}
    for s, series in enumerate(problem.series):  # the coordinates of a geometry have one unit
        families.setdefault(series.family if problem.swept else s, []).append(s)
    scale, travel = np.zeros(len(size)), np.ptp(guess.values, axis=0)
    for members in families.values():
        extent = travel[members].max() if members[0] in states else 0.0
        scale[members] = extent if extent > 1e-9 * size[members].max() else size[members].max()
    statics = np.abs(guess.statics)
    if problem.discs is None and len(size) <= _FITTED_UP_TO:
        far = [s for s in far_origins(problem) if travel[s] <= 1e-9 * size[s]]
        scale[[s for s in far if s not in problem.swept]] = 0.0  # their values are no sizes
        natural = _natural(problem, scale, guess.statics)
        for members in families.values():
            if scale[members[0]] <= negligible * natural.series[members].min():
                scale[members] = natural.series[members].max()
        statics = np.where(statics > 1e-3 * natural.statics, statics, natural.statics)
        cost = cost if abs(cost) > negligible**3 * natural.cost else natural.cost
    scale[scale == 0], statics[statics == 0] = 1.0, 1.0
    duration = problem.span * problem.stretch(guess.statics)
    for s, rate in zip(states, problem.rates_of(states), strict=True):
        scale[rate] = scale[rate] if rate in states else scale[s] / duration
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
    points = _point_scales(problem, guess, scale, statics)
    return Scales(scale, offsets, statics, equations, gap_rows, path, points, abs(cost) or 1.0)


def _natural(problem: Problem, seen: np.ndarray, statics: np.ndarray) -> Sizes:
    """Return the natural sizes, given what the guess shows.

    What stays far below the size that the rest suggests may be round-off, and is no evidence.
    """
    telling = [series.role in (Role.STATE, Role.CONTROL) for series in problem.series]
    seen, unseen = seen * telling, natural_sizes(problem, 0 * seen, statics)
    return natural_sizes(problem, np.where(seen > 1e-4 * unseen.series, seen, 0.0), statics)


def _point_scales(
    problem: Problem, guess: Motion, series: np.ndarray, statics: np.ndarray
) -> np.ndarray:
    """Return for each point condition the most that one scaled value moves it."""
    duration, along = (
        problem.span * problem.stretch(guess.statics),
        np.abs(guess.values).max(axis=0),
    )

    def magnitude(leaf: tuple) -> float:
        if leaf[0] == "static":
            return statics[leaf[1]]
        return duration if leaf[0] == "clock" else max(series[leaf[1]], along[leaf[1]])

    def unit(leaf: tuple) -> float:
        if leaf[0] == "integral":
            inner = substitute(problem.integrands[leaf[1]].typical, lambda x: float(magnitude(x)))
            return duration * size_of(inner, magnitude)
        return float(statics[leaf[1]] if leaf[0] == "static" else series[leaf[1]])

    def value(tree: Tree, moved: tuple | None) -> float:
        def leaf(name: tuple) -> float:
            at = 0.0 if name[0] == "integral" else guess.value(name)
            return at + (name == moved) * unit(name)

        try:
            return float(evaluate(tree, leaf, FLOATS))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    found = np.ones(len(problem.points))
    for k, tree in enumerate(formula.typical for formula in problem.points):
        moves = [
            abs(value(tree, leaf) - value(tree, None)) for leaf in sorted({*leaves(tree)})[:20]
        ]
        found[k] = max((move for move in moves if 0 < move < math.inf), default=1.0)
    return found


def _greatest(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    found = np.zeros(groups)
    np.maximum.at(found, group, values)
    return found


def runaway_states(problem: Problem, guess: Motion) -> list[int]:
    """Return the states that grow as an unstable plant's do: their size is no guide to a scale."""
    size = np.abs(guess.values)
    early = size[guess.times <= guess.times[0] + problem.span / 2].max(axis=0)
    return [s for s in problem.having(Role.STATE) if 0 < 20 * early[s] < size[:, s].max()]


def shrunk(
    problem: Problem, scales: Scales, states: list[int], found: Motion, cost: float
) -> Scales | None:
    """Return a solution's scales if one of these states stays far below its old one, else None."""
    if not states:
        return None
    new = scales_of(problem, found, cost)
    share = (new.series[states] / scales.series[states]).min()
    return replace(new, cost=max(abs(cost), scales.cost * share**2)) if share < 0.03 else None
