"""Refuse a start outside the set, and a set that has no normal to push along."""

import math
from functools import partial

import numpy as np

from sweepopt.errors import InputError
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.plan import Plan
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import FLOATS, evaluate, series_in


def check_start(problem: Problem, plan: Plan) -> None:
    """Refuse a given start that is outside the set, or where the set has no normal."""
    given = {s for s, series in enumerate(problem.series) if series.initial is not None}
    if (discs := problem.discs) is not None and given.issuperset(discs.centres.ravel()):
        x = plan.start[discs.centres]
        allowed = 1e-7 * discs.radius.min() + 4 * np.spacing(np.abs(x).max())
        pairs, gaps = Pairs(discs.radius, discs.walls).near(x, -allowed)
        if discs.started:  # who enters later may share a place; the others have been checked
            pairs, gaps = pairs[pairs[:, 1] < 0], gaps[pairs[:, 1] < 0]
        if len(pairs):
            i, j = ([*discs.names, *discs.wall_names[::-1]][k] for k in pairs[gaps.argmin()])
            raise InputError(
                f"the start is outside the set: {i} and {j} overlap by {-gaps.min():.6g}"
            )
    start = Motion(plan.boundaries[:1], plan.start[None], plan.statics)
    gaps, slopes = (part[0] for part in gaps_and_slopes(problem, start))
    size = np.abs(plan.start[problem.having(Role.STATE)]).max(initial=0.0)
    for k, contact in enumerate(problem.contacts):
        if not series_in(contact.gap.typical) <= given:
            continue
        beyond = gaps[k] < -1e-9 * size * np.nan_to_num(slopes[k])
        if beyond and _outside_by_the_rule(problem, contact.gap, start):
            raise InputError(
                f"the start is outside the set: {_gap_name(problem, k)} is {gaps[k]:.6g} at "
                f"t = {start.times[0]:g}, and must be at least 0"
            )
        if gaps[k] <= 0 and not slopes[k] > 1e-100:
            raise _no_normal(problem, k, start.times[0])


def by_the_rule(formula: Formula, t: float, row: np.ndarray, about: Motion) -> float:
    """Return a formula's value as the model states it, and not by its fit; NaN if it has none."""

    def leaf(leaf: tuple) -> float:
        if leaf[0] == "now":
            return float(row[leaf[1]])
        return t if leaf[0] == "clock" else about.value(leaf)

    try:
        return float(evaluate(formula.at(t) or 0.0, leaf, FLOATS))
    except (ArithmeticError, ValueError):
        return math.nan


def _outside_by_the_rule(problem: Problem, gap: Formula, start: Motion) -> bool:
    """Tell whether the start violates a gap as the model states it.

    The simulator knows a moving boundary only by a fit, which may put the start outside.
    """
    value = partial(by_the_rule, gap, row=start.values[0], about=start)
    # A rule is asked about the start a moment after it, and rounds as its terms do.
    first = float(start.times[0])
    at_start, moved = value(first), value(problem.just_after(first))
    sizes = [abs(value(first + share * problem.span)) for share in (0.13, 0.38, 0.62, 0.85)]
    allowed = abs(moved - at_start) + 1e-12 * np.nan_to_num(sizes).max()
    return not at_start >= -allowed


def check_normals(problem: Problem, motion: Motion) -> None:
    """Refuse a gap whose gradient vanishes where it is active.

    A gap such as x³ touches 0 without a slope, and then nothing pushes back.
    """
    if any(problem.series[s].initial is None for s in problem.having(Role.STATE)):
        return  # the start may be our own guess
    gaps, slopes = gaps_and_slopes(problem, motion)
    eta = motion.values[:, [contact.multiplier for contact in problem.contacts]]
    flat = ((eta > 0) | (gaps < 0)) & (slopes <= 1e-5 * np.fmax.accumulate(slopes))
    if flat.any():
        row, k = np.argwhere(flat)[0]
        raise _no_normal(problem, k, motion.times[row])


def gaps_and_slopes(problem: Problem, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    gaps = Evaluator(problem, [contact.gap for contact in problem.contacts])
    rows, _, slopes = gaps.slopes(motion)
    squares = np.zeros((len(motion.times), len(problem.contacts)))
    np.add.at(squares.T, rows, slopes.T**2)
    return gaps.values(motion), np.sqrt(squares)


def _gap_name(problem: Problem, k: int) -> str:
    contact = problem.contacts[k]
    if problem.series[contact.multiplier].family == "eta" and contact.index:  # one of the gaps=
        return f"gap[{','.join(map(str, contact.index))}]"
    return f"the gap of m.{contact.gap.name}"


def _no_normal(problem: Problem, k: int, t: float) -> InputError:
    return InputError(
        f"the gradient of {_gap_name(problem, k)} vanishes at contact, at t = {t:.4g}, so the set "
        "has no normal to push along. Use a gap function that crosses zero with a slope, such "
        "as a signed distance."
    )
