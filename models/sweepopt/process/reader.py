"""Read a continuous-time Pyomo model into a Problem.

Such a model holds data only at the times it names, usually 0 and T, and rules for the rest.
The rules are called at further times, on a copy. What the user did to the data at every named
time (a bound, a fixed value, an edit, a deactivation) holds at all times.
"""

import logging
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.process import components
from sweepopt.process.components import indices_without_time, time_position, with_time
from sweepopt.process.formula import Tree, alike, difference, pinned, to_tree
from sweepopt.process.problem import Contact, Formula, Problem, Role, Series, Static
from sweepopt.process.roles import assign_roles

log = logging.getLogger("sweepopt")
Sides = dict[str, Tree]  # "=", "lower" or "upper" → a tree that must be = 0 or ≥ 0


def read_model(model: pyo.ConcreteModel) -> Problem:
    """The model is left as it was."""
    check_model(model)
    problem = _Reader(components.copy_model(model)).read()
    assign_roles(problem)
    return problem


def check_model(model: Any) -> None:
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
    time = components.time_set(model)
    if "scheme" in time.get_discretization_info():
        raise InputError(
            "the model is already discretized. Pass it in continuous time, and choose the grid "
            "with the settings scheme, elements and points."
        )
    objectives = [o.name for o in model.component_data_objects(pyo.Objective, active=True)]
    if not objectives:
        raise InputError("the model has no objective. Add one: m.cost = pyo.Objective(expr=...)")
    if len(objectives) > 1:
        raise InputError(f"the model has several objectives ({', '.join(objectives)}); keep one")
    for block in model.component_objects(pyo.Block, active=True):
        if time_position(block, time) is not None:
            raise InputError(f"m.{block.name} is a Block indexed by time; index its parts instead")


