"""Read a continuous-time Pyomo model into a Problem.

Such a model holds data only at the times it names, usually 0 and T, and rules for the rest.
The rules are called at further times, on a copy. What the user did to the data at every named
time (a bound, a fixed value, an edit, a deactivation) holds at all times.
"""

import logging
import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.process import components
from sweepopt.process.breaks import breaks_of
from sweepopt.process.checks import check_model, check_problem
from sweepopt.process.components import (
    OnDemand,
    as_tuple,
    indices_without_time,
    time_position,
    with_time,
)
from sweepopt.process.formula import Tree, alike, difference, pinned, to_tree, with_rounded_norms
from sweepopt.process.problem import (
    Contact,
    Discs,
    Formula,
    Problem,
    Role,
    Series,
    Static,
    SteadyBounds,
)
from sweepopt.process.roles import assign_roles, forces_act_through_equations

log = logging.getLogger("sweepopt")
Sides = dict[str, Tree]  # "=", "lower" or "upper" → a tree that must be = 0 or ≥ 0


def read_model(model: pyo.ConcreteModel, fresh: bool = False) -> Problem:
    """The model is left as it was.

    ``fresh`` saves time: it promises that the model is the caller's to use up, that nothing was
    edited, and that no rule computes with t.
    """
    check_model(model)
    with PauseGC():
        for by_rule in (True, False):
            reader = _Reader(model if fresh else components.copy_model(model), fresh, by_rule)
            problem = reader.read()
            assign_roles(problem)
            if fresh or problem.discs is None or not forces_act_through_equations(problem):
                break
    check_problem(problem, reader.named)
    return problem


def _pairs_stay_a_rule(model: pyo.ConcreteModel, process: Any) -> bool:
    """Whether the discs push as declared, or else not at all."""
    names = ("eta", "gap", "dynamics", "contact")
    kept = [model.component(name) is process.declared[name] for name in names]
    if not all(kept[:3]) or not (model.gap.is_as_built() and model.dynamics.is_as_built()):
        return False
    usual = model.eta.unbuilt()
    forces = [model.eta[k] for k in components.stored_keys(model.eta) if k[:2] not in process.own]
    if model.component("contact") is None or not model.contact.active:
        return all(eta.fixed and eta.value == 0 for eta in [usual, *forces])
    low, high = _bounds(usual)
    return (
        kept[3]
        and model.contact.is_as_built()
        and isinstance(model.component("radius"), pyo.Param)
        and model.radius.dim() == 1
        and not any(eta.fixed or _bounds(eta)[1] > high for eta in [usual, *forces])
        and low == 0
    )


