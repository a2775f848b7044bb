"""Check a model for mistakes, and report them in the user's terms."""

import logging
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from sweepopt.errors import InputError
from sweepopt.problem.components import is_deleted, sets_of, time_position, time_set
from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.formula import leaves
from sweepopt.problem.lookups import is_in_piecewise
from sweepopt.problem.reading.discretized import is_discretized
from sweepopt.problem.reading.replaced import deleted_message
from sweepopt.problem.reading.tracks import Track

log = logging.getLogger("sweepopt")


# What a reading accounts for, or what says nothing unless an expression uses it.
_READ = {
    *("Block", "Var", "DerivativeVar", "Param", "Expression", "Integral", "Objective"),
    *("Constraint", "Complementarity", "Set", "SetOf", "RangeSet", "ContinuousSet", "Suffix"),
    *("BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port", "Connector"),
    "PiecewiseLinearFunction",
}
_EITHER_OR = (
    "Write the choice as a Complementarity or an Expr_if, or pick one case and apply "
    "TransformationFactory('gdp.fix_disjuncts')."
)
_INSTEAD = {
    "Disjunction": _EITHER_OR,
    "Disjunct": _EITHER_OR,
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first.",
    "SOSConstraint": "Write a table as a Piecewise, and a choice as a Complementarity.",
    "Arc": "Apply TransformationFactory('network.expand_arcs') first.",
}


def check_components(block: pyo.Block) -> None:
    """Refuse, by name, any active component that would not be read."""
    unread = [
        component
        for component in block.component_objects(active=True)
        if component.ctype.__name__ not in _READ and not is_in_piecewise(component)
        if not component.is_indexed() or any(getattr(e, "active", True) for e in component.values())
    ]
    # A Disjunction brings Disjuncts that the user never named.
    for component in sorted(unread, key=lambda each: each.ctype.__name__ == "Disjunct"):
        kind = component.ctype.__name__
        instead = _INSTEAD.get(kind, "Transform it into constraints, or deactivate it.")
        raise InputError(
            f"m.{component.name} is of the kind {kind}, which sweepopt cannot read. {instead}"
        )


def check_model(model: Any) -> None:
    """Refuse the mistakes that can be seen before the model is read."""
    if not isinstance(model, pyo.ConcreteModel):
        raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
    check_components(model)
    time = None if is_discretized(model) else time_set(model)
    objectives = [o.name for o in model.component_data_objects(pyo.Objective, active=True)]
    if not objectives and time is not None:
        raise InputError("the model has no objective. Add one: m.cost = pyo.Objective(expr=...)")
    if len(objectives) > 1:
        raise InputError(f"the model has several objectives ({', '.join(objectives)}); keep one")
    if time is not None:
        check_structure(model)


def check_structure(model: pyo.ConcreteModel) -> None:
    """Refuse components that a model in continuous time cannot hold."""
    time = time_set(model)
    for block in model.component_objects(pyo.Block, active=True):
        if time_position(block, time) is not None and not isinstance(block, pyo.Piecewise):
            raise InputError(f"m.{block.name} is a Block indexed by time; index its parts instead")
    _check_deletions(model, time)
    if (process := getattr(model, "_sweeping", None)) is None:
        return
    needed = {"state": process.state, "state's derivative": process.velocity}
    needed |= {"shift": process.shift, "gaps' argument": process.declared["z"]}
    for role, component in needed.items():
        if is_deleted(component):
            raise InputError(
                f"m.{component.local_name}, the {role} of the sweeping process, was deleted. "
                "Build the model again."
            )
    if is_deleted(boundary := process.declared["boundary"]) or not boundary.is_as_built():
        raise InputError(
            "m.boundary was edited, but the normals in m.dynamics are those of the old gaps. "
            "Put mutable Params into the gaps, or build the model again."
        )
    if process.shift_needs_number and getattr(model, "_free_final_time", False):
        raise InputError(
            "with a free final time the shift's time is an unknown, so write its rule with "
            "Pyomo's functions (pyo.sin), without math, NumPy or if."
        )


def _check_deletions(model: pyo.ConcreteModel, time: ContinuousSet) -> None:
    for derivative in model.component_objects(DerivativeVar):
        if is_deleted(state := derivative.get_state_var()):
            raise InputError(deleted_message(derivative.name, state))
    for component in model.component_objects(active=True):
        for subset in sets_of(component):
            if isinstance(subset, ContinuousSet) and subset is not time:
                raise InputError(deleted_message(component.name, subset))
    final_time = model.component("final_time")
    if getattr(model, "_free_final_time", False) and not isinstance(final_time, pyo.Var):
        raise InputError("m.final_time was deleted. To set the final time, fix m.final_time.")


def check_held_state(state: Track) -> None:
    """Warn of a state that is fixed at one value at all times of m.t.

    Two times are not enough, since they may ask for a round trip.
    """
    values = [entry.value if entry.fixed else None for entry in state.stored.values()]
    if len(values) > 2 and len(set(values)) == 1 and None not in values:
        log.warning(
            f"m.{state.name} has a derivative, so it is fixed only at the times of m.t. "
            "To hold it throughout, fix its derivative at 0."
        )


def check_problem(problem: Problem, named: list[float]) -> None:
    """Report code that suits a discretized model, but means something else in continuous time."""
    series, controls = problem.series, set(problem.having(Role.CONTROL))
    advice = "A sum over m.t covers only the times it holds so far; use pyomo.dae.Integral."
    in_cost = {leaf[1:] for leaf in leaves(problem.objective) if leaf[0] == "at"}
    if used := sorted(leaf for leaf in in_cost if leaf[0] in controls):
        s, t = used[0]
        raise InputError(f"the cost uses the control m.{series[s].name} at t = {t:g}. {advice}")
    if summed := sorted(s for s, _ in in_cost if all((s, t) in in_cost for t in named)):
        log.warning(f"The cost uses m.{series[summed[0]].name} at each time of m.t. {advice}")

    for formula in problem.points:
        if any(leaf[0] == "at" and leaf[1] in controls for leaf in leaves(formula.typical)):
            log.warning(
                f"m.{formula.name} restricts a control at an instant, so on one element only. "
                "For all times, write Constraint(m.t, rule=...)."
            )
            break
    for s in sorted(controls) if problem.swept else ():
        low, high = series[s].bounds(problem.landmarks[-1])
        if series[s].family == "eta" and low < high:
            log.warning(
                f"Without m.contact, m.{series[s].name} is a free control. "
                "To switch the contact off, fix it at 0 too."
            )
            break
