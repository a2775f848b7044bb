"""Turn a model's expressions into trees, and its variables into the series and statics in them."""

import math
from collections.abc import Collection
from functools import cache, partial
from typing import Any

from pyomo.core.base.var import VarData
from pyomo.dae import Integral

from sweepopt.errors import InputError
from sweepopt.problem.components import (
    as_tuple,
    derivative_of,
    is_deleted,
    is_outdated,
    parameters_of,
)
from sweepopt.problem.definition import Formula, Problem, Role, Series, Static, SteadyBounds
from sweepopt.problem.formula import (
    Tree,
    difference,
    first_non_finite,
    substitute,
    to_tree,
    with_rounded_norms,
)
from sweepopt.problem.kinds import Entry, Node
from sweepopt.problem.reading.replaced import deleted_message
from sweepopt.problem.reading.tables import Table
from sweepopt.problem.reading.timeline import VARIABLES, Timeline
from sweepopt.problem.reading.tracks import Parts, Track, bounds_of


class Trees:
    """A converter of expressions to trees, which adds to the problem whatever a leaf refers to."""

    def __init__(self, timeline: Timeline, problem: Problem, not_tables: Collection[str]) -> None:
        """Number the series. ``not_tables`` names fixed Vars that are conditions at their times.

        The problem may come with statics. Params that are among them by name stay symbols.
        """
        self.timeline, self.problem, self.not_tables = timeline, problem, not_tables
        self.tables: dict[int, Table] = {}  # by series
        self.tables_in: dict[str, set[str]] = {}  # the names of those series, by formula
        self.series: dict[int, dict[tuple, int]] = {}  # Var → index → series
        self.position: dict[int, int] = {}  # Var → where its time stands
        self.numbered: dict[int, tuple] = {}  # static variables, Params and integrals
        self.integrals = {(id(t.component), t.index): t for t in timeline.of(Integral)}
        self.finished = False  # whether the problem may gain no more leaves
        self.known = {static.name: k for k, static in enumerate(problem.statics)}
        for entry in parameters_of(timeline.model) if self.known else ():
            if entry.name in self.known:
                self.numbered[id(entry)] = ("static", self.known[entry.name])
        variables = list(timeline.model.component_objects(VARIABLES))
        self.derivatives = {id(v): d for v in variables if (d := derivative_of(v)) is not None}
        for variable in variables:
            for track in timeline.tracks.get(id(variable), ()):
                self._add_series(track)
        for state, derivative in self.derivatives.items():
            rates = self.series.get(id(derivative), {})
            for index, s in self.series.get(state, {}).items():
                problem.series[s].role, problem.series[s].rate = Role.STATE, rates[index]

    def of(self, name: str, expression: Node, now: float | None = None) -> Tree:
        """Return the tree of an expression, which the component ``name`` holds."""
        tree = to_tree(expression, partial(self._leaf, name, now))
        if not self.timeline.fresh and (bad := first_non_finite(tree)) is not None:
            when = "" if now is None else f" at t = {now:.6g}"
            raise InputError(f"m.{name} holds {bad}{when}. Its data must be finite numbers.")
        return tree

    def sides(self, name: str, parts: Parts, now: float | None = None) -> dict[str, Tree]:
        return {
            side: difference(self.of(name, high, now), self.of(name, low, now))
            for side, (high, low) in parts.items()
        }

    def formulas(self, track: Track) -> dict[str, Formula]:
        """Return a formula for each part that the rule gives between the landmarks."""
        timeline, name = self.timeline, track.name

        def read(t: float) -> dict[str, Tree]:
            sides = self.sides(name, timeline.parts(track, t), t)
            is_integral = track.component.ctype is Integral
            return {"value": with_rounded_norms(sides["value"])} if is_integral else sides

        probed, found = [read(t) for t in timeline.probes], {}
        for side in dict.fromkeys(side for sides in probed for side in sides):
            trees = [sides.get(side) for sides in probed]
            typical = next(tree for tree in trees if tree is not None)
            found[side] = Formula(name, typical, is_equality=side == "=", partial=None in trees)
            if any(tree != typical for tree in trees):
                found[side].varying = cache(lambda t, s=side: read(timeline.inside(t)).get(s))
        return found

    def pinned(self, tree: Tree, t: float) -> Tree:
        """Return the tree with its current time fixed at t."""
        fixed: dict[str, Any] = {"now": lambda s: ("at", s, t), "clock": lambda: self._real_time(t)}
        return substitute(
            tree, lambda leaf: fixed[leaf[0]](*leaf[1:]) if leaf[0] in fixed else leaf
        )

    def add_points(self, name: str, sides: dict[str, Tree]) -> None:
        self.problem.points += [Formula(name, e, is_equality=s == "=") for s, e in sides.items()]

    def force(self, pair: tuple) -> int:
        """Return the series of the force η of a pair of discs."""
        timeline, discs = self.timeline, self.problem.discs
        if pair not in self.series.get(id(timeline.model.eta), ()):
            self._require_unfinished(f"eta[{','.join(pair)}]")
            s = self._add_series(timeline.track_of_pair(pair))
            if discs is not None:
                self.problem.series[s].role = Role.MULTIPLIER
                discs.named[timeline.discs.numbered(pair)] = s
        return self.series[id(timeline.model.eta)][pair]

    def _leaf(self, name: str, now: float | None, entry: Entry) -> Tree | None:
        if is_deleted(entry):
            raise InputError(deleted_message(name, entry))
        if entry.is_parameter_type():
            return self.numbered.get(id(entry))
        if self.timeline.on_grid and entry.ctype is Integral and is_outdated(entry):
            raise InputError(
                f"m.{name} holds m.{entry.parent_component().name} as it was before the "
                "transformation, which a rule would not"
            )
        component, key = entry.parent_component(), as_tuple(entry.index())
        if not entry.is_variable_type():
            if self.timeline.is_clock(entry):
                return ("clock",) if key[0] == now else self._real_time(key[0])
            return self._integral(entry) if component.ctype is Integral else None
        if id(component) not in self.timeline.tracks:
            return _fixed_value(entry) if entry.fixed else self.static(entry)
        if self.timeline.discs and component is self.timeline.model.eta:
            self.force(key[:2])
        position = self.position[id(component)]
        s, t = self.series[id(component)][key[:position] + key[position + 1 :]], key[position]
        if s in self.tables:
            self.tables_in.setdefault(name, set()).add(self.problem.series[s].name)
            return self.tables[s].at(t)
        if (
            t != now
            and t not in self.problem.landmarks
            and not (now is None and self.timeline.on_grid)
        ):
            raise InputError(
                f"m.{name} uses m.{component.name} at a neighbouring time, which has no meaning "
                "before discretization. Use a DerivativeVar."
            )
        return ("now", s) if t == now else ("at", s, float(t))

    def _real_time(self, t: float) -> Tree:
        first, final = self.problem.landmarks[0], self.problem.final_time
        if final is None:
            return float(t)
        return (
            "+",
            first,
            ("*", (t - first) / self.problem.span, ("+", ("static", final), -first)),
        )

    def static(self, entry: Entry) -> tuple:
        if self.known and entry.name in self.known:
            return ("static", self.known[entry.name])
        if id(entry) not in self.numbered:
            self._require_unfinished(entry.name)
            if not (entry.fixed or entry.is_continuous()):
                raise InputError(
                    f"m.{entry.name} is an integer variable without a time, which IPOPT cannot "
                    "solve for. Fix it, and solve once for each of its values."
                )
            low, high = [_fixed_value(entry)] * 2 if entry.fixed else bounds_of(entry)
            self.numbered[id(entry)] = ("static", len(self.problem.statics))
            guess = min(max(_guess(entry) or 0.0, low), high)
            self.problem.statics.append(Static(entry.name, (low, high), guess))
        return self.numbered[id(entry)]

    def _integral(self, entry: Entry) -> Tree:
        if id(entry) not in self.numbered:
            self._require_unfinished(entry.name)
            track = self.integrals[id(entry.parent_component()), as_tuple(entry.index())]
            formula = self.formulas(track)["value"]
            self.numbered[id(entry)] = ("integral", len(self.problem.integrands))
            self.problem.integrands.append(formula)
        return self.numbered[id(entry)]

    def _require_unfinished(self, name: str) -> None:
        if self.finished:
            raise InputError(
                f"a rule uses m.{name} only for a short while. Compare t itself with the two "
                "ends of that while, as in 2 <= t <= 2.1."
            )

    def _add_series(self, track: Track) -> int:
        variable, first, s = track.component, self.timeline.named[0], len(self.problem.series)
        self.series.setdefault(id(variable), {})[track.index] = s
        self.position[id(variable)] = track.position
        is_state, start = id(variable) in self.derivatives, variable[track.key(first)]
        bounds = self.timeline.bounds(track, is_state)
        series = Series(track.name, variable.name, track.index, bounds, _guess(start))
        self.problem.series.append(series)
        may_be_data = not is_state and track.name not in self.not_tables
        if may_be_data and (table := self.timeline.tables.add_var(track)):
            self._follow(s, table)
            return s
        for t, entry in track.stored.items() or [(first, start)]:
            low, high = (_fixed_value(entry),) * 2 if entry.fixed else bounds_of(entry)
            if is_state and low == high and t == first:
                series.initial = low
            elif (low, high) == bounds(t) or not track.stored:
                continue
            elif is_state or entry.fixed or not self.timeline.is_last_datum(track, t):
                self._add_bounds_at(s, t, entry)
        return s

    def _follow(self, s: int, table: Table) -> None:
        """Add the equation that gives a series its table's values, so that the result has them."""

        def at(t: float) -> Tree:
            return ("+", ("now", s), ("neg", table.at(self.timeline.inside(t), quietly=True)))

        self.tables[s], series = table, self.problem.series[s]
        series.bounds = SteadyBounds(-math.inf, math.inf)
        self.problem.path.append(Formula(series.name, at(table.times[0]), at, is_equality=True))

    def _add_bounds_at(self, s: int, t: float, entry: VarData) -> None:
        """Add a point constraint where the bounds at t are tighter than those around it."""
        series, here = self.problem.series[s], ("at", s, t)
        low, high = (_fixed_value(entry),) * 2 if entry.fixed else bounds_of(entry)
        limits = series.bounds(t), series.bounds(self.problem.just_after(t))
        sides = {}
        if low == high and not any(_close(low, a) and _close(high, b) for a, b in limits):
            sides["="] = difference(here, low)
        else:
            if all(low > a and not _close(low, a) for a, _ in limits):
                sides["lower"] = difference(here, low)
            if all(high < b and not _close(high, b) for _, b in limits):
                sides["upper"] = difference(high, here)
        is_looser = all(
            (low < a and not _close(low, a)) or (high > b and not _close(high, b))
            for a, b in limits
        )
        if is_looser and self.timeline.on_grid and t > self.problem.landmarks[0]:
            raise InputError(f"the bounds of m.{series.name} are lifted at t = {t:g}")
        self.add_points(f"{series.name} at t = {t:g}", sides)


def _fixed_value(entry: Entry) -> float:
    if entry.value is None:
        raise InputError(f"m.{entry.name} is fixed, but has no value")
    if not math.isfinite(entry.value):
        raise InputError(f"m.{entry.name} is fixed at {entry.value}, and must be a finite number")
    return float(entry.value)


def _guess(entry: Entry) -> float | None:
    return entry.value if entry.value is not None and math.isfinite(entry.value) else None


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-8, abs_tol=1e-9)
