"""What a model that is solved as written cannot hold, and what to do about it."""

import math

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec.complementarity import ComplementarityData

from sweepopt.errors import InputError
from sweepopt.problem.components import given_bounds
from sweepopt.problem.formula import Tree, first_non_finite
from sweepopt.problem.kinds import Entry
from sweepopt.problem.reading.checks import check_components

FIXED_TOLERANCE = 1e-8  # by which fixed values may break a limit, as in Pyomo's NL writer


def check_block(model: pyo.Block) -> None:
    """Refuse every active component that would otherwise be left out of the problem."""
    check_components(model)
    for block in model.block_data_objects(active=True):
        if isinstance(block, ComplementarityData):
            _check_transformed(block)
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
    bad = first_non_finite(tree)
    if bad is not None and (math.isnan(bad) or not may_be_infinite):
        raise InputError(f"m.{source.name} holds the number {bad}. Is a datum missing?")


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
