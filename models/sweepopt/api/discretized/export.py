"""A Problem on a grid, as a Pyomo model with the rows that our own transcription has."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet
from pyomo.mpec import Complementarity, complements

from sweepopt.collocation.grid import Grid, interpolation_weights, quadrature_weights, slope_weights
from sweepopt.problem.definition import Formula, Motion, Problem, Role
from sweepopt.problem.formula import PYOMO, Tree, evaluate, series_in
from sweepopt.problem.kinds import Component, Node


class _Place(NamedTuple):
    element: int
    time: float  # of the states
    inner: float  # of the rates and the forces, which exist only at collocation points


class Export:
    """``model`` has the problem's own names, with the time as the last index."""

    def __init__(self, problem: Problem, grid: Grid, values: Motion) -> None:
        self.problem, self.grid, self.model = problem, grid, pyo.ConcreteModel("discretized")
        self.ends = grid.boundaries.tolist()
        self.points = [
            [_Place(e, t, t) for t in (b - (1 - grid.tau) * (b - a)).tolist()]
            for e, (a, b) in enumerate(pairwise(self.ends))
        ]
        self.start = self.points[0][0]._replace(time=self.ends[0])
        self.last = [
            row[-1]._replace(time=t) for row, t in zip(self.points, self.ends[1:], strict=True)
        ]
        self.inner = [place for row in self.points for place in row]
        self.checked = [
            p for row, end in zip(self.points, self.last, strict=True) for p in (*row[:-1], end)
        ]
        self.rows: dict[tuple[str, type], dict[tuple, Any]] = {}
        self._add_variables(values)
        self._add_collocation()
        for formula in problem.equations:
            self._require(formula, self.inner)
        self._add_contacts()
        self.integrals = [self._integral(integrand) for integrand in problem.integrands]
        paired = {id(f) for e in problem.exclusions for f in (e.one, e.other, e.product)}
        for formula in (formula for formula in problem.path if id(formula) not in paired):
            self._require(formula, self._places(formula))
        for formula in problem.points:
            self._require(formula, [None])
        cost = self._value(problem.objective, None, split=True)
        self._add("cost", pyo.Objective(expr=cost, sense=problem.sense))
        for (name, kind), entries in self.rows.items():
            plain = {key if len(key) > 1 else key[0]: row for key, row in entries.items()}
            rule = entries if kind is Complementarity else plain  # it always asks by a tuple
            self._add(name, kind(pyo.Set(initialize=list(plain), dimen=None), rule=rule))

    def _add(self, name: str, component: Component) -> Node:
        plain = re.sub(r"\W+", "_", name).strip("_")
        self.model.add_component(unique_component_name(self.model, plain), component)
        return component

    def _add_variables(self, values: Motion) -> None:
        problem, grid = self.problem, self.grid
        self.model.t = time = ContinuousSet(initialize=self.ends)
        time.update(place.time for place in self.inner)
        time.get_discretization_info().update(
            scheme=grid.scheme, nfe=grid.elements, ncp=grid.points
        )
        times = np.array(list(time))
        smooth, stepped = values.sampled(times), values.held(times - 1e-9 * problem.span)
        self.series: list[dict[float, VarData]] = [{} for _ in problem.series]
        families: dict[str, list[int]] = {}
        for s, series in enumerate(problem.series):
            families.setdefault(series.family, []).append(s)
        for family, members in families.items():
            indices = [problem.series[s].index for s in members]
            variable = self._add(family, pyo.Var(*([indices] if any(indices) else []), time))
            for s, index in zip(members, indices, strict=True):
                self.series[s] = {t: variable[*index, t] for t in time}
                column = (smooth if problem.series[s].role is Role.STATE else stepped)[:, s]
                for entry, value in zip(
                    self.series[s].values(), np.nan_to_num(column), strict=True
                ):
                    entry.value = float(value)
                self._add_bounds(s)
        self.statics = [self._add(static.name, pyo.Var()) for static in problem.statics]
        for entry, static, value in zip(self.statics, problem.statics, values.statics, strict=True):
            entry.value = float(value)
            _bound(entry, *static.bounds)
        self.stretch = problem.stretch(self.statics)

    def _add_bounds(self, s: int) -> None:
        """A control has its bounds, and its value, at the end of each element."""
        series, entries = self.problem.series[s], self.series[s]
        if series.role is not Role.CONTROL:
            for t in entries if series.role is Role.STATE else (p.inner for p in self.inner):
                _bound(entries[t], *series.bounds(t))
            if series.initial is not None:
                entries[self.ends[0]].fix(series.initial, skip_validation=True)
            return
        for begin, end in pairwise(self.ends):
            low, high = zip(*map(series.bounds, self.problem.throughout(begin, end)), strict=True)
            _bound(entries[end], max(low), min(high))
        for place in (self.start, *self.inner):
            if place.time != (end := self.ends[place.element + 1]):
                entries[place.time].value = entries[end].value
                self._row(
                    f"{series.family}_is_constant",
                    series.index,
                    place,
                    entries[place.time] == entries[end],
                )

    def _add_collocation(self) -> None:
        nodes = np.r_[0.0, self.grid.tau]
        slopes, to_end = (
            slope_weights(nodes)[1:].tolist(),
            interpolation_weights(nodes, 1.0).tolist(),
        )
        states = self.problem.having(Role.STATE)
        for s, rate in zip(states, self.problem.rates_of(states), strict=True):
            series, name = self.problem.series[s], self.problem.series[rate].family
            for row, (begin, end) in zip(self.points, pairwise(self.ends), strict=True):
                x = [self.series[s][t] for t in (begin, *(place.time for place in row))]
                for place, weights in zip(row, slopes, strict=True):
                    change = (end - begin) * self.stretch * self._value(("now", rate), place)
                    self._row(f"{name}_disc_eq", series.index, place, _dot(weights, x) == change)
                if row[-1].time != end:
                    joined = self.series[s][end] == _dot(to_end, x)
                    self._row(
                        f"{series.family}_cont_eq", series.index, self.last[row[0].element], joined
                    )

    def _add_contacts(self) -> None:
        problem = self.problem
        for contact in problem.contacts:
            gap, roles = contact.gap, self._roles(contact.gap)
            places = self.inner if roles & {Role.MULTIPLIER, Role.DEPENDENT} else self.checked
            gaps = [
                self._value(gap.required_at(place.time), place) for place in (self.start, *places)
            ]
            if Role.MULTIPLIER not in roles:
                self._require(
                    Formula(f"start of {gap.name}", gap.required_at(self.ends[0])), [self.start]
                )
            for k, place in enumerate(places, 1):
                # With a restitution this is Paoli and Schatzman's step.
                bounce = contact.restitution * gaps[max(k - 2, 0)] if contact.restitution else 0
                force = self.series[contact.multiplier][place.inner]
                name, index = gap.name.split("[")[0], (*contact.index, *contact.side.split())
                self._row(name, index, place, complements(gaps[k] + bounce >= 0, force >= 0))
        for exclusion in problem.exclusions:
            only_controls = self._roles(exclusion.product) == {Role.CONTROL}
            for place in self.last if only_controls else self.inner:
                sides = (
                    self._value(f.required_at(place.time), place)
                    for f in (exclusion.one, exclusion.other)
                )
                pair = complements(*(side >= 0 for side in sides))
                self._row(exclusion.one.name.split("[")[0], exclusion.index, place, pair)

    def _roles(self, formula: Formula) -> set[Role]:
        return {self.problem.series[s].role for s in series_in(formula.typical)}

    def _places(self, formula: Formula) -> list[_Place]:
        roles = self._roles(formula)
        if roles == {Role.STATE}:
            return [self.start, *(self.last if formula.is_equality else self.checked)]
        if roles - {Role.CONTROL}:  # one control value can meet an equality only once
            return self.last if formula.is_equality else self.inner
        spans = [self.problem.throughout(*element) for element in pairwise(self.ends)]
        once = formula.timeless or formula.is_equality
        return [
            _Place(e, t, t) for e, span in enumerate(spans) for t in (span[1:2] if once else span)
        ]

    def _integral(self, integrand: Formula) -> Node:
        weights = np.outer(np.diff(self.ends), quadrature_weights(self.grid.tau)).ravel().tolist()
        values = [
            self._value(integrand.required_at(place.time), place, split=True)
            for place in self.inner
        ]
        return self._add(integrand.name, pyo.Expression(expr=self.stretch * _dot(weights, values)))

    def _require(self, formula: Formula, places: Iterable[_Place | None]) -> None:
        name, _, index = formula.name.partition("[")
        for place in places:
            if (tree := formula.typical if place is None else formula.at(place.time)) is None:
                continue
            value = self._value(tree, place, split=not formula.is_equality)
            if place is not self.start or not pyo.is_fixed(value):
                relation = value == 0 if formula.is_equality else value >= 0
                self._row(name, (index.replace("]", ""),) if index else (), place, relation)

    def _row(self, name: str, index: tuple, place: _Place | None, relation: Any) -> None:
        if isinstance(relation, bool):
            relation = pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
        kind = Complementarity if isinstance(relation, tuple) else pyo.Constraint
        entries, key = self.rows.setdefault((name, kind), {}), (*index, *(place or ())[1:2])
        entries[key if key and key not in entries else (*key, len(entries))] = relation

    def _value(self, tree: Tree, place: _Place | None, split: bool = False) -> Node:
        """With ``split``, an abs gets variables of its own."""

        def leaf(name: tuple) -> Node:
            if name[0] in ("static", "integral"):
                return (self.statics if name[0] == "static" else self.integrals)[name[1]]
            where = self._end_at(name[2]) if name[0] == "at" else place
            assert where is not None
            if name[0] == "clock":
                return self.ends[0] + (where.time - self.ends[0]) * self.stretch
            times = {Role.STATE: where.time, Role.CONTROL: self.ends[where.element + 1]}
            return self.series[name[1]][times.get(self.problem.series[name[1]].role, where.inner)]

        return evaluate(tree, leaf, PYOMO | {"abs": self._split_abs} if split else PYOMO)

    def _end_at(self, t: float) -> _Place:
        return [self.start, *self.last][int(np.abs(self.grid.boundaries - t).argmin())]

    def _split_abs(self, argument: Any) -> Node:
        if pyo.is_fixed(argument):
            return abs(argument)
        if self.model.component("abs_parts") is None:
            self.model.abs_parts = pyo.VarList(within=pyo.NonNegativeReals)
        up, down = self.model.abs_parts.add(), self.model.abs_parts.add()
        up.value, down.value = max(pyo.value(argument), 0), max(-pyo.value(argument), 0)
        self._row("abs_split", (), None, argument == up - down)
        self._row("abs_sides", (), None, complements(up >= 0, down >= 0))
        return up + down


def _bound(entry: VarData, low: float, high: float) -> None:
    if low == high:
        entry.fix(low)
    else:
        entry.bounds = (None if math.isinf(low) else low, None if math.isinf(high) else high)


def _dot(weights: list[float], values: list) -> Node:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