class _Reader:
    def __init__(self, model: pyo.ConcreteModel, autonomous: bool, by_rule: bool) -> None:
        self.model, self.time, self.autonomous = model, components.time_set(model), autonomous
        process: Any = getattr(model, "_sweeping", None)
        self.process = process
        self.family: Any = None
        if process is not None:
            if process.discs and by_rule and _pairs_stay_a_rule(model, process):
                self.family, process.discs_push = process.discs, False
                model.dynamics.forget()
                for gap, t in product(process.own, self.time):
                    model.eta[*gap, t]
            else:
                for name in ("eta", "dynamics", "contact"):
                    if isinstance(part := model.component(name), OnDemand) and part.active:
                        part.complete()
        self.named = [float(t) for t in self.time]
        self.problem = Problem(list(self.named))
        self.stored = {  # the data that the user can have changed
            (id(c), key)
            for c in model.component_objects((pyo.Var, DerivativeVar, pyo.Expression, pyo.Param))
            for key in components.stored_keys(c)
        }
        self.held_expressions: dict[tuple[int, tuple], Tree] = {}
        self.held_parameters: list[tuple[pyo.Param, tuple, int, float]] = []
        self.place: dict[int, tuple[int, dict[tuple, int]]] = {}  # Var → time position, series
        self.numbered: dict[int, Tree] = {}  # static variables and integrals
        self.indices = {
            id(c): list(process.own)
            if self.family and c.name in ("eta", "contact")
            else indices_without_time(c, self.time)
            for c in model.component_objects(
                (pyo.Var, DerivativeVar, pyo.Constraint, Complementarity)
            )
            if time_position(c, self.time) is not None
        }
        # Golden-ratio times never fall into step with a periodic rule.
        count = min(max(5_000 // max(sum(map(len, self.indices.values())), 1), 4), 64)
        count = 1 if autonomous else count
        first, span = self.problem.landmarks[0], self.problem.span
        self.probes = [first + span * ((k + 1) * 0.6180339887498949 % 1) for k in range(count)]
        self.stale = False  # whether the last trees used a component that was deleted

    def read(self) -> Problem:
        model, problem = self.model, self.problem
        edited = [] if self.autonomous else self._edited_expressions()
        if not self.autonomous:
            self._hold_parameters()
            breaks = breaks_of(components.rules_in_time(model), self.named, self._add_time)
            problem.landmarks = sorted(self.named + breaks)
        if len(problem.landmarks) > 2:
            self.probes += [(begin + end) / 2 for begin, end in pairwise(problem.landmarks)]
        self._read_variables()
        if self.family:
            self._read_discs()
        for component, index in edited:
            self._hold_expression(component, index)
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

    def _read_discs(self) -> None:
        model, family = self.model, self.family
        usual = _bounds(model.eta.unbuilt())
        if model.component("contact") is not None and model.contact.active:
            centres = np.reshape(list(self.place[id(self.process.state)][1].values()), (-1, 2))
            radius = np.array([pyo.value(model.radius[i]) for i in family.names], dtype=float)
            self.problem.discs = Discs(
                family.names, centres, radius, family.wall_names, family.walls, usual[1]
            )
            for key in components.stored_keys(model.eta):
                if _bounds(model.eta[key]) != usual:
                    self._leaf(key[-1], model.eta[key])

    def _name_force(self, pair: tuple) -> None:
        eta, series = self.model.eta, self.problem.series
        self.stored |= {(id(eta), eta[*pair, t].index()) for t in self.named}
        s = self.place[id(eta)][1][pair] = len(series)
        series.append(self._series(eta, pair, 2, s))
        if self.problem.discs is not None:
            series[s].role = Role.MULTIPLIER
            self.problem.discs.named[self.family.numbered(pair)] = s

    def tree(self, expression: Any, now: float | None = None) -> Tree:
        return to_tree(expression, partial(self._leaf, now))

    def _leaf(self, now: float | None, data: Any) -> Tree | None:
        component = data.parent_component()
        self.stale |= component is None or component.parent_block() is None
        if not data.is_variable_type():
            if component is self.model.component("clock") and data.index() == now:
                return ("clock",)
            if isinstance(component, Integral):
                return self._integral(data)
            return self._held(data, now) if self.held_expressions else None
        if id(component) not in self.place:
            return float(data.value) if data.fixed else self._static(data)
        position, series = self.place[id(component)]
        index = as_tuple(data.index())
        if self.family and component is self.model.eta and index[:2] not in series:
            self._name_force(index[:2])
        s, t = series[index[:position] + index[position + 1 :]], index[position]
        if t != now and t not in self.problem.landmarks:
            raise InputError(
                f"a rule uses m.{component.name} at a neighbouring time, which has no meaning "
                "before discretization. Use a DerivativeVar."
            )
        return ("now", s) if t == now else ("at", s, float(t))

    def _held(self, data: Any, now: float | None) -> Tree | None:
        component, key = data.parent_component(), as_tuple(data.index())
        if component is None or (position := time_position(component, self.time)) is None:
            return None
        tree = self.held_expressions.get((id(component), key[:position] + key[position + 1 :]))
        return tree if key[position] == now else pinned(tree, float(key[position]))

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
            index = as_tuple(index)
            block = integral.parent_block()
            block = self.model if block is None else block

            def integrand(t: float) -> Tree:
                expression = rule(block, *index[:position], t, *index[position:])
                return with_rounded_norms(self.tree(expression, t))

            formula = self._formula(data.name, self._at_any_time(data.name, integrand))
            self.numbered[id(data)] = ("integral", len(self.problem.integrands))
            self.problem.integrands.append(formula)
        return self.numbered[id(data)]

    def _at_any_time(self, name: str, function: Callable[[float], Any]) -> Callable[[float], Any]:
        """Rules often treat a landmark apart, so it gets the limit from before it.

        The first gets the limit from after it.
        """
        landmarks, span = self.problem.landmarks, self.problem.span
        nudge = 1e-12 * max(span, abs(landmarks[0]), abs(landmarks[-1]))

        @cache
        def at(t: float) -> Any:
            t = next((mark for mark in landmarks if abs(t - mark) < 100 * nudge), float(t))
            if t in landmarks or not landmarks[0] < t < landmarks[-1]:
                t = min(t, landmarks[-1]) - nudge if t > landmarks[0] else landmarks[0] + nudge
            self._add_time(t)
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
        name = _name(variable, index)
        if self.autonomous:
            start = variable[with_time(index, position, self.named[0])]
            initial = start.value if start.fixed else None
            steady = SteadyBounds(*_bounds(start))
            return Series(name, variable.name, index, steady, start.value, initial=initial)
        is_state = components.derivative_of(variable) is not None
        data = self._stored_data(variable, index)
        by_rule = self._at_any_time(
            name, lambda t: _bounds(variable[with_time(index, position, t)])
        )
        fixed = {t: _fixed_value(d) for t, d in data.items() if d.fixed}
        named = {t: _bounds(d) for t, d in data.items()}
        held: list[float | None] = [None, None]
        for side in (0, 1):
            values = {bounds[side] for bounds in named.values()}
            inner = {by_rule(t)[side] for t in self.probes}
            edited = not self.autonomous and all(
                not _close(named[t][side], by_rule(t)[side]) for t in named
            )
            if len(named) > 1 and len(values) == 1 and edited:
                held[side] = values.pop()
            elif len(inner) == 1:
                held[side] = inner.pop()
        if len(fixed) == len(data) > 1 and len(set(fixed.values())) == 1:
            if is_state:  # these are boundary conditions
                log.warning(
                    f"m.{name} has a derivative, so it is fixed only at the times of m.t. "
                    "To hold it throughout, fix its derivative at 0."
                )
            else:
                held = [next(iter(fixed.values()))] * 2

        def bounds(t: float) -> tuple[float, float]:
            low, high = held
            return by_rule(t)[0] if low is None else low, by_rule(t)[1] if high is None else high

        guess = variable[with_time(index, position, self.named[0])].value
        series = Series(name, variable.name, index, bounds, guess)
        if held[0] is not None and held[1] is not None:
            series.bounds = SteadyBounds(held[0], held[1])
        for t in data:
            low, high = (fixed[t], fixed[t]) if t in fixed else named[t]
            here, label = ("at", s, t), f"{name} at t = {t:g}"
            if is_state and low == high and t == self.named[0]:
                series.initial = low
            elif low == high and (low, high) != bounds(t):
                self._add_points(label, {"=": difference(here, low)})
            else:
                if low > bounds(t)[0] and not _close(low, bounds(t)[0]):
                    self._add_points(label, {"lower": difference(here, low)})
                if high < bounds(t)[1] and not _close(high, bounds(t)[1]):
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
        active = [data for data in component.values() if data.active]
        for data in active:
            self._add_points(data.name, self._sides(data.expr, None))
        # The same inequality at both ends was probably meant for all times.
        early, late = (
            {repr(self._sides(data.expr, t)) for data in active if not data.equality}
            for t in (self.named[0], self.named[-1])
        )
        if any("'now'" in sides for sides in early & late):
            log.warning(
                f"m.{component.name} holds only at the times it names. For a constraint at all "
                f"times, write Constraint(m.{self.time.name}, rule=...)."
            )

    def _read_path_constraint(self, component: pyo.Constraint, index: tuple) -> None:
        name, landmarks = _name(component, index), self.problem.landmarks
        position, rule = time_position(component, self.time), components.rule_of(component)
        assert position is not None

        def by_rule(t: float) -> Sides:
            key = with_time(index, position, t)
            return {} if rule is None else self._sides(rule(component.parent_block(), key), t)

        if self.autonomous:
            self._add_time(self.probes[0])
            for side, tree in by_rule(self.probes[0]).items():
                self.problem.path.append(Formula(name, tree, is_equality=side == "="))
            return
        at = self._at_any_time(name, by_rule)
        keys = {t: with_time(index, position, t) for t in ([] if self.autonomous else self.named)}
        stored = {t: component[key] for t, key in keys.items() if key in component}
        self.stale = False
        named = {t: self._sides(data.expr, t) for t, data in stored.items() if data.active}
        if stored and not named:
            return
        if self.stale:
            named = {t: by_rule(t) for t in named}
        if edited := [t for t, sides in named.items() if sides != by_rule(t)]:
            common = named[edited[0]]
            if len(named) > 1 and all(sides == common for sides in named.values()):
                at = lambda t: common  # noqa: E731
            elif rule is not None:
                raise InputError(_edited(name, edited[0]))
        else:
            for t in landmarks[1:-1]:
                if t not in stored:
                    self._add_time(t)
                    named[t] = by_rule(t)
        for side in ("=", "lower", "upper"):
            formula = self._formula(name, partial(_side, at, side))
            formula.is_equality = side == "="
            if formula.typical is not None:
                self.problem.path.append(formula)
            for t, sides in named.items():
                limits = formula.at(t), formula.at(self.problem.just_after(t))
                if side in sides and not any(alike(sides[side], tree) for tree in limits):
                    self._add_points(f"{name} at t = {t:g}", {side: pinned(sides[side], t)})

    def _read_contacts(self, component: Complementarity) -> None:
        position, rule = time_position(component, self.time), components.rule_of(component)
        if position is None or rule is None:
            raise InputError(f"m.{component.name} must be indexed by time, and have a rule")
        for index in self.indices[id(component)]:
            name = _name(component, index)
            keys = [with_time(index, position, t) for t in self.named]
            stored = [component[key].active for key in keys if key in component]
            if stored and not any(stored):
                continue

            def sides(t: float, index: tuple = index) -> list[Tree]:
                pair = rule(component.parent_block(), with_time(index, position, t))
                return [self._sides(s, t).get("lower") for s in components.sides_of(pair)]

            at = self._at_any_time(name, sides)
            alone = [
                isinstance(tree, tuple)
                and tree[0] == "now"
                and self.problem.series[tree[1]].role is not Role.STATE
                for tree in at(self.probes[0])
            ]
            if not any(alone) or None in at(self.probes[0]):
                raise InputError(f"m.{name} must read complements(variable >= 0, expression >= 0)")
            gap = self._formula(name, partial(_side, at, 1 - alone.index(True)))
            multiplier = at(self.probes[0])[alone.index(True)][1]
            self.problem.series[multiplier].role = Role.MULTIPLIER
            self.problem.contacts.append(Contact(index, multiplier, gap))

    def _edited_expressions(self) -> list[tuple[pyo.Expression, tuple]]:
        """Pyomo would drop such an edit at every new time. Call this before any is added."""

        def leaf(data: Any) -> Tree | None:
            component = data.parent_component()
            self.stale |= component is None or component.parent_block() is None
            return ("static", id(data))

        edited = {}
        for component in self.model.component_objects((pyo.Expression, Integral)):
            position, rule = time_position(component, self.time), components.rule_of(component)
            # An Integral is stored as a trapezoid sum, which times added later leave out of date.
            comparable = isinstance(component, Integral) and len(self.named) == 2
            if (position is None and not comparable) or component.local_name.startswith("_"):
                continue
            for key in components.stored_keys(component):
                data = component[key]
                self.stale = False
                stored = to_tree(data.expr, leaf)
                fresh = None if rule is None else rule(component.parent_block(), key)
                if self.stale:
                    data.set_value(data.expr if fresh is None else fresh)
                elif fresh is None or stored != to_tree(fresh, leaf):
                    if position is None:
                        raise InputError(_edited(component.name, self.named[0]))
                    index = as_tuple(key)[:position] + as_tuple(key)[position + 1 :]
                    edited[component.name, index] = (component, index)
        return list(edited.values())

    def _hold_expression(self, component: pyo.Expression, index: tuple) -> None:
        data = self._stored_data(component, index)
        trees = [self.tree(item.expr, t) for t, item in data.items()]
        if len(trees) < 2 or any(tree != trees[0] for tree in trees):
            raise InputError(_edited(_name(component, index), next(iter(data))))
        self.held_expressions[id(component), index] = trees[0]

    def _hold_parameters(self) -> None:
        for component in self.model.component_objects(pyo.Param):
            position = time_position(component, self.time)
            if position is None or not component.mutable:
                continue
            for index in indices_without_time(component, self.time):
                data = self._stored_data(component, index)
                values = {t: pyo.value(item, exception=False) for t, item in data.items()}
                keys = {t: with_time(index, position, t) for t in data}
                edited = [t for t in data if values[t] != components.by_rule(component, keys[t])]
                if edited and (len(values) < 2 or len(set(values.values())) > 1):
                    raise InputError(_edited(_name(component, index), edited[0]))
                if edited:
                    self.held_parameters.append((component, index, position, values[edited[0]]))

    def _stored_data(self, component: Any, index: tuple) -> dict[float, Any]:
        position = time_position(component, self.time)
        assert position is not None
        keys = {t: with_time(index, position, t) for t in self.named}
        return {t: component[key] for t, key in keys.items() if (id(component), key) in self.stored}

    def _add_time(self, t: float) -> None:
        if t not in self.time:
            self.time.add(t)
            for component, index, position, value in self.held_parameters:
                component[with_time(index, position, t)] = value


def _side(at: Callable[[float], Any], side: str | int, t: float) -> Tree | None:
    return at(t).get(side) if isinstance(side, str) else at(t)[side]


def _edited(name: str, t: float) -> str:
    return (
        f"m.{name} differs from its rule at t = {t:g}, so its value at other times is unknown. "
        "Delete the component and declare it again with the rule you want."
    )


def _name(component: Any, index: tuple) -> str:
    return f"{component.name}[{','.join(map(str, index))}]" if index else component.name


def _fixed_value(data: Any) -> float:
    if data.value is None:
        raise InputError(f"m.{data.name} is fixed, but has no value")
    return float(data.value)


def _bounds(data: Any) -> tuple[float, float]:
    if not (data.is_continuous() or data.fixed):
        raise InputError(f"m.{data.name} is an integer variable, which IPOPT cannot solve for")
    low, high = data.bounds
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-8, abs_tol=1e-9)
