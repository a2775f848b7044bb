"""Read a continuous-time Pyomo model into a Problem."""

import logging
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.process import components
from sweepopt.process.checks import check_model, check_problem
from sweepopt.process.components import OnDemand
from sweepopt.process.contacts import Condition, add_contacts
from sweepopt.process.discs import NEEDS_PLAIN_CONTACTS
from sweepopt.process.formula import leaves, same_function
from sweepopt.process.problem import Discs, Formula, Problem, Role
from sweepopt.process.roles import assign_roles, forces_act_through_equations
from sweepopt.process.timeline import Timeline
from sweepopt.process.tracks import Track, bounds_of, stored_parts
from sweepopt.process.trees import Trees

log = logging.getLogger("sweepopt")


class _Instant(NamedTuple):
    """A landmark at which a constraint says something else than before and after it."""

    point: Formula
    usual: Formula | None


def read_model(model: pyo.ConcreteModel, fresh: bool = False) -> Problem:
    """The model is left as it was.

    ``fresh`` saves time: it promises that the model is the caller's to use up, that nothing was
    edited, and that no rule computes with t.
    """
    check_model(model)
    with PauseGC():
        timeline = Timeline(model if fresh else components.copy_model(model), fresh=fresh)
        problem = _read(timeline)
        if not fresh and problem.discs is not None and forces_act_through_equations(problem):
            problem = _read(Timeline(components.copy_model(model), pairs_by_rule=False))
    check_problem(problem, timeline.named)
    return problem


def _read(timeline: Timeline) -> Problem:
    model, problem = timeline.model, Problem(list(timeline.landmarks))
    trees = Trees(timeline, problem)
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
    for component in model.component_objects((pyo.Constraint, Complementarity), active=True):
        if id(component) not in timeline.tracks and not component.is_reference():
            _read_points(trees, component)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    problem.objective = trees.of(objective.name, objective.expr)
    problem.sense, trees.finished = int(objective.sense), True

    add_contacts(problem, conditions)
    problem.points += [instant.point for instant in instants]
    assign_roles(problem)
    _drop_equations_at_instants(problem, instants)
    return problem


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
    for t, parts in trees.timeline.at_landmarks(track).items():
        for side, point in trees.sides(track.name, parts).items():
            usual = formulas.get(side)
            limits = [usual.at(t), usual.at(problem.just_after(t))] if usual else []
            if not any(e is not None and same_function(point, trees.pinned(e, t)) for e in limits):
                name = f"{track.name} at t = {t:g}"
                instants.append(_Instant(Formula(name, point, is_equality=side == "="), usual))
    return instants


def _drop_equations_at_instants(problem: Problem, instants: list[_Instant]) -> None:
    """What an equation says at one instant, as ẋ = (a if t > 0 else 0) does, moves nothing."""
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
        if values & used:
            raise InputError(
                f"m.{instant.point.name} differs from its limit there, and "
                f"m.{problem.series[min(values & used)[1]].name} is used at just that time"
            )


def _read_points(trees: Trees, component: pyo.Constraint) -> None:
    if component.ctype is Complementarity:
        raise InputError(f"m.{component.name} must be indexed by time")
    named, entries = trees.timeline.named, [e for e in component.values() if e.active]
    for entry in entries:
        trees.add_points(entry.name, trees.sides(entry.name, stored_parts(entry)))
    # The same inequality at both ends was probably meant for all times.
    early, late = (
        {repr(trees.sides(e.name, stored_parts(e), t)) for e in entries if not e.equality}
        for t in (named[0], named[-1])
    )
    if any("'now'" in sides for sides in early & late):
        log.warning(
            f"m.{component.name} holds only at the times it names. For a constraint at all "
            f"times, write Constraint(m.{trees.timeline.time.name}, rule=...)."
        )
