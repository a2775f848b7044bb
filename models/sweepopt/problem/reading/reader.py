"""Read a continuous-time Pyomo model into a Problem."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.dae import Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import OnDemand
from sweepopt.problem.definition import Discs, Formula, Problem, Role, Static
from sweepopt.problem.discs import NEEDS_PLAIN_CONTACTS
from sweepopt.problem.formula import leaves, same_function, series_in
from sweepopt.problem.reading.checks import check_held_state, check_model, check_problem
from sweepopt.problem.reading.contacts import Condition, add_contacts
from sweepopt.problem.reading.discretized import TiedToGrid, is_discretized, require_no_sum
from sweepopt.problem.reading.initial_values import guessed_motion
from sweepopt.problem.reading.levels import add_levels
from sweepopt.problem.reading.mechanism import check_friction, read_mechanism
from sweepopt.problem.reading.products import vanishing_products
from sweepopt.problem.reading.ramps import add_ramps, add_static_ramps
from sweepopt.problem.reading.relays import add_relays, require_no_branch
from sweepopt.problem.reading.roots import round_roots
from sweepopt.problem.reading.timeline import CONDITIONS, VARIABLES, Timeline
from sweepopt.problem.reading.tracks import Track, bounds_of, stored_parts
from sweepopt.problem.reading.trees import Trees
from sweepopt.problem.roles import assign_roles, forces_act_through_equations

log = logging.getLogger("sweepopt")


class _Instant(NamedTuple):
    """A landmark at which a constraint says something else than before and after it."""

    point: Formula
    usual: Formula | None
    time: float
    is_last_datum: bool


@dataclass(frozen=True)
class _Reading:
    """The options of one reading. What the first finds may call for a second."""

    fresh: bool = False
    is_repeated: bool = False  # then what there is to say has been said
    statics: tuple[Static, ...] = ()
    all_integrals: bool = False
    pairs_by_rule: bool = True
    not_tables: frozenset[str] = frozenset()


def read_model(model: pyo.ConcreteModel, fresh: bool = False) -> Problem:
    """Read a model into a Problem, and leave the model as it was.

    For a discretized model, any fault is a TiedToGrid.

    ``fresh`` saves time: it promises that the model is the caller's to use up, that nothing was
    edited, and that no rule computes with t.
    """
    return _checked_reading(_Reading(fresh), model)


def read_again(
    model: pyo.ConcreteModel, statics: Iterable[Static] = (), all_integrals: bool = False
) -> Problem:
    """Read a model once more, without warnings.

    The problem begins with these ``statics``, which may stand for mutable Params.

    With ``all_integrals``, those that nothing uses follow the others.
    """
    return _checked_reading(_Reading(False, True, tuple(statics), all_integrals), model)


def _checked_reading(reading: _Reading, model: pyo.ConcreteModel) -> Problem:
    check_model(model)
    try:
        if is_discretized(model):
            require_no_sum(model)
        with PauseGC():
            return _read_as(reading, model)
    except InputError as error:
        if is_discretized(model) and not isinstance(error, TiedToGrid):
            raise TiedToGrid(re.split(r"[.;](?:\s|$)", str(error))[0]) from error
        raise


def _read_as(reading: _Reading, model: pyo.ConcreteModel) -> Problem:
    copy = model if reading.fresh else components.copy_model(model)
    timeline = Timeline(copy, fresh=reading.fresh, pairs_by_rule=reading.pairs_by_rule)
    problem = Problem(list(timeline.landmarks), statics=list(reading.statics))
    problem.failed_checks = timeline.failed_checks
    _read(trees := Trees(timeline, problem, reading.not_tables), reading.all_integrals)
    if not reading.fresh and problem.discs is not None and forces_act_through_equations(problem):
        return _read_as(replace(reading, pairs_by_rule=False), model)
    if outputs := _fixed_outputs(trees):
        return _read_as(replace(reading, not_tables=reading.not_tables | outputs), model)
    if not (reading.fresh or reading.is_repeated):
        problem.guess = guessed_motion(trees)
    if timeline.undone is not None:
        if tables := timeline.tables.used:
            raise TiedToGrid(
                f"m.{tables[0].track.component.name} has data only at the grid's times"
            )
        timeline.undone.finish(problem)
    elif not reading.is_repeated:
        _check_meaning(trees)
    return problem


def _fixed_outputs(trees: Trees) -> set[str]:
    """Return the fixed Vars, such as y in y = x², that leave an equation no unknown as data."""
    problem = trees.problem
    controls = set(problem.having(Role.CONTROL))
    idle = [f for f in problem.path if f.is_equality and not series_in(f.typical) & controls]
    return {name for formula in idle for name in trees.tables_in.get(formula.name, ())}


def _read(trees: Trees, all_integrals: bool) -> None:
    timeline, model, problem = trees.timeline, trees.timeline.model, trees.problem
    if (process := timeline.process) is not None:
        problem.swept = list(trees.series[id(process.state)].values())
        if isinstance(process.shift, pyo.Var):
            problem.shift = list(trees.series[id(process.shift)].values())
            if timeline.tracks.get(id(process.declared.get("shift_norm"))):
                problem.shift_norm = process.shift_norm
    if getattr(model, "_free_final_time", False):
        problem.final_time = trees.static(model.final_time)[1]
    if timeline.discs and model.component("contact") is not None and model.contact.active:
        _read_discs(trees)
    if process is not None and (process.way is not None or process.started is not None):
        _read_floor(trees)

    conditions = [
        Condition(track.name, track.index, formulas, isinstance(track.component, OnDemand))
        for track in timeline.of(Complementarity)
        if (formulas := trees.formulas(track))
    ]
    instants = [
        found for track in timeline.of(pyo.Constraint) for found in _read_path(trees, track)
    ]
    for component in _timeless_conditions(timeline):
        _read_points(trees, component)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        problem.objective, problem.sense = (
            trees.of(objective.name, objective.expr),
            int(objective.sense),
        )
        require_no_branch(Formula(objective.name, problem.objective))
    for track in timeline.of(Integral) if all_integrals else ():
        trees.of(track.name, track.component[track.index or None])
    trees.finished = True

    conditions += vanishing_products(problem, timeline.probes)
    add_levels(trees, conditions)
    add_ramps(problem, conditions, timeline.probes)
    add_relays(problem, conditions, timeline.probes)
    add_contacts(problem, conditions)
    problem.points += [instant.point for instant in instants]
    assign_roles(problem)
    _drop_equations_at_instants(problem, instants, timeline.on_grid)
    read_mechanism(trees)
    round_roots(problem)
    controls = {("at", s, problem.landmarks[-1]) for s in problem.having(Role.CONTROL)}
    idle = {
        id(i.point) for i in instants if i.is_last_datum and controls & {*leaves(i.point.typical)}
    }
    problem.points = [point for point in problem.points if id(point) not in idle]
    add_static_ramps(problem)
    for point in problem.points:
        require_no_branch(point)


def _read_discs(trees: Trees) -> None:
    model, family, problem = trees.timeline.model, trees.timeline.discs, trees.problem
    centres, usual = (
        np.reshape(problem.swept, (-1, 2)),
        bounds_of(trees.timeline.process.usual_force),
    )
    radius = np.array([pyo.value(model.radius[i]) for i in family.names], dtype=float)
    problem.discs = Discs(family.names, centres, radius, family.wall_names, family.walls, usual[1])
    for key, entry in list(components.stored(model.eta).items()):
        if bounds_of(entry) != usual:
            trees.force(key[:2])


def _read_floor(trees: Trees) -> None:
    process, problem = trees.timeline.process, trees.problem
    if (discs := problem.discs) is None:
        raise InputError(NEEDS_PLAIN_CONTACTS)

    def mapped(variable: pyo.Var | None) -> list[int]:
        if variable is None:
            return []
        if components.is_deleted(variable) or any(entry.fixed for entry in variable.values()):
            raise InputError(
                f"m.{variable.local_name} follows from the floor plan: do not fix or replace it"
            )
        return list(trees.series[id(variable)].values())

    distance, way = mapped(process.distance), mapped(process.way)
    discs.way = np.column_stack([distance, np.reshape(way, (-1, 2))]).astype(int).ravel().tolist()
    discs.inside, discs.started = mapped(process.inside), mapped(process.started)
    for s in discs.way + discs.inside + discs.started:
        problem.series[s].role = Role.MAPPED


def _read_path(trees: Trees, track: Track) -> list[_Instant]:
    problem, formulas, instants = trees.problem, trees.formulas(track), []
    problem.path += formulas.values()
    timeline, said = trees.timeline, trees.timeline.at_landmarks(track)
    for t in timeline.named[1:-1] if timeline.on_grid and track.stored else ():
        nearby = (t, timeline.inside(problem.just_after(t)))
        is_missing = t not in track.stored or t not in said
        if is_missing and all(timeline.parts(track, near) for near in nearby):
            raise InputError(f"m.{track.name} is switched off at t = {t:g}")
    for t, parts in said.items():
        for side, point in trees.sides(track.name, parts).items():
            usual = formulas.get(side)
            limits = [usual.at(t), usual.at(problem.just_after(t))] if usual else []
            if not any(e is not None and same_function(point, trees.pinned(e, t)) for e in limits):
                name = f"{track.name} at t = {t:g}"
                if any(limits) and timeline.on_grid and t not in problem.landmarks:
                    raise InputError(f"m.{track.name} depends on the grid")
                formula = Formula(name, point, is_equality=side == "=")
                is_datum = bool(formulas) and timeline.is_last_datum(track, t)
                instants.append(_Instant(formula, usual, t, is_datum))
    return instants


def _drop_equations_at_instants(problem: Problem, instants: list[_Instant], on_grid: bool) -> None:
    """Drop the equations that hold at one instant only, since they do not change the motion.

    An example is ẋ = (a if t > 0 else 0) at t = 0.
    """
    equations, dependent = set(map(id, problem.equations)), set(problem.having(Role.DEPENDENT))
    dropped = {
        id(instant.point): (instant, values)
        for instant in instants
        if id(instant.usual) in equations
        if (
            values := {
                e for e in leaves(instant.point.typical) if e[0] == "at" and e[1] in dependent
            }
        )
    }
    problem.points = [point for point in problem.points if id(point) not in dropped]
    trees = [problem.objective, *(point.typical for point in problem.points)] if dropped else []
    used = {leaf for tree in trees for leaf in leaves(tree)}
    for instant, values in dropped.values():
        if on_grid and instant.time > problem.landmarks[0]:
            raise InputError(f"m.{instant.point.name} differs from its limit there")
        if values & used:
            raise InputError(
                f"m.{instant.point.name} differs from its limit there, and "
                f"m.{problem.series[min(values & used)[1]].name} is used at just that time"
            )


def _timeless_conditions(timeline: Timeline) -> list[pyo.Constraint]:
    found = timeline.model.component_objects(CONDITIONS, active=True)
    return [each for each in found if id(each) not in timeline.tracks and not each.is_reference()]


def _read_points(trees: Trees, component: pyo.Constraint) -> None:
    if component.ctype is Complementarity:
        raise InputError(f"m.{component.name} must be indexed by time")
    for entry in (entry for entry in component.values() if entry.active):
        trees.add_points(entry.name, trees.sides(entry.name, stored_parts(entry)))


def _check_meaning(trees: Trees) -> None:
    """Warn of what is valid, but probably meant otherwise."""
    timeline = trees.timeline
    for track in timeline.of(*VARIABLES):
        if id(track.component) in trees.derivatives:
            check_held_state(track)
    for component in _timeless_conditions(timeline):
        # The same inequality at both ends was probably meant for all times.
        entries = [entry for entry in component.values() if entry.active and not entry.equality]
        early, late = (
            {repr(trees.sides(entry.name, stored_parts(entry), t)) for entry in entries}
            for t in (timeline.named[0], timeline.named[-1])
        )
        if any("'now'" in sides for sides in early & late):
            log.warning(
                f"m.{component.name} holds only at the times it names. For a constraint at all "
                f"times, write Constraint(m.{timeline.time.name}, rule=...)."
            )
    check_problem(trees.problem, timeline.named)
    check_friction(trees.problem)
    timeline.tables.announce()
