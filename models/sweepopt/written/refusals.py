"""What a model that is solved as written cannot hold, and what to do about it."""

import math

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity
from pyomo.mpec.complementarity import ComplementarityData

from sweepopt.errors import InputError
from sweepopt.process.components import given_bounds
from sweepopt.process.formula import LEAVES, Tree
from sweepopt.process.kinds import Entry
from sweepopt.process.lookups import is_in_piecewise

FIXED_TOLERANCE = 1e-8  # by which fixed values may break a limit, as in Pyomo's NL writer

_READ = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)
_TABLE = "PiecewiseLinearFunction"  # it says nothing unless an expression calls it
_CHOICES = "Apply gdp.bigm and fix its binaries, or write the choice as a Complementarity."
# By the name of the type, since importing pyomo.gdp and pyomo.network takes time.
_REMEDIES = {
    "Disjunction": _CHOICES,
    "Disjunct": _CHOICES,
    "LogicalConstraint": "Apply core.logical_to_linear, and fix its binaries.",
    "SOSConstraint": "No transformation makes it smooth; write the choice as a Complementarity.",
    "Arc": "Apply network.expand_arcs.",
}


def check_components(model: pyo.Block) -> None:
    """Refuse every active component that would otherwise be left out of the problem."""
    unread = []
    for block in model.block_data_objects(active=True):
        if isinstance(block, ComplementarityData):
            _check_transformed(block)
        for kind in block.collect_ctypes(active=True, descend_into=False):
            if issubclass(kind, ActiveComponent) and kind not in _READ:
                found = block.component_data_objects(kind, active=True, descend_into=False)
                unread += [e for e in found if not (is_in_piecewise(e) or kind.__name__ == _TABLE)]
    if unread:
        # A Disjunction says more than the Disjuncts that it made.
        entry = min(unread, key=lambda e: (e.ctype.__name__ == "Disjunct", e.name))
        kind = entry.ctype.__name__
        remedy = _REMEDIES.get(kind, "Transform it into constraints, or deactivate it.")
        raise InputError(f"m.{entry.name} is an active {kind}, which is not read. {remedy}")
    objectives = [o.name for o in model.component_data_objects(pyo.Objective, active=True)]
    if len(objectives) > 1:
        raise InputError(f"the model has several objectives ({', '.join(objectives)}); keep one")


def _check_transformed(pair: ComplementarityData) -> None:
    """Two of Pyomo's transformations leave only the sides, with a mark for the NL writer."""
    side, products = pair.component("c"), map(pair.component, ("ccon", "ccon_l"))
    if side is not None and side.active and not side.equality and all(p is None for p in products):
        raise InputError(
            f"m.{pair.name} is a Complementarity after mpec.nl or mpec.standard_form, which is "
            "not read. Leave that transformation out."
        )


def check_entry(entry: Entry) -> None:
    """Refuse a variable or a named expression that the program cannot take at its word."""
    is_fixed = entry.is_variable_type() and entry.fixed
    if getattr(entry, "ctype", None) in (DerivativeVar, Integral) and not is_fixed:
        raise InputError(
            f"m.{entry.name} is not discretized, and a Block is solved as written. "
            "Apply dae.collocation or dae.finite_difference, or solve the whole model."
        )
    if entry.is_variable_type() or entry.is_parameter_type():
        _check_numbers(entry)
    if is_fixed:
        _check_fixed(entry)
    elif entry.is_variable_type() and not entry.is_continuous():
        raise InputError(
            f"m.{entry.name} is an integer variable, which IPOPT cannot solve for. Fix it, apply "
            "core.relax_integer_vars, or write an either-or choice as a Complementarity."
        )


def check_constants(source: Entry, tree: Tree, may_be_infinite: bool = False) -> None:
    """Refuse a NaN or an infinity in the formula of a constraint or of the objective."""
    pending = [tree]
    while pending:
        if isinstance(node := pending.pop(), tuple):
            pending += () if node[0] in LEAVES else node[1:]
        elif math.isnan(node) or (math.isinf(node) and not may_be_infinite):
            raise InputError(f"m.{source.name} holds the number {node}. Is a datum missing?")


def _check_numbers(entry: Entry) -> None:
    """Only a Param may be infinite, since it may be a bound."""
    value, is_variable = entry(exception=False), entry.is_variable_type()
    if value is None and not is_variable:
        raise InputError(f"m.{entry.name} has no value")
    if value is not None and (math.isnan(value) or (is_variable and math.isinf(value))):
        raise InputError(f"m.{entry.name} has the value {value}. Is a datum missing?")
    limits = given_bounds(entry).values() if is_variable else ()
    if any(limit is not None and math.isnan(pyo.value(limit)) for limit in limits):
        raise InputError(f"a bound of m.{entry.name} is nan. Is a datum missing?")


def _check_fixed(entry: Entry) -> None:
    if (value := entry.value) is None:
        raise InputError(f"m.{entry.name} is fixed, but has no value")
    low, high = entry.bounds
    below = low is not None and value < low - FIXED_TOLERANCE
    if below or (high is not None and value > high + FIXED_TOLERANCE):
        raise InputError(f"m.{entry.name} is fixed at {value:g}, outside its bounds {low, high}")
