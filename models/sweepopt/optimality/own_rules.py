"""The model's own Pyomo rules, evaluated on a replayed motion.

Nothing here goes through the reader's trees, so a model that was read wrongly fails.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.dae import Integral

from sweepopt.optimality.rows import Row
from sweepopt.problem.components import as_tuple, copy_model, derivative_of
from sweepopt.problem.definition import SteadyBounds
from sweepopt.problem.kinds import Node
from sweepopt.problem.lookups import Lookup, as_lookup, looked_up
from sweepopt.problem.reading.breaks import GOLDEN
from sweepopt.problem.reading.timeline import CONDITIONS, VARIABLES, Timeline
from sweepopt.problem.reading.tracks import Parts, Track, bounds_of, stored_parts

TOLERANCES = {"equations": 1e-2, "constraints": 1e-2, "bounds": 1e-2, "cost": 5e-3}
TRIALS = 16  # values within the table's uncertainty, for what has no running time


Values: TypeAlias = float | np.ndarray  # a number, or an array by row or by trial
Rows: TypeAlias = int | np.ndarray | None


class _Term(NamedTuple):
    value: Values
    size: float  # of its largest part, with each series at its largest


class _Column(NamedTuple):
    value: np.ndarray  # by row or by trial
    size: float


class _Miss(NamedTuple):
    kind: str
    where: str
    family: str
    amount: float
    size: float


class _NoValue(Exception):
    pass


def own_rules(
    model: pyo.ConcreteModel,
    times: np.ndarray,
    values: Mapping[str, Values],
    parameters: Mapping[str, float],
    cost: float,
    ranges: Mapping[str, float] | None = None,
) -> list[Row]:
    """Return one row each for the equations, the other constraints, the bounds and the cost.

    ``times`` are real times, and ``values`` has a column for each series, by name. The η of a
    pair of discs may be left out where it is 0 throughout. ``ranges`` are the least sizes of
    the series, for those that are held near 0.
    """
    with PauseGC(), np.errstate(all="ignore"):
        try:
            table = _Table(
                Timeline(copy_model(model)), np.asarray(times, float), values, parameters
            )
            table.widen(ranges or {})
            misses = [*_along(table), *_at_instants(table), *_bounds(table), _cost(table, cost)]
        except _NoValue as error:
            return [Row("own rules", math.inf, 0.0, f"the answer has no value for m.{error}")]
    largest: dict[str, float] = defaultdict(float)
    for miss in misses:
        largest[miss.family] = max(largest[miss.family], miss.size)

    def share(miss: _Miss) -> float:
        found = miss.amount / max(miss.size, 0.01 * largest[miss.family], table.negligible)
        return math.inf if math.isnan(found) else found

    rows = []
    for kind, tolerance in TOLERANCES.items():
        worst = max((miss for miss in misses if miss.kind == kind), key=share, default=None)
        if worst is None:
            rows.append(Row(f"own {kind}", note="the model has none"))
        else:
            note = worst.where if share(worst) > tolerance else ""
            rows.append(Row(f"own {kind}", share(worst), tolerance, note))
    return rows


class _Table:
    """An evaluator of Pyomo expressions on the rows of the replay."""

    def __init__(
        self, timeline: Timeline, times: np.ndarray, values: Mapping, parameters: Mapping
    ) -> None:
        self.timeline, self.real_times, self.parameters = timeline, times, parameters
        model, first, last = timeline.model, timeline.named[0], timeline.named[-1]
        self.stretch = 1.0
        if getattr(model, "_free_final_time", False):
            self.stretch = (self._static(model.final_time) - first) / (last - first)
        self.times = first + (times - first) / self.stretch
        self.forces = [timeline.track_of_pair(pair) for pair in _pairs_in(timeline, values)]
        self.variables = timeline.of(*VARIABLES) + self.forces
        self.columns = {
            (id(track.component), track.index): _column(values[track.name])
            for track in self.variables
            if track.name in values
        }
        self.positions = {id(track.component): track.position for track in self.variables}
        self.states = {
            id(v) for v in model.component_objects(VARIABLES) if derivative_of(v) is not None
        }
        self.may_slide = False  # set where a branch is taken on its very surface
        self.integrals: dict[int, _Column] = {}
        self.random = np.random.default_rng(0)
        self.negligible = 1e-4 * min(
            1, max((c.size for c in self.columns.values()), default=0) or 1
        )

    def widen(self, ranges: Mapping[str, float]) -> None:
        for track in self.variables:
            if (column := self.columns.get(key := (id(track.component), track.index))) is not None:
                self.columns[key] = column._replace(
                    size=max(column.size, ranges.get(track.name, 0))
                )

    def column(self, variable: pyo.Var, index: tuple) -> _Column:
        if (found := self.columns.get((id(variable), index))) is not None:
            return found
        if self.timeline.discs and variable.name == "eta" and self.timeline.discs.numbered(index):
            return _column(np.zeros(len(self.times)))
        raise _NoValue(Track(variable, index, 0).name)

    def samples(self, count: int) -> np.ndarray:
        """Return about ``count`` rows, and some between every two landmarks."""
        marks, last = np.array(self.timeline.landmarks), len(self.times) - 1
        spread = np.arange(1, count + 1) * GOLDEN % 1 * last if count < last else np.arange(last)
        middles = np.searchsorted(self.times, (marks[1:] + marks[:-1]) / 2)
        return np.unique(np.r_[spread, middles].astype(int).clip(0, last))

    def part(self, part: tuple[Node, Node], now: float | None = None, rows: Rows = None) -> _Term:
        high, low = (self.term(side, now, rows) for side in part)
        return _Term(high.value - low.value, np.maximum(high.size, low.size))

    def term(self, node: Node, now: float | None, rows: Rows) -> _Term:
        """Evaluate an expression, whose entries at the time ``now`` take values from ``rows``."""
        if not (hasattr(node, "is_potentially_variable") and node.is_potentially_variable()):
            number = np.float64(pyo.value(node))
            return _Term(number, abs(number))
        if node.is_variable_type():
            return self._variable(node, now, rows)
        if node.is_named_expression_type():
            if node.parent_component().ctype is Integral:
                found = self._integral(node)
                return _Term(found.value if now is None else found.value[0], found.size)
            if self.timeline.is_clock(node):
                real = np.interp(node.index(), self.times, self.real_times)
                return _term(self.real_times[rows] if node.index() == now else real)
            return self.term(node.expr, now, rows)
        if isinstance(node, pyo.expr.Expr_ifExpression):
            return self._branch(node, now, rows)
        if isinstance(node := as_lookup(node), Lookup):
            return _term(looked_up(self.term(node.args[0], now, rows).value, *node.args[1:]))
        values, sizes = zip(*(self.term(part, now, rows) for part in node.args), strict=True)
        if isinstance(node, pyo.expr.SumExpression):
            return _Term(sum(values), max(sizes))
        if isinstance(node, pyo.expr.ProductExpression):
            return _Term(values[0] * values[1], sizes[0] * sizes[1])
        if isinstance(node, pyo.expr.NegationExpression):
            return _Term(-values[0], sizes[0])
        if isinstance(node, pyo.expr.DivisionExpression):
            return _term(values[0] / values[1])
        if isinstance(node, pyo.expr.PowExpression):
            return _term(values[0] ** values[1])
        name = node.getname()
        if name == "sqrt":  # of a level that has sunk to 0, give or take rounding
            return _term(np.sqrt(np.where(values[0] > -1e-6 * sizes[0], abs(values[0]), np.nan)))
        return _term(getattr(np, re.sub("^a(?=sin|cos|tan)", "arc", name))(values[0]))

    def _branch(self, node: Node, now: float | None, rows: Rows) -> _Term:
        """Evaluate an Expr_if, and note if it is on its surface, where a motion may slide."""
        condition, *branches = node.args
        yes, no = (self.term(branch, now, rows) for branch in branches)
        size = max(yes.size, no.size)
        if not getattr(condition, "is_potentially_variable", bool)():
            return _Term((yes if pyo.value(condition) else no).value, size)
        sides = [self.part((high, low), now, rows) for low, high in pairwise(condition.args)]
        room = np.array([side.value / (side.size or 1.0) for side in sides]).min(axis=0)
        self.may_slide = self.may_slide or bool(np.any(np.abs(room) < 1e-6))
        return _Term(np.where(room >= 0, yes.value, no.value), size)

    def _variable(self, entry: VarData, now: float | None, rows: Rows) -> _Term:
        variable, key = entry.parent_component(), as_tuple(entry.index())
        if id(variable) not in self.timeline.tracks:
            return _term(self._static(entry))
        position = self.positions.get(id(variable), 2)
        column = self.column(variable, key[:position] + key[position + 1 :])
        if key[position] == now:
            return _Term(column.value[rows], column.size)
        value = np.interp(key[position], self.times, column.value)
        uncertainty = 1e-5 * np.ptp(column.value) + 1e-9 * column.size
        return _Term(value if now is not None else self._trials(value, uncertainty), column.size)

    def _static(self, entry: VarData) -> float:
        if not entry.fixed and entry.name not in self.parameters:
            raise _NoValue(entry.name)
        return entry.value if entry.fixed else self.parameters[entry.name]

    def _trials(self, value: Values, uncertainty: float) -> np.ndarray:
        return value + uncertainty * np.r_[0, self.random.choice([-1, 1], TRIALS)]

    def _integral(self, entry: Node) -> _Column:
        """Integrate an Integral's rule over the replay, by the trapezoid rule.

        In a large model the rule is called at some rows, and each result serves those near.
        """
        if id(entry) not in self.integrals:
            integral, last = entry.parent_component(), len(self.times) - 1
            track = Track(integral, as_tuple(entry.index()), integral.loc)
            around = np.searchsorted(self.times, self.timeline.landmarks)[:, None] + [-1, 0, 1]
            sampled = self.samples(max(20_000 // len(self.variables), 8))
            nodes = np.unique(np.r_[sampled, around.ravel()].clip(0, last))
            before, after = np.zeros((2, last + 1))  # by the rule of the node before, and after
            for k, node in enumerate(nodes):
                begin = nodes[k - 1] + 1 if k else 0
                rows = np.arange(begin, nodes[k + 1] if node < last else last + 1)
                t = self.timeline.inside(self.times[node])
                found = (
                    self.part(self.timeline.parts(track, t)["value"], t, rows).value + 0.0 * rows
                )
                before[node : rows[-1] + 1] = found[node - begin :]
                after[begin : node + 1] = found[: node + 1 - begin]
            f, steps = (before + after) / 2, np.diff(self.real_times)
            f[0] = f[0] if np.isfinite(f[0]) else f[1]
            # Controls jump between rows, so a step's mean is only known to lie between its ends.
            uncertainty = steps @ (np.abs(np.diff(f)) + np.abs(before - after)[1:]) / 2
            total = self._trials(steps @ (f[1:] + f[:-1]) / 2, uncertainty + 2e-5 * steps.sum())
            self.integrals[id(entry)] = _Column(total, float(steps @ np.abs(f[1:])))
        return self.integrals[id(entry)]


def _column(values: Values) -> _Column:
    values = np.asarray(values, dtype=float)
    return _Column(values, np.abs(values).max())


def _term(values: Values) -> _Term:
    return _Term(*_column(values))


def _pairs_in(timeline: Timeline, values: Mapping[str, Values]) -> Iterator[tuple]:
    for name in values if timeline.discs else ():
        words = name.removeprefix("eta[")[:-1].split(",") if name.startswith("eta[") else []
        splits = ((",".join(words[:k]), ",".join(words[k:])) for k in range(1, len(words)))
        yield from filter(timeline.discs.numbered, splits)  # an id may hold a comma


def _misses(name: str, t: float | None, terms: dict[str, _Term]) -> Iterator[_Miss]:
    where, family = name if t is None else f"{name} at t = {t:.6g}", name.split("[")[0]

    def least(miss: Values) -> float:
        """Return the least residual of the trials, or 0 if their signs differ."""
        return 0.0 if np.min(miss) <= 0 <= np.max(miss) else float(np.min(np.abs(miss)))

    if "one" in terms or "value" in terms:
        shares = {side: float(term.value) / max(term.size, 1e-4) for side, term in terms.items()}
        if "one" in terms:
            miss = min(shares.values())
        else:
            miss = sorted([shares["lower"], shares["value"], -shares["upper"]])[1]
        yield _Miss("constraints", where, family, abs(miss), 1.0)
        return
    for side, (value, size) in terms.items():
        kind = "equations" if side == "=" and t is not None else "constraints"
        yield _Miss(
            kind, where, family, least(value if side == "=" else np.minimum(value, 0)), size
        )


def _along(table: _Table) -> Iterator[_Miss]:
    timeline, model = table.timeline, table.timeline.model
    tracks = timeline.of(*CONDITIONS)
    for row in table.samples(min(max(2_000 // max(len(tracks), 1), 2), 100)):
        t, contacts = timeline.inside(table.times[row]), []
        if timeline.discs:
            timeline.process.touching = touching = defaultdict(list)
            for pair in (track.index for track in table.forces):
                if table.column(model.eta, pair).value[row]:
                    touching[pair[0]].append(pair)
                    touching[pair[1]].append(pair)
                    contacts.append(Track(timeline.process.declared["contact"], pair, 2))
        for track in tracks + [contact for contact in contacts if contact.component.active]:
            if row > 0:  # no piece ends at the first
                table.may_slide = False
                terms = {s: table.part(p, t, row) for s, p in timeline.parts(track, t).items()}
                if not table.may_slide:
                    yield from _misses(track.name, table.real_times[row], terms)


def _at_instants(table: _Table) -> Iterator[_Miss]:
    timeline = table.timeline

    def on_states(parts: Parts) -> bool:
        """Tell whether only states are used, since anything else can jump at a landmark."""
        sides = [side for part in parts.values() for side in part]
        used = {id(v.parent_component()) for e in sides for v in pyo.expr.identify_variables(e)}
        return used & timeline.tracks.keys() <= table.states

    def moves_nothing(entry: ConstraintData) -> bool:
        """Tell whether only a grid's first controls are used, which belong to no element."""
        used = [(v, id(v.parent_component())) for v in pyo.expr.identify_variables(entry.expr)]
        return timeline.on_grid and all(
            owner in table.positions
            and owner not in table.states
            and as_tuple(v.index())[table.positions[owner]] == timeline.named[0]
            for v, owner in used
        )

    for track in timeline.of(pyo.Constraint):
        for t, parts in timeline.at_landmarks(track).items():
            if on_states(parts):
                terms = {side: table.part(part) for side, part in parts.items()}
                yield from _misses(f"{track.name} at t = {t:g}", None, terms)
    for component in timeline.model.component_objects(pyo.Constraint, active=True):
        if id(component) not in timeline.tracks and not component.is_reference():
            for entry in (entry for entry in component.values() if entry.active):
                if moves_nothing(entry):
                    continue
                terms = {side: table.part(part) for side, part in stored_parts(entry).items()}
                yield from _misses(entry.name, None, terms)


