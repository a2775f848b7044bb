"""Plans to start from."""

from dataclasses import replace

import numpy as np

from sweepopt.collocation.from_replay import held
from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.plan import Plan, stepwise
from sweepopt.problem.definition import Motion, Problem, Role
from sweepopt.problem.formula import series_in
from sweepopt.shooting.space import Space


def given_plan(problem: Problem, boundaries: np.ndarray) -> Plan:
    """Return the plan that holds the variables' given values for all time.

    The others are 0, or 1 if a formula such as log(a) has no value or no slope at 0.
    """
    statics = np.array([static.guess for static in problem.statics], dtype=float)
    formulas, plans = Evaluator(problem, problem.integrands + problem.path), []
    low, high = np.array([series.bounds(boundaries[0]) for series in problem.series]).T
    for default in (0.0, 1.0):
        row = np.clip([default if s.guess is None else s.guess for s in problem.series], low, high)
        row = np.array(
            [
                v if s.initial is None else s.initial
                for s, v in zip(problem.series, row, strict=True)
            ]
        )
        controls = np.tile(row[problem.having(Role.CONTROL)], (len(boundaries) - 1, 1))
        plans.append(Plan(boundaries, stepwise(controls), row, statics))
        start = Motion(boundaries[:1], row[None], statics)
        if (
            np.isfinite(formulas.values(start)).all()
            and (abs(formulas.slopes(start)[2]) < 1e100).all()
        ):
            return starting_in_set(problem, plans[-1])
    return starting_in_set(problem, plans[0])


def random_plan(space: Space, rng: np.random.Generator, boldness: float = 1.0) -> Plan:
    """Draw a plan: tilt the controls, move the free parts of the start, and draw the parameters."""
    problem, plan = space.problem, space.like
    states = problem.having(Role.STATE)
    rates, reach = set(problem.rates_of(states)), np.abs(plan.start[states]).max(initial=0.0) or 1.0
    controls, start = plan.controls.copy(), plan.start.copy()
    for c, s in enumerate(problem.having(Role.CONTROL)):
        if np.isfinite(bounds := problem.series[s].bounds(plan.boundaries[1])).all():
            first, last = rng.uniform(*bounds, 2)
            controls[..., c] = np.linspace(first, last, len(controls))[:, None]
            continue
        size = reach / problem.span if s in rates else 0.5 * np.abs(controls[..., c]).max() or 1.0
        controls[..., c] += (
            boldness * size * np.linspace(rng.normal(), rng.normal(), len(controls))[:, None]
        )
    start[space.free] += reach * rng.normal(size=len(space.free))
    statics = [
        rng.uniform(*static.bounds)
        if np.isfinite(static.bounds).all() and k != problem.final_time
        else value + 0.5 * (abs(value) or 1.0) * rng.normal()
        for k, (static, value) in enumerate(zip(problem.statics, plan.statics, strict=True))
    ]
    moved = space.fitted(Plan(plan.boundaries, controls, start, np.array(statics, dtype=float)))
    return space.fitted(starting_in_set(problem, moved))


def starting_in_set(problem: Problem, plan: Plan, measured: list[int] | None = None) -> Plan:
    """Move the free parts of the start, such as u(0), until the gaps and ‖u‖ allow them.

    Or move the ``measured`` states, and then only to a place nearby.
    """
    states = problem.having(Role.STATE)
    free = measured or [s for s in states if problem.series[s].initial is None]
    formulas = [
        formula
        for formula in (*(contact.gap for contact in problem.contacts), *problem.path)
        if free and (used := series_in(formula.typical)) <= set(states) and used & set(free)
    ]
    if not formulas:
        return plan
    evaluator, row = Evaluator(problem, formulas), plan.start.copy()
    about, equality = held(problem, plan), np.array([formula.is_equality for formula in formulas])
    reach, rng = np.abs(row[states]).max() or 1.0, np.random.default_rng(0)
    others = [-row[free], *(row[free] + reach * rng.normal(size=(8, len(free))))]
    for values in [row[free], *([] if measured else others)]:
        for _ in range(30):  # Gauss–Newton on whatever is violated
            row[free] = values
            found, slopes = evaluator(plan.boundaries[0], row, about)
            if not (np.isfinite(found).all() and np.isfinite(slopes).all()):
                break
            excess = np.where(equality, np.abs(found), -found)
            if not (wrong := excess > 1e-11 * reach * np.linalg.norm(slopes, axis=1)).any():
                return replace(plan, start=row)
            values = values - np.linalg.lstsq(slopes[wrong][:, free], found[wrong])[0]
    return plan