class _Reader:
    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model, self.time = model, components.time_set(model)
        self.problem = Problem([float(t) for t in self.time])
        self.place: dict[int, tuple[int, dict[tuple, int]]] = {}  # Var → time position, series
        self.numbered: dict[int, Tree] = {}  # static variables and integrals
        self.indices = {
            id(c): indices_without_time(c, self.time)
            for c in model.component_objects(
                (pyo.Var, DerivativeVar, pyo.Constraint, Complementarity)
            )
            if time_position(c, self.time) is not None
        }
        # Golden-ratio times never fall into step with a periodic rule.
        count = min(max(5_000 // max(sum(map(len, self.indices.values())), 1), 4), 64)
        first, span = self.problem.landmarks[0], self.problem.span
        self.probes = [first + span * ((k + 1) * 0.6180339887498949 % 1) for k in range(count)]
        self.stale = False  # whether the last trees used a component that was deleted

    def read(self) -> Problem:
        model, problem = self.model, self.problem
        self._refuse_edited_expressions()
        self._read_variables()
        for component in model.component_objects(Complementarity, active=True):
            self._read_contacts(component)
        for component in model.component_objects(pyo.Constraint, active=True):
            if id(component) in self.indices:
                for index in self.indices[id(component)]:
                    self._read_path_constraint(component, index)
            else:
                self._read_point_constraints(component)
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        problem.objective, problem.sense = self.tree(objective.expr), int(objective.sense)
        if getattr(model, "_free_final_time", False):
            problem.final_time = self._static(model.final_time)[1]
        if (process := getattr(model, "_sweeping", None)) is not None:
            problem.swept = list(self.place[id(process.state)][1].values())
            if isinstance(process.shift, pyo.Var):
                problem.shift = list(self.place[id(process.shift)][1].values())
                problem.shift_norm = process.shift_norm
        return problem

    def tree(self, expression: Any, now: float | None = None) -> Tree:
        return to_tree(expression, partial(self._leaf, now))

    def _leaf(self, now: float | None, data: Any) -> Tree | None:
        component = data.parent_component()
        self.stale |= component is None or component.parent_block() is None
        if not data.is_variable_type():
            if component is self.model.component("clock") and data.index() == now:
                return ("clock",)
            return self._integral(data) if isinstance(component, Integral) else None
        if id(component) not in self.place:
            return float(data.value) if data.fixed else self._static(data)
        position, series = self.place[id(component)]
        index = data.index()
        index = index if isinstance(index, tuple) else (index,)
        s, t = series[index[:position] + index[position + 1 :]], index[position]
        return ("now", s) if t == now else ("at", s, float(t))

    def _static(self, data: Any) -> Tree:
        if id(data) not in self.numbered:
            low, high = _bounds(data)
            self.numbered[id(data)] = ("static", len(self.problem.statics))
            guess = min(max(data.value or 0.0, low), high)
            self.problem.statics.append(Static(data.name, (low, high), guess))
        return self.numbered[id(data)]

    def _integral(self, data: Any) -> Tree:
        if id(data) not in self.numbered:
            integral, index = data.parent_component(), data.index()
            rule, position = components.integrand_of(integral)
            index = () if index is None else index if isinstance(index, tuple) else (index,)
            block = integral.parent_block()
            block = self.model if block is None else block

            def integrand(t: float) -> Tree:
                return self.tree(rule(block, *index[:position], t, *index[position:]), t)

            formula = self._formula(data.name, self._at_any_time(data.name, integrand))
            self.numbered[id(data)] = ("integral", len(self.problem.integrands))
            self.problem.integrands.append(formula)
        return self.numbered[id(data)]

    def _at_any_time(self, name: str, function: Callable[[float], Any]) -> Callable[[float], Any]:
        """Named times get the limit from inside, since rules often treat them apart."""
        landmarks, nudge = self.problem.landmarks, 1e-12 * self.problem.span

        @cache
        def at(t: float) -> Any:
            t = min(max(float(t), landmarks[0] + nudge), landmarks[-1] - nudge)
            if t not in self.time:
                self.time.add(t)
            try:
                return function(t)
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"the rule of m.{name} fails at t = {t:.6g}: {type(error).__name__}: {error}. "
                    "Rules, and Params indexed by time, must work at every time."
                ) from error

        return at

    def _formula(self, name: str, at: Callable[[float], Tree | None]) -> Formula:
        trees = [at(t) for t in self.probes]
        typical = next((tree for tree in trees if tree is not None), None)
        varies = any(tree != typical for tree in trees)
        return Formula(name, typical, at if varies else None, partial=None in trees)

    def _read_variables(self) -> None:
        series = self.problem.series
        variables = [
            variable
            for variable in self.model.component_objects((pyo.Var, DerivativeVar))
            if id(variable) in self.indices
        ]
        for variable in variables:
            indices = self.indices[id(variable)]
            numbers = {index: len(series) + k for k, index in enumerate(indices)}
            position = time_position(variable, self.time)
            assert position is not None
            self.place[id(variable)] = (position, numbers)
            for index in indices:
                series.append(self._series(variable, index, position, numbers[index]))
        for variable in variables:
            if isinstance(variable, DerivativeVar):
                if len(variable.get_continuousset_list()) > 1:
                    raise InputError(f"m.{variable.name} is a second derivative; add a velocity")
                for index, s in self.place[id(variable.get_state_var())][1].items():
                    series[s].role, series[s].rate = Role.STATE, self.place[id(variable)][1][index]

    def _series(self, variable: pyo.Var, index: tuple, position: int, s: int) -> Series:
        name, landmarks = _name(variable, index), self.problem.landmarks
        data = [variable[with_time(index, position, t)] for t in landmarks]
        named, is_state = [_bounds(d) for d in data], components.derivative_of(variable) is not None
        by_rule = self._at_any_time(
            name, lambda t: _bounds(variable[with_time(index, position, t)])
        )
        inner = {by_rule(t) for t in self.probes}
        # A state fixed at both ends has boundary conditions; it is not frozen.
        loose = [_bounds(d, ignore_fixing=is_state) for d in data]
        uniform = None if len(inner) > 1 else loose[0] if len(set(loose)) == 1 else min(inner)
        bounds = by_rule if uniform is None else lambda t: uniform
        series = Series(name, variable.name, index, bounds, data[0].value)
        for t, (low, high) in zip(landmarks, named, strict=True):
            here, label = ("at", s, t), f"{name} at t = {t:g}"
            if is_state and low == high and t == landmarks[0]:
                series.initial = low
            elif low == high and (low, high) != bounds(t):
                self._add_points(label, {"=": difference(here, low)})
            else:
                if low > bounds(t)[0] + 1e-9 * abs(low):
                    self._add_points(label, {"lower": difference(here, low)})
                if high < bounds(t)[1] - 1e-9 * abs(high):
                    self._add_points(label, {"upper": difference(high, here)})
        return series

    def _sides(self, constraint: Any, now: float | None) -> Sides:
        """Of what a constraint's rule returned."""
        if constraint is pyo.Constraint.Skip or constraint is pyo.Constraint.Feasible:
            return {}
        if isinstance(constraint, tuple):
            parts, equal = constraint, len(constraint) == 2
        else:
            parts, equal = constraint.args, isinstance(constraint, pyo.expr.EqualityExpression)
        trees = [None if part is None else self.tree(part, now) for part in parts]
        if equal:
            return {"=": difference(*trees)}
        if len(trees) == 3 and trees[0] == trees[2] and trees[0] is not None:
            return {"=": difference(trees[1], trees[0])}
        sides = zip(("lower", "upper"), trees, trees[1:], strict=False)
        return {
            side: difference(high, low)
            for side, low, high in sides
            if low not in (None, -math.inf) and high not in (None, math.inf)
        }

    def _add_points(self, name: str, sides: Sides) -> None:
        for side, tree in sides.items():
            self.problem.points.append(Formula(name, tree, is_equality=side == "="))

    def _read_point_constraints(self, component: pyo.Constraint) -> None:
        at_start = set()
        for data in component.values():
            if data.active:
                self._add_points(data.name, self._sides(data.expr, None))
                first, *_, last = self.problem.landmarks
                at_start.add(repr(self._sides(data.expr, first)))
                if not data.equality and "'now'" in (late := repr(self._sides(data.expr, last))):
                    if late in at_start:
                        log.warning(
                            f"m.{data.name} holds only at the times it names. For a constraint at "
                            f"all times, write Constraint(m.{self.time.name}, rule=...)."
                        )

    def _read_path_constraint(self, component: pyo.Constraint, index: tuple) -> None:
        name, landmarks = _name(component, index), self.problem.landmarks
        position, rule = time_position(component, self.time), components.rule_of(component)
        assert position is not None

        def by_rule(t: float) -> Sides:
            key = with_time(index, position, t)
            return {} if rule is None else self._sides(rule(component.parent_block(), key), t)

        keys = [with_time(index, position, t) for t in landmarks]
        stored = {t: component[k] for t, k in zip(landmarks, keys, strict=True) if k in component}
        self.stale = False
        named = {t: self._sides(data.expr, t) for t, data in stored.items() if data.active}
        if stored and not named:
            return
        if self.stale:
            named = {t: by_rule(t) for t in named}
        at = self._at_any_time(name, by_rule)
        if edited := [t for t, sides in named.items() if sides != by_rule(t)]:
            common = named[edited[0]]
            if len(named) > 1 and all(sides == common for sides in named.values()):
                at = lambda t: common  # noqa: E731
            elif rule is not None:
                raise InputError(_edited(name, edited[0]))
        for side in ("=", "lower", "upper"):
            formula = self._formula(name, partial(_side, at, side))
            formula.is_equality = side == "="
            if formula.typical is not None:
                self.problem.path.append(formula)
            for t, sides in named.items():
                if side in sides and not alike(sides[side], formula.at(t)):
                    self._add_points(f"{name} at t = {t:g}", {side: pinned(sides[side], t)})

    def _read_contacts(self, component: Complementarity) -> None:
        position, rule = time_position(component, self.time), components.rule_of(component)
        if position is None or rule is None:
            raise InputError(f"m.{component.name} must be indexed by time, and have a rule")
        for index in self.indices[id(component)]:
            name = _name(component, index)
            keys = [with_time(index, position, t) for t in self.problem.landmarks]
            stored = [component[key].active for key in keys if key in component]
            if stored and not any(stored):
                continue

            def sides(t: float, index: tuple = index) -> list[Tree]:
                pair = rule(component.parent_block(), with_time(index, position, t))
                return [self._sides(s, t).get("lower") for s in components.sides_of(pair)]

            at = self._at_any_time(name, sides)
            alone = [tree is not None and tree[0] == "now" for tree in at(self.probes[0])]
            if not any(alone) or None in at(self.probes[0]):
                raise InputError(f"m.{name} must read complements(variable >= 0, expression >= 0)")
            gap = self._formula(name, partial(_side, at, 1 - alone.index(True)))
            multiplier = at(self.probes[0])[alone.index(True)][1]
            self.problem.series[multiplier].role = Role.MULTIPLIER
            self.problem.contacts.append(Contact(index, multiplier, gap))

    def _refuse_edited_expressions(self) -> None:
        """Pyomo would drop such an edit at every new time."""

        def leaf(data: Any) -> Tree | None:
            component = data.parent_component()
            self.stale |= component is None or component.parent_block() is None
            return ("static", id(data))

        for component in self.model.component_objects(pyo.Expression):
            position = time_position(component, self.time)
            if position is None or component.local_name.startswith("_"):
                continue
            rule = components.rule_of(component)
            for key, data in component.items():
                self.stale = False
                stored = to_tree(data.expr, leaf)
                if self.stale:
                    data.set_value(rule(component.parent_block(), key) if rule else data.expr)
                elif rule is None or stored != to_tree(rule(component.parent_block(), key), leaf):
                    t = key[position] if isinstance(key, tuple) else key
                    raise InputError(_edited(component.name, t))


def _side(at: Callable[[float], Any], side: str | int, t: float) -> Tree | None:
    return at(t).get(side) if isinstance(side, str) else at(t)[side]


def _edited(name: str, t: float) -> str:
    return (
        f"m.{name} differs from its rule at t = {t:g}, so its value at other times is unknown. "
        "Delete the component and declare it again with the rule you want."
    )


def _name(component: Any, index: tuple) -> str:
    return f"{component.name}[{','.join(map(str, index))}]" if index else component.name


def _bounds(data: Any, ignore_fixing: bool = False) -> tuple[float, float]:
    if data.fixed and not ignore_fixing:
        if data.value is None:
            raise InputError(f"m.{data.name} is fixed, but has no value")
        return float(data.value), float(data.value)
    if not data.is_continuous():
        raise InputError(f"m.{data.name} is an integer variable, which IPOPT cannot solve for")
    low, high = data.bounds
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
