"""The rules of the components that a sweeping process adds to a model."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from inspect import signature
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import (
    PowExpression,
    UnaryFunctionExpression,
    identify_variables,
)
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.dae import DerivativeVar
from pyomo.mpec import complements

from sweepopt.errors import InputError
from sweepopt.problem.components import (
    as_tuple,
    at,
    indices_without_time,
    is_deleted,
    label,
    require_room_for_pairs,
    stored,
    time_set,
)
from sweepopt.problem.declaring.disc_family import DiscFamily
from sweepopt.problem.formula import rewritten
from sweepopt.problem.kinds import Node
from sweepopt.problem.reading.tracks import bounds_of

SHIFTS = (pyo.Var, pyo.Expression, pyo.Param)


@dataclass
class _Gaps:
    """The result of the user's gap rule at one time."""

    functions: dict[tuple, Any] = field(default_factory=dict)  # gap index → g(z)
    normals: dict[tuple, list] = field(default_factory=dict)  # state index → (gap index, ∂g/∂z)


@dataclass(eq=False)
class Sweeping:
    """The arguments of ``sweeping_process``, with the rules of its components as methods."""

    state: pyo.Var
    gap_rule: Callable[..., Any] | None
    shift: Any = None
    shift_norm: tuple[float, float] | None = None
    discs: DiscFamily | None = None
    velocity: DerivativeVar | None = None
    # Vars that the simulator fills from the discs' places on a floor plan.
    distance: pyo.Var | None = None
    way: pyo.Var | None = None
    inside: pyo.Var | None = None
    started: pyo.Var | None = None
    own: dict[tuple, Any] = field(default_factory=dict)  # the indices of the gap rule's gaps
    declared: dict[str, Any] = field(default_factory=dict)  # the components, by name
    by_time: dict[float | None, _Gaps] = field(default_factory=dict)
    shift_needs_number: bool = False  # whether its rule cannot take a symbolic time
    # The pairs of each disc whose forces m.dynamics holds, if not all.
    touching: dict[Any, list[tuple]] | None = None
    usual_force: Any = None  # an entry that stands for every η of the discs
    untouched: set[int] = field(default_factory=set)  # the added components that have no edits

    @cached_property
    def gaps_take_time(self) -> bool:
        parameters = signature(self.gap_rule).parameters.values() if self.gap_rule else ()
        needed = [p for p in parameters if p.default is p.empty or p.name in ("t", "time")]
        return sum(p.kind <= p.POSITIONAL_OR_KEYWORD for p in needed) > 2

    def gaps_at(self, m: pyo.Block, t: float) -> _Gaps:
        key = t if self.gaps_take_time else None
        if key not in self.by_time:
            gaps = _Gaps()
            for gap, function in self._given_gaps(m, t).items():
                if isinstance(function, RelationalExpression):
                    raise InputError(
                        f"gap {label(gap)} is an inequality; give the g of g ≥ 0 alone"
                    )
                gaps.functions[gap] = function = _with_slope_at_zero(function)
                for k, slope in _slopes(function, m.z).items():
                    gaps.normals.setdefault(k, []).append((gap, slope))
            if self.own and gaps.functions.keys() != self.own.keys():
                raise InputError(f"the gaps at t = {t:g} are other ones than at the start")
            self.by_time[key] = gaps
        return self.by_time[key]

    def _given_gaps(self, m: pyo.Block, t: float) -> dict[tuple, Any]:
        if self.gap_rule is None:
            return {}
        given = by_index(self.gap_rule(m, m.z, *[t] * self.gaps_take_time))
        if self.discs is None:
            return given
        given = {(*gap, "gap") if len(gap) == 1 else gap: g for gap, g in given.items()}
        if wrong := [gap for gap in given if len(gap) != 2 or self.discs.numbered(gap)]:
            raise InputError(f"gap {label(wrong[0])} needs a new name, of one or two parts")
        return given

    def prepare(self, m: pyo.Block, pairs_by_rule: bool) -> DiscFamily | None:
        """Prepare a copy of the model for reading. Return the discs if their pairs stay a rule."""
        kept = {name: part for name, part in self.declared.items() if not is_deleted(part)}
        added = [kept[name] for name in ("gap", "dynamics", "contact") if name in kept]
        as_built = [component for component in added if component.is_as_built()]
        self.untouched = set(map(id, as_built))
        replaced = bool(self.declared.keys() - kept.keys() - {"drift", "dynamics", "contact"})
        if replaced:
            self.by_time.clear()
        for component in as_built:
            if component.ctype is not pyo.Expression:
                component.forget()
            elif replaced:  # the user's expressions hold these entries
                for key, entry in stored(component).items():
                    with suppress(AttributeError):  # the reader names what was deleted
                        entry.set_value(self.gap(m, *key))
        if self.discs is None:
            return None
        if pairs_by_rule and "eta" in kept and self._pairs_act_alike(m, self.discs):
            self.touching = {}
            return self.discs
        require_room_for_pairs(m, "With this change to the contacts, each pair is read by itself.")
        return None

    def _pairs_act_alike(self, m: pyo.Block, discs: DiscFamily) -> bool:
        """Tell whether all pairs push as they were declared, or else none does."""
        if not {id(m.component("gap")), id(m.component("dynamics"))} <= self.untouched:
            return False
        usual = self.usual_force = m.eta.usual()
        forces = [usual, *(eta for key, eta in stored(m.eta).items() if discs.numbered(key[:2]))]
        if m.component("contact") is None or not m.contact.active:
            return all(eta.fixed and eta.value == 0 for eta in forces)
        (low, high), radius = bounds_of(usual), m.component("radius")
        return (
            id(m.contact) in self.untouched
            and (isinstance(radius, pyo.Param) and radius.dim() == 1)
            and low == 0
            and not any(eta.fixed or bounds_of(eta)[1] > high for eta in forces)
        )

    def call_rules(self, m: pyo.Block, t: float) -> None:
        """Call at one time those of the user's rules that no component holds."""
        if self.gaps_take_time:
            self._given_gaps(m, t)
        if self.shift_needs_number:
            for k in indices_without_time(self.state, time_set(m)):
                self.shift(m, *k, t)

    def shift_at(self, m: pyo.Block, k: tuple, t: float) -> Node:
        if isinstance(self.shift, SHIFTS):
            return at(self.shift, k, t)
        if not self.shift_needs_number:
            try:  # a symbolic time can move with the grid, or with a free final time
                return self.shift(m, *k, m.clock[t])
            except Exception:  # math.sin, if, an index; a real fault shows again below
                self.shift_needs_number = True
        return self.shift(m, *k, t)

    def relative(self, m: pyo.Block, expression: Node, t: float) -> Node:
        """Return an expression in z, evaluated at z = x(t) − u(t)."""

        def position(node: Node) -> Node:
            if not node.is_variable_type() or node.parent_component() is not m.z:
                return None
            k = as_tuple(node.index())
            x = at(self.state, k, t)
            return x if self.shift is None else x - self.shift_at(m, k, t)

        return rewritten(expression, position)

    def boundary(self, m: pyo.Block, *gap: Any) -> Node:
        if self.discs is not None and gap not in self.own:
            return self.discs.gap(m, gap, lambda i, k: m.z[i, k])
        return self.gaps_at(m, time_set(m).first()).functions[gap]

    def gap(self, m: pyo.Block, *index: Any) -> Node:
        gap, t = index[:-1], index[-1]
        if self.discs is not None and gap not in self.own:
            return self.discs.gap(m, gap, lambda i, k: self.state[i, k, t])
        return self.relative(m, self.gaps_at(m, t).functions[gap], t)

    def dynamics(self, m: pyo.Block, *index: Any) -> Node:
        k, t = index[:-1], index[-1]
        own = self.gaps_at(m, t).normals.get(k, ())
        normals = [(gap, self.relative(m, slope, t)) for gap, slope in own]
        if (discs := self.discs) is not None:
            pairs = discs.pairs_of(k[0]) if self.touching is None else self.touching.get(k[0], ())
            normals += [(p, discs.slope(m, p, k, lambda i, k: self.state[i, k, t])) for p in pairs]
        push = sum(m.eta[*gap, t] * slope for gap, slope in normals)
        drift = at(m.drift, k, t) if self.inside is None else self.inside[k[0], t] * m.drift[*k, t]
        return at(self.velocity, k, t) == drift + push

    def contact(self, m: pyo.Block, *index: Any) -> Node:
        # In the other order, mpec.simple_nonlinear fails on the gap at t = 0, which is fixed.
        return complements(m.gap[index] >= 0, m.eta[index] >= 0)

    def norm(self, m: pyo.Block, t: float) -> Node:
        assert self.shift_norm is not None
        low, high = self.shift_norm
        square = sum(
            at(self.shift, k, t) ** 2 for k in indices_without_time(self.shift, time_set(m))
        )
        return square == low**2 if low == high else (low**2 or None, square, high**2)


