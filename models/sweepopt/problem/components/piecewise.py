"""Read the tables of Pyomo's Piecewise and PiecewiseLinearFunction."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from sweepopt.problem.kinds import Entry


class PiecewiseParts(NamedTuple):
    argument: pyo.Var
    value: pyo.Var
    side: str  # of the value that the table bounds: Lower, Upper or Equal
    rule: Any


def piecewise_parts(table: pyo.Piecewise) -> PiecewiseParts:
    return PiecewiseParts(
        table._domain_var, table._range_var, table._bound_type.name, table._f_rule
    )


def piecewise_points(entry: Entry) -> list[tuple[Any, Any]]:
    return list(zip(entry._domain_pts, entry._range_pts, strict=True))


def segments_of(function: Entry) -> list[tuple[list[float], Callable]]:
    """Return the two ends and the line of each piece of a PiecewiseLinearFunction."""
    ends = [sorted(float(function._points[k][0]) for k in piece) for piece in function._simplices]
    return list(zip(ends, function._linear_functions, strict=True))
