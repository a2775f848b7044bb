"""The slopes of a Lagrangian in a model's mutable Params, and in its right-hand sides."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.dae import DerivativeVar

from sweepopt.errors import InputError
from sweepopt.multipliers.sensitivity.lagrangian import Lagrangian, Unlike
from sweepopt.problem import components
from sweepopt.problem.definition import Problem, Role, Static
from sweepopt.problem.discs import with_pairs
from sweepopt.problem.formula import leaves
from sweepopt.problem.reading.reader import read_again
from sweepopt.problem.reading.tracks import stored_parts

_MOST_WORK = 5_000  # Params taken one by one, times the series of the model
_DISC_WORK = 15  # a crowd's series count so many times, for its pairs


def by_name(slopes: dict[str, float]) -> pd.Series | None:
    return pd.Series(slopes, name="value", dtype=float).rename_axis("name") if slopes else None


@dataclass
class Sensitivities:
    """The derivatives of the optimal cost in a model's mutable Params.

    One gradient serves the Params that stand in formulas. Those that the reader needs as numbers,
    as in a bound or a radius, take a finite difference of the Lagrangian each.
    """

    model: pyo.ConcreteModel  # a copy, whose Params are changed and put back
    problem: Problem  # as the Lagrangian has it
    lagrangian: Lagrangian

    def found(self) -> pd.Series | None:
        params, numbers = components.parameters_of(self.model), _needed_as_numbers(self.model)
        slopes: dict[str, float] = {}
        with suppress(Unlike, InputError):
            slopes = self._all_at_once([param for param in params if id(param) not in numbers])
        # A Param that only decides a branch, or that a rule takes the value of, shows no slope.
        idle = {name: 0.0 for name, slope in slopes.items() if not slope}
        slopes = {} if self._move_landmarks(params) else {k: v for k, v in slopes.items() if v}
        others = [param for param in params if not math.isfinite(slopes.get(param.name, math.nan))]
        slopes |= {param.name: self._difference(param) for param in self._affordable(others)}
        slopes = idle | slopes
        return by_name({param.name: slopes.get(param.name, math.nan) for param in params})

    def _move_landmarks(self, params: list[ParamData]) -> bool:
        """Tell whether a time at which a rule jumps depends on one of them."""
        if len(self.problem.landmarks) == 2:
            return False
        values, moved = [param.value for param in params], False
        with suppress(InputError, ValueError):
            for k, param in enumerate(params):
                param.set_value(param.value + 1e-6 * (1 + k % 7) * (abs(param.value) or 1e-2))
            moved = read_again(self.model).landmarks != self.problem.landmarks
        for param, value in zip(params, values, strict=True):
            param.set_value(value)
        return moved

    def _affordable(self, params: list[ParamData]) -> list[ParamData]:
        """Return the Params that the limit on work allows, by whole components, smallest first."""
        weight = _DISC_WORK if hasattr(self.model, "_scenario") else 1
        room = max(_MOST_WORK / weight / max(len(self.problem.series), 1), 1)
        by_component, taken = defaultdict(list), list[ParamData]()
        for param in params:
            by_component[param.parent_component().name].append(param)
        for entries in sorted(by_component.values(), key=len):
            taken += entries if len(taken + entries) <= room else []
        return taken

    def _all_at_once(self, params: list[ParamData]) -> dict[str, float]:
        if not params:
            return {}
        first, values = len(self.problem.statics), {p.name: float(p.value) for p in params}
        further = [Static(name, (v, v), v, is_parameter=True) for name, v in values.items()]
        twin = read_again(self.model, [*self.problem.statics, *further])
        if hidden := _in_starts_and_limits(twin):
            names = {twin.statics[k].name for k in hidden}
            return self._all_at_once([param for param in params if param.name not in names])
        slopes = self.lagrangian.static_slopes(self._like_solved(twin))
        return dict(zip(values, slopes[first:].tolist(), strict=True))

    def _difference(self, param: ParamData) -> float:
        """Return a forward difference, or a backward one if the model allows no greater value."""
        value, slope = param.value, math.nan
        size = self.lagrangian.step * (abs(value) or 1e-2)
        for step in (size, -size):
            with suppress(Unlike, InputError, ValueError):
                unchanged = self._unchanged_value
                param.set_value(value + step)
                slope = (self._value() - unchanged) / step
            param.set_value(value)
            if math.isfinite(slope):
                break
        return slope

    @cached_property
    def _unchanged_value(self) -> float:
        return self._value()

    def _value(self) -> float:
        return self.lagrangian.value(self._like_solved(read_again(self.model)))

    def _like_solved(self, problem: Problem) -> Problem:
        """Return the problem with the same explicit pairs of discs as the solved one."""
        solved, discs = self.problem, problem.discs
        if discs is not None and solved.discs is None:
            number = {name: i for i, name in enumerate(discs.names)}
            number |= {name: -1 - k for k, name in enumerate(discs.wall_names)}
            named = [contact.index for contact in solved.contacts[len(problem.contacts) :]]
            problem = with_pairs(problem, [(number[i], number[j]) for i, j in named])
        if _outline(problem) != _outline(solved):
            raise Unlike
        return problem


def _outline(problem: Problem) -> tuple:
    formulas = (problem.equations, problem.path, problem.points, problem.integrands)
    roles = [(series.role, series.initial is None) for series in problem.series]
    return len(problem.landmarks), roles, [[formula.name for formula in kind] for kind in formulas]


def _needed_as_numbers(model: pyo.ConcreteModel) -> set[int]:
    """Return the ids of the Params in bounds, radii and restitutions."""
    held = []
    for variable in model.component_objects((pyo.Var, DerivativeVar)):
        entries = list(components.stored(variable).values())
        entries += [variable.usual()] if isinstance(variable, components.OnDemandVar) else []
        held += [bound for entry in entries for bound in components.given_bounds(entry).values()]
    for name, owner in (("radius", "_scenario"), ("contact_restitution", "_mechanism")):
        if hasattr(model, owner) and (component := model.component(name)) is not None:
            held += component.values()
    symbolic = (item for item in held if hasattr(item, "is_expression_type"))
    return {id(param) for item in symbolic for param in identify_mutable_parameters(item)}


def _in_starts_and_limits(twin: Problem) -> set[int]:
    """Return the Params in initial values, and in constraints that may become control bounds."""
    controls = {("now", s) for s in twin.having(Role.CONTROL)} | {("clock",)}
    params = {("static", k) for k, static in enumerate(twin.statics) if static.is_parameter}
    used = [{*leaves(formula.typical)} for formula in twin.path]
    used = [each for each in used if each <= controls | params]
    used += [{*leaves(s.initial_from.typical)} for s in twin.series if s.initial_from is not None]
    return {leaf[1] for each in used for leaf in each & params}


def duals_of(
    model: pyo.ConcreteModel, problem: Problem, lagrangian: Lagrangian
) -> dict[str, float]:
    """Return ∂ cost / ∂ right-hand side for each constraint without a time, with Pyomo's signs."""
    slopes = defaultdict(list)
    for formula, slope in zip(problem.points, lagrangian.point_duals, strict=True):
        slopes[formula.name].append(float(slope))
    for s, series in enumerate(problem.series):
        if series.initial_from is not None:
            slopes[series.initial_from.name].append(float(lagrangian.start_duals[s]))
    time, duals = components.time_set(model), {}
    for component in model.component_objects(pyo.Constraint, active=True):
        is_timed = components.time_position(component, time) is not None
        for entry in () if is_timed else component.values():
            if entry.active and entry.name in slopes:
                signs = _signs(entry)
                duals[entry.name] = sum(map(math.prod, zip(signs, slopes[entry.name], strict=True)))
    return duals


def _signs(entry: pyo.Constraint) -> list[int]:
    """Return 1 for each of a constraint's formulas that is body − bound, and else −1."""
    sides, terms = stored_parts(entry), entry.expr.args
    if "=" in sides:
        return [-1 if entry.body is sides["="][1] and entry.body is not sides["="][0] else 1]
    if len(terms) == 2:
        return [1 if entry.has_lb() else -1]
    return [1 if side == "lower" else -1 for side in sides]
