"""Add a mechanism with impacts and friction to a Pyomo model: Moreau's second-order process."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from pyomo.mpec import Complementarity, complements

from sweepopt.errors import InputError
from sweepopt.problem.components import (
    accept_new_times,
    at,
    derivative_of,
    indices_without_time,
    label,
    sets_of,
    time_set,
)
from sweepopt.problem.declaring.slides import Slides
from sweepopt.problem.declaring.sweeping import Sweeping, by_index
from sweepopt.problem.declaring.sweeping_process import clock, set_start, with_derivative
from sweepopt.problem.kinds import Index, Term, TimedKey
from sweepopt.problem.reading.mechanism import check_law, check_mass

Number: TypeAlias = float | NumericValue
Numbers: TypeAlias = Number | Iterable[Number] | Mapping[Any, Number]
Rule: TypeAlias = Callable[..., Any]

_ADDED = (
    *("z", "clock", "gap_ids", "gap", "eta", "contact", "contact_times", "contact_restitution"),
    *("applied_force", "applied_power", "kinetic_energy", "kinematics", "dynamics"),
    *("rough_ids", "contact_friction", "phi", "slip", "grip", "backslip"),
    *("slip_law", "friction_law", "slips_forward", "slips_back"),
)


def mechanical_process(
    m: pyo.ConcreteModel,
    *,
    position: pyo.Var,
    velocity: pyo.Var,
    start: Numbers,
    start_velocity: Numbers = 0,
    force: Rule | None = None,
    mass: Numbers | Sequence[Sequence[Number]] | Rule = 1,
    gaps: Rule | None = None,
    slides: Rule | None = None,
    restitution: Numbers = 0,
    friction: Numbers = 0,
) -> None:
    """Make ``position`` obey M q̈ = force + Σ (η_k ∇g_k + φ_k ∇s_k), with 0 ≤ η_k ⊥ g_k ≥ 0.

    position, velocity      Vars with the same indices, of which the time is the last
    start, start_velocity   a number for all, a sequence in index order, or a mapping by index
    force        rule ``(m, *index, t)``. Default 0
    mass         a number, one for each position, a matrix as rows, or a rule ``(m, q)`` for these
    gaps         rule ``(m, z)`` or ``(m, z, t)`` giving one g, a list or a dict; z is indexed as
                 the position, without the time
    slides       likewise the position s along the surface of each gap that has friction
    restitution  Newton's coefficient in [0, 1]: one for all gaps, or one for each
    friction     Coulomb's μ ≥ 0, likewise: |φ_k| ≤ μ_k η_k, against the slip

    Adds ``m.eta``, ``m.gap``, ``m.contact``, ``m.applied_force`` and ``m.dynamics``, and with
    friction ``m.phi`` and ``m.slip``.
    """
    time = time_set(m)
    _check_arguments(m, position, velocity, force=force, gaps=gaps, slides=slides)
    rates = [with_derivative(m, position), with_derivative(m, velocity)]
    before = set(m.component_map())
    try:
        m.z = pyo.Var(*sets_of(position)[:-1], doc="stands for the position in the rules")
        m.clock = pyo.Expression(time, rule=clock, doc="the time, where it enters a formula")
        body = Body(position, velocity, rates, Sweeping(position, gaps), mass)
        body.declare(m, force, slides, restitution, friction)
        set_start(m, position, body.indices, start)
        set_start(m, velocity, body.indices, start_velocity)
        body.check_mass(m)
    except Exception:  # so that a corrected call may follow
        for name in set(m.component_map()) - before:
            m.del_component(name)
        raise
    m._mechanism = body
    accept_new_times(m)


@dataclass(eq=False)
class Body:
    """The arguments of ``mechanical_process``, with the rules of its components as methods."""

    position: pyo.Var
    velocity: pyo.Var
    rates: list[pyo.Var]  # of those two
    gaps: Sweeping
    mass: Any
    slides: Slides | None = None
    indices: list[tuple] = field(default_factory=list)
    inertia: dict[tuple, list[tuple[tuple, Term]]] = field(default_factory=dict)  # M(z), by row

    def declare(
        self,
        m: pyo.Block,
        force: Rule | None,
        slides: Rule | None,
        restitution: Numbers,
        friction: Numbers,
    ) -> None:
        time, sets = time_set(m), sets_of(self.position)
        self.indices = indices_without_time(self.position, time)
        self.inertia = self._inertia(m)
        first = self.gaps.gaps_at(m, time.first())
        ids = self.gaps.own = dict.fromkeys(first.functions)
        pushing = {
            g for t in time for on in self.gaps.gaps_at(m, t).normals.values() for g, _ in on
        }
        if idle := [gap for gap in ids if gap not in pushing]:
            raise InputError(
                f"gap {label(idle[0])} does not depend on z, the rule's second argument"
            )
        e, mu = _by_gap("restitution", restitution, [*ids]), _by_gap("friction", friction, [*ids])
        for gap in ids:
            check_law(label(gap), *(pyo.value(c[gap], exception=False) or 0.0 for c in (e, mu)))
        rough = [gap for gap in ids if isinstance(mu[gap], NumericValue) or mu[gap] != 0]
        if rough and slides is None:
            raise InputError(
                f"gap {label(rough[0])} has friction, so it needs slides: a rule (m, z) for the "
                "position along its surface"
            )

        size = len(next(iter(ids), (0,)))
        m.gap_ids = pyo.Set(initialize=list(ids), dimen=size)
        # pyomo.dae refuses a Complementarity indexed by the ContinuousSet, but not by a view.
        m.contact_times = pyo.SetOf(time)
        m.contact_restitution = pyo.Expression(m.gap_ids, rule=partial(_entry, e))
        m.eta = pyo.Var(m.gap_ids, time, within=pyo.NonNegativeReals, initialize=0)
        m.gap = pyo.Expression(m.gap_ids, time, rule=self.gap)
        m.contact = Complementarity(m.gap_ids, m.contact_times, rule=self.gaps.contact)
        if rough and slides is not None:
            self.slides = Slides(self.position, self.velocity, slides, [*ids], rough)
            m.rough_ids = pyo.Set(initialize=rough, dimen=size)
            m.contact_friction = pyo.Expression(m.rough_ids, rule=partial(_entry, mu))
            self._declare_friction(m)
        m.applied_force = pyo.Expression(*sets, rule=force or _no_force)
        m.kinematics = pyo.Constraint(*sets, rule=self.kinematics)
        m.dynamics = pyo.Constraint(*sets, rule=self.dynamics)
        m.kinetic_energy = pyo.Expression(time, rule=self.kinetic_energy)
        m.applied_power = pyo.Expression(time, rule=self.applied_power)

    def _declare_friction(self, m: pyo.Block) -> None:
        """Declare Coulomb's law as two complementarities.

        The grip φ + μη runs from 0, in a slip forward, to 2μη, in a slip backward.
        """
        time, rough = time_set(m), m.rough_ids
        m.phi, m.slip = pyo.Var(rough, time, initialize=0), pyo.Var(rough, time, initialize=0)
        m.grip = pyo.Var(rough, time, within=pyo.NonNegativeReals, initialize=0)
        m.backslip = pyo.Var(rough, time, within=pyo.NonNegativeReals, initialize=0)
        m.slip_law = pyo.Constraint(rough, time, rule=self.slip_law)
        m.friction_law = pyo.Constraint(rough, time, rule=_friction_law)
        m.slips_forward = Complementarity(rough, m.contact_times, rule=_slips_forward)
        m.slips_back = Complementarity(rough, m.contact_times, rule=_slips_back)

    def _inertia(self, m: pyo.Block) -> dict[tuple, list[tuple[tuple, Term]]]:
        given, indices = self.mass, self.indices
        if callable(given) and not isinstance(given, NumericValue | pyo.Component):
            given = given(m, m.z)
        if isinstance(given, Real | NumericValue):
            return {k: [(k, given)] for k in indices}
        rows = list(_in_order("mass", given, indices, f"m.{self.position.name}").values())
        if all(isinstance(row, Real | NumericValue) for row in rows):
            return {k: [(k, entry)] for k, entry in zip(indices, rows, strict=True)}
        inertia = {}
        for k, row in zip(indices, rows, strict=True):
            entries = _in_order("a row of the mass", row, indices, f"m.{self.position.name}")
            _require_numbers("the mass", entries.values())
            inertia[k] = [(j, x) for j, x in entries.items() if not isinstance(x, Real) or x != 0]
        return inertia

    def check_mass(self, m: pyo.Block) -> None:
        """Check the mass matrix at the start, if it has a value. Otherwise the reader does."""
        first, place = time_set(m).first(), {k: n for n, k in enumerate(self.indices)}
        matrix = np.zeros((len(place), len(place)))
        for k, row in self.inertia.items():
            for j, entry in row:
                value = pyo.value(self.gaps.relative(m, entry, first), exception=False)
                if value is None:
                    return
                matrix[place[k], place[j]] = value
        check_mass(matrix, "at the start")

    def gap(self, m: pyo.Block, *index: *TimedKey) -> Term:
        if type(index[-1]) not in (int, float):  # the reader asks how the rule uses the time
            self.gaps.by_time.pop(index[-1], None)
        return self.gaps.gap(m, *index)

    def kinematics(self, m: pyo.Block, *index: *TimedKey) -> Term:
        k, t = index[:-1], index[-1]
        return at(self.rates[0], k, t) == at(self.velocity, k, t)

    def dynamics(self, m: pyo.Block, *index: *TimedKey) -> Term:
        k, t = index[:-1], index[-1]
        pushes = [(m.eta[*gap, t], n) for gap, n in self.gaps.gaps_at(m, t).normals.get(k, ())]
        if self.slides is not None:
            pushes += [(m.phi[*gap, t], slope) for gap, slope in self.slides.tangents(m, k, t)]
        contact = sum(force * self.gaps.relative(m, slope, t) for force, slope in pushes)
        return self._times_mass(m, k, self.rates[1], t) == at(m.applied_force, k, t) + contact

    def slip_law(self, m: pyo.Block, *index: *TimedKey) -> Term:
        assert self.slides is not None
        return m.slip[index] == self.slides.slip(m, index[:-1], index[-1])

    def kinetic_energy(self, m: pyo.Block, t: float) -> Term:
        v = self.velocity
        return sum(at(v, k, t) * self._times_mass(m, k, v, t) for k in self.indices) / 2

    def applied_power(self, m: pyo.Block, t: float) -> Term:
        return sum(at(m.applied_force, k, t) * at(self.velocity, k, t) for k in self.indices)

    def _times_mass(self, m: pyo.Block, k: tuple, vector: pyo.Var, t: float) -> Term:
        return sum(self.gaps.relative(m, x, t) * at(vector, j, t) for j, x in self.inertia[k])


def _no_force(m: pyo.Block, *index: *TimedKey) -> float:
    return 0.0


def _entry(values: dict[tuple, Number], m: pyo.Block, *gap: Index) -> Number:
    return values[gap]


def _cone(m: pyo.Block, index: tuple) -> Term:
    return m.contact_friction[index[:-1]] * m.eta[index]


def _friction_law(m: pyo.Block, *index: *TimedKey) -> Term:
    return m.phi[index] == m.grip[index] - _cone(m, index)


def _slips_forward(m: pyo.Block, *index: *TimedKey) -> Term:
    return complements(m.slip[index] + m.backslip[index] >= 0, m.grip[index] >= 0)


def _slips_back(m: pyo.Block, *index: *TimedKey) -> Term:
    return complements(2 * _cone(m, index) - m.grip[index] >= 0, m.backslip[index] >= 0)


def _by_gap(name: str, given: Numbers, ids: list[tuple]) -> dict[tuple, Term]:
    if isinstance(given, Real | NumericValue):
        return dict.fromkeys(ids, given)
    values = _in_order(name, given, ids, "gaps")
    _require_numbers(f"the {name}", values.values())
    return values


def _in_order(name: str, given: Any, keys: list[tuple], owner: str) -> dict[tuple, Term]:
    if hasattr(given, "keys"):
        values = by_index({key: given[key] for key in given.keys()})  # noqa: SIM118
        if odd := [k for k in (*keys, *values) if (k in values) != (k in keys)]:
            raise InputError(f"{name} and {owner} must have the same indices; see {label(odd[0])}")
        return {k: values[k] for k in keys}
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a number, a sequence or a mapping, not {given!r}")
    if len(items := list(given)) != len(keys):
        raise InputError(f"{name} has {len(items)} values, but {owner} has {len(keys)}")
    return dict(zip(keys, items, strict=True))


def _require_numbers(name: str, values: Iterable[object]) -> None:
    if wrong := [value for value in values if not isinstance(value, Real | NumericValue)]:
        raise InputError(f"{name} must consist of numbers, not {wrong[0]!r}")


def _check_arguments(m: pyo.Block, position: pyo.Var, velocity: pyo.Var, **rules: object) -> None:
    if taken := [name for name in _ADDED if m.component(name) is not None]:
        raise InputError(f"mechanical_process adds m.{taken[0]}, but the model has one already")
    time = time_set(m)
    for name, variable in (("position", position), ("velocity", velocity)):
        indexed = isinstance(variable, pyo.Var) and variable.is_indexed()
        if not indexed or sets_of(variable)[-1] is not time:
            raise InputError(f"the {name} must be a Var whose last index is m.{time.name}")
    if velocity is position or derivative_of(position) is velocity:
        raise InputError("the velocity must be a Var of its own, and no DerivativeVar")
    if set(velocity.index_set()) != set(position.index_set()):
        raise InputError(f"the velocity m.{velocity.name} must be indexed as m.{position.name} is")
    for name, rule in rules.items():
        if rule is not None and (not callable(rule) or isinstance(rule, pyo.Component)):
            form = "(m, *index, t)" if name == "force" else "(m, z)"
            raise InputError(f"{name} must be a rule {form}, not {rule!r}")