def _bounds(table: _Table) -> Iterator[_Miss]:
    timeline = table.timeline

    def outside(name: str, value: Values, limits: Any, size: float) -> Iterator[_Miss]:
        if np.isfinite(limits).any():
            low, high = np.transpose(limits)
            amount = np.max(np.maximum(np.maximum(low - value, value - high), 0))
            yield _Miss("bounds", name, name.split("[")[0], amount, size)

    for track in table.variables:
        is_state = id(track.component) in table.states
        bounds, column = (
            timeline.bounds(track, is_state),
            table.column(track.component, track.index),
        )
        if isinstance(bounds, SteadyBounds):
            yield from outside(track.name, column.value[1:], bounds(0), column.size)
        else:
            rows = table.samples(40)
            limits: list = [bounds(t) for t in table.times[rows]]
            yield from outside(track.name, column.value[rows], limits, column.size)
        for t, entry in track.stored.items() if is_state else ():
            limits = [entry.value] * 2 if entry.fixed else [*bounds_of(entry)]
            yield from outside(
                entry.name, np.interp(t, table.times, column.value), limits, column.size
            )
    for variable in timeline.model.component_objects(pyo.Var):
        for entry in variable.values() if id(variable) not in timeline.tracks else ():
            if (value := table.parameters.get(entry.name)) is not None:
                yield from outside(entry.name, value, bounds_of(entry), abs(value))


def _cost(table: _Table, reported: float) -> _Miss:
    objective = next(table.timeline.model.component_data_objects(pyo.Objective, active=True))
    trials = np.atleast_1d(table.term(objective.expr, None, None).value)
    amount = np.maximum(abs(trials[0] - reported) - np.abs(trials - trials[0]).max(), 0)
    where = f"m.{objective.name} gives {trials[0]:.6g}, not {reported:.6g}"
    return _Miss("cost", where, objective.name, amount, max(abs(reported), abs(trials[0])))
