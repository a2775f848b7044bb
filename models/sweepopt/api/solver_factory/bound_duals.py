"""The multipliers of the variables' bounds, in the form that IPOPT gives to Pyomo."""

import math
from contextlib import suppress
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from sweepopt.multipliers.sensitivity.answer import ReplayedAnswer
from sweepopt.multipliers.sensitivity.lagrangian import Unlike
from sweepopt.problem import components

SUFFIXES = ("ipopt_zL_out", "ipopt_zU_out")
_NEAR = 1e-3  # the share of its size within which a variable may be held by a bound


def by_side(slopes: ComponentMap, sense: int) -> dict[str, ComponentMap]:
    """Split the cost's slopes in the bounds between the two Suffixes, by their signs."""
    lower, upper = ComponentMap(), ComponentMap()
    for entry, slope in slopes.items():
        if entry.has_lb():
            lower[entry] = 0.0 if sense * slope <= 0 else slope
        if entry.has_ub():
            upper[entry] = 0.0 if sense * slope >= 0 else slope
    return dict(zip(SUFFIXES, (lower, upper), strict=True))


def static_bound_duals(answer: ReplayedAnswer, model: pyo.Block) -> ComponentMap:
    """Return ∂ cost / ∂ the bound that holds it, for each free variable without a time."""
    names = {static.name: k for k, static in enumerate(answer.simulator.problem.statics)}
    variables = model.component_objects(pyo.Var)
    entries = (entry for variable in variables for entry in components.stored(variable).values())
    statics = (entry for entry in entries if not entry.fixed and entry.name in names)
    return ComponentMap((entry, _slope(answer, names[entry.name])) for entry in statics)


def _slope(answer: ReplayedAnswer, k: int) -> float:
    """Take a difference of the Lagrangian, as for a Param that stands in a bound."""
    problem, lagrangian = answer._lagrangian
    static, value = problem.statics[k], float(answer.replay.plan.statics[k])
    low, high = static.bounds
    size = max(abs(value), min(high - low, 1.0)) or 1.0
    if min(value - low, high - value) > _NEAR * size:
        return 0.0
    step, statics = lagrangian.step * size, list(problem.statics)
    statics[k] = replace(static, bounds=(low + step, high + step))
    with suppress(Unlike):
        moved = replace(problem, statics=statics)
        return (lagrangian.value(moved) - lagrangian.value(problem)) / step
    return math.nan