def by_index(items: Any) -> dict[tuple, Any]:
    if not isinstance(items, Mapping):
        single = isinstance(items, NumericValue) or not isinstance(items, Iterable)
        items = dict(enumerate([items] if single else items))
    return {key if isinstance(key, tuple) else (key,): item for key, item in items.items()}


def _with_slope_at_zero(node: Node) -> Node:
    """Return the expression with its roots regularised, so that they have a derivative at 0.

    1 − ‖z‖ has no gradient at the centre, and NaN would survive a product with η = 0.
    """
    if not getattr(node, "is_expression_type", bool)() or node.is_named_expression_type():
        return node
    args = [_with_slope_at_zero(argument) for argument in node.args]
    name = node.getname() if isinstance(node, UnaryFunctionExpression) else None
    if name == "abs":
        return pyo.sqrt(args[0] ** 2 + 1e-24)
    if name == "sqrt" or (isinstance(node, PowExpression) and str(args[1]) == "0.5"):
        return pyo.sqrt(args[0] + 1e-24)
    unchanged = all(new is old for new, old in zip(args, node.args, strict=True))
    return node if unchanged else node.create_node_with_local_data(tuple(args))


def _slopes(function: Node, z: pyo.Var) -> dict[tuple, Any]:
    """Return the gradient in z by index, and keep named expressions such as m.clock[t].

    Pyomo's differentiation would put nameless copies in their place.
    """
    named: dict[int, Any] = {}

    def in_z(node: Node) -> list:
        return [v for v in identify_variables(node) if v.parent_component() is z]

    def stand_in(node: Node) -> Node:
        if not node.is_named_expression_type() or in_z(node):
            return None
        variable = pyo.Var()
        variable.construct()
        named[id(variable)] = node
        return variable

    plain, variables = rewritten(function, stand_in), in_z(function)
    slopes = differentiate(plain, wrt_list=variables, mode=Modes.reverse_symbolic)
    return {
        as_tuple(variable.index()): rewritten(slope, lambda node: named.get(id(node)))
        for variable, slope in zip(variables, slopes, strict=True)
    }
