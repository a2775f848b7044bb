"""Start a general solve from an earlier result, or from a crowd's search."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.scenarios.controls_file import read_controls
from sweepopt.optimize.crowd_collocation import columns_of, put_controls
from sweepopt.optimize.guess import within_bounds
from sweepopt.process.formula import FLOATS, evaluate, leaves
from sweepopt.process.problem import Motion, Problem
from sweepopt.result.result import Result


def plan_from(problem: Problem, plan: Motion, earlier: Result) -> Motion:
    """``plan`` with the values of an earlier result, wherever the names match."""
    plan = replace(plan, values=plan.values.copy())
    if earlier.states is None:
        if earlier.scenario is None or not columns_of(problem, earlier.scenario, "a"):
            raise InputError("start must be a result for the same participants")
        controls = stretched_controls(earlier, replace(earlier.scenario, horizon=problem.span))
        put_controls(problem, earlier.scenario, controls, plan)
        return within_bounds(problem, plan)
    times = earlier.states["t"].to_numpy()
    share = (plan.times - plan.times[0]) / problem.span - 1e-9
    rows = np.searchsorted(times, times[0] + share * (times[-1] - times[0]))
    for s, series in enumerate(problem.series):
        if series.name in earlier.states:
            plan.values[:, s] = earlier.states[series.name].to_numpy()[rows]
    known = earlier.summary.get("parameters", {})
    statics = [np.clip(known.get(s.name, s.guess), *s.bounds) for s in problem.statics]
    return within_bounds(problem, replace(plan, statics=np.array(statics, dtype=float)))


def with_limits_of(problem: Problem, scenario: Scenario) -> Scenario:
    """The scenario with the model's constant bounds on each a, and its constraints like a ≤ 2.

    This only improves a starting guess; the model itself is still what gets solved.
    """
    columns = columns_of(problem, scenario, "a")
    times = np.linspace(problem.landmarks[0], problem.landmarks[-1], 7)[1:-1]
    bounds = np.array([[problem.series[s].bounds(t) for t in times] for s in columns])
    low, high = bounds[..., 0].min(axis=1), bounds[..., 1].max(axis=1)
    participant = {("now", s): i for i, s in enumerate(columns)}
    for formula in problem.path:
        used = list(leaves(formula.typical))
        if formula.varying or len(used) != 1 or (i := participant.get(used[0])) is None:
            continue
        with suppress(ArithmeticError, ValueError):
            left, level, right = (
                evaluate(formula.typical, {used[0]: a}.__getitem__, FLOATS)
                for a in (-1.0, 0.0, 1.0)
            )
            slope = right - level
            if slope and np.isclose(level - left, slope):
                if slope > 0 or formula.is_equality:
                    low[i] = max(low[i], -level / slope)
                if slope < 0 or formula.is_equality:
                    high[i] = min(high[i], -level / slope)
    return replace(scenario, a_min=np.minimum(low, high), a_max=high)


def stretched_controls(earlier: Result, scenario: Scenario) -> Controls:
    """An earlier crowd result's controls, stretched to this scenario's horizon."""
    before, free = earlier.scenario, scenario.heading == "free"
    if before is None or before.ids != scenario.ids or ("heading" in earlier.controls) != free:
        raise InputError("start must be a result for the same participants and kind of heading")
    controls = read_controls(earlier.controls, before)
    return replace(controls, times=controls.times * (scenario.horizon / before.horizon))
