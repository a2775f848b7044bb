"""Starting guesses for a general model, made by simulating it."""

import numpy as np

from sweepopt.errors import InputError
from sweepopt.process.evaluator import Evaluator
from sweepopt.process.formula import series_in
from sweepopt.process.problem import Motion, Problem, Role
from sweepopt.process.replay import Replayer, ReplayError


def first_plan(problem: Problem, boundaries: np.ndarray) -> Motion:
    """The values that the variables were given, held for all time.

    The others are 0, or 1 if a formula such as log(a) has no value or no slope at 0.
    """
    statics = np.array([static.guess for static in problem.statics], dtype=float)
    formulas, plans = Evaluator(problem, problem.integrands + problem.path), []
    for default in (0.0, 1.0):
        row = [default if series.guess is None else series.guess for series in problem.series]
        plan = Motion(boundaries, np.tile(np.array(row, float), (len(boundaries), 1)), statics)
        plans.append(within_bounds(problem, plan))
        if all(np.isfinite(part).all() for part in formulas(boundaries[0], plan.values[0], plan)):
            return _starting_in_set(problem, plan)
    return _starting_in_set(problem, plans[0])


def random_plan(problem: Problem, plan: Motion, rng: np.random.Generator) -> Motion:
    """Controls tilted at random, and the free parts of the start moved."""
    values = plan.values.copy()
    states = problem.having(Role.STATE)
    rates = {problem.series[s].rate: s for s in states}
    reach = np.abs(values[0, states]).max(initial=0.0) or 1.0
    for s in problem.having(Role.CONTROL):
        size = reach / problem.span if s in rates else 0.5 * np.abs(values[:, s]).max() or 1.0
        values[:, s] += size * np.linspace(rng.normal(), rng.normal(), len(values))
    values[0, states] += reach * rng.normal(size=len(states))
    moved = within_bounds(problem, Motion(plan.times, values, plan.statics))
    return _starting_in_set(problem, moved)


def _starting_in_set(problem: Problem, plan: Motion) -> Motion:
    """Move the free parts of the start, such as u(0), until the gaps and ‖u‖ allow them."""
    states = problem.having(Role.STATE)
    free = [s for s in states if problem.series[s].initial is None]
    formulas = [
        formula
        for formula in (*(contact.gap for contact in problem.contacts), *problem.path)
        if (used := series_in(formula.typical)) <= set(states) and used & set(free)
    ]
    if not formulas:
        return plan
    evaluator, row = Evaluator(problem, formulas), plan.values[0].copy()
    equality = np.array([formula.is_equality for formula in formulas])
    reach, rng = np.abs(row[states]).max() or 1.0, np.random.default_rng(0)
    for values in [row[free], -row[free], *(row[free] + reach * rng.normal(size=(8, len(free))))]:
        for _ in range(30):  # Gauss–Newton on whatever is violated
            row[free] = values
            found, slopes = evaluator(plan.times[0], row, plan)
            if not (np.isfinite(found).all() and np.isfinite(slopes).all()):
                break
            excess = np.where(equality, np.abs(found), -found)
            if not (wrong := excess > 1e-11 * reach * np.linalg.norm(slopes, axis=1)).any():
                plan.values[:, free] += values - plan.values[0, free]
                return within_bounds(problem, plan)
            values = values - np.linalg.lstsq(slopes[wrong][:, free], found[wrong])[0]
    return plan


def undefined_along(problem: Problem, motion: Motion) -> str | None:
    """The name of a formula that has no value somewhere on the motion."""
    formulas = [*problem.equations, *problem.integrands, *problem.path]
    finite = np.isfinite(Evaluator(problem, formulas).values(motion)).all(axis=0)
    return None if finite.all() else formulas[int(finite.argmin())].name


def within_bounds(problem: Problem, plan: Motion) -> Motion:
    for s, series in enumerate(problem.series):
        if series.role in (Role.CONTROL, Role.STATE):
            low, high = np.array([series.bounds(t) for t in plan.times]).T
            plan.values[:, s] = np.clip(plan.values[:, s], low, high)
        if series.initial is not None:
            plan.values[:, s] = series.initial
    return plan


def simulated(replayer: Replayer, plan: Motion) -> tuple[Motion, float]:
    """The plan's motion and cost; the plan itself if the model cannot follow it."""
    problem = replayer.problem
    try:
        replay = replayer(plan, plan.times, max(240, 2 * (len(plan.times) - 1)))
    except InputError:
        if all(problem.series[s].initial is not None for s in problem.having(Role.STATE)):
            raise
        return plan, 1.0  # the fault may lie with our guess of the free start
    except (ReplayError, ArithmeticError, ValueError):
        return plan, 1.0
    values, states = replay.motion.values, problem.having(Role.STATE)
    if (replay.gaps[0] < -1e-9 * np.abs(replay.gaps).max(axis=0)).any():
        # A guessed start outside the set is thrown onto it in one step, at an absurd speed.
        others = np.setdiff1d(np.arange(values.shape[1]), states)
        values[:2, others] = values[2, others]
    return replay.motion, replay.cost if np.isfinite(replay.cost) else 1.0
