"""Inspect and extend Pyomo's components. Only this package uses Pyomo's private attributes."""

from sweepopt.problem.components.compatibility import require_private_attributes
from sweepopt.problem.components.derivatives import add_lower_derivatives, derivative_of
from sweepopt.problem.components.entries import (
    given_bounds,
    is_deleted,
    is_outdated,
    parameters_of,
    sides_of,
    stored,
)
from sweepopt.problem.components.indices import (
    PairSet,
    as_tuple,
    at,
    indices_without_time,
    label,
    sets_of,
    time_position,
    time_set,
    with_time,
)
from sweepopt.problem.components.integrals import integrand_of, load_integral
from sweepopt.problem.components.new_times import (
    accept_new_times,
    complete_slices,
    keep_times_as_they_are,
)
from sweepopt.problem.components.on_demand import (
    OnDemand,
    OnDemandComplementarity,
    OnDemandConstraint,
    OnDemandExpression,
    OnDemandVar,
    require_room_for_pairs,
)
from sweepopt.problem.components.pickling import PortableModel, copy_model, pickled
from sweepopt.problem.components.piecewise import piecewise_parts, piecewise_points, segments_of
from sweepopt.problem.components.rules import (
    bounds_may_vary,
    by_rule,
    declared_bounds,
    domain_may_vary,
    has_rule,
    initial_value,
    rules_of,
    source_of,
    start_new_entries_at,
    supply_missing,
)

__all__ = [
    "OnDemand",
    "OnDemandComplementarity",
    "OnDemandConstraint",
    "OnDemandExpression",
    "OnDemandVar",
    "PairSet",
    "PortableModel",
    "accept_new_times",
    "add_lower_derivatives",
    "as_tuple",
    "at",
    "bounds_may_vary",
    "by_rule",
    "complete_slices",
    "copy_model",
    "declared_bounds",
    "derivative_of",
    "domain_may_vary",
    "given_bounds",
    "has_rule",
    "indices_without_time",
    "initial_value",
    "integrand_of",
    "is_deleted",
    "is_outdated",
    "keep_times_as_they_are",
    "label",
    "load_integral",
    "parameters_of",
    "pickled",
    "piecewise_parts",
    "piecewise_points",
    "require_private_attributes",
    "require_room_for_pairs",
    "rules_of",
    "segments_of",
    "sets_of",
    "sides_of",
    "source_of",
    "start_new_entries_at",
    "stored",
    "supply_missing",
    "time_position",
    "time_set",
    "with_time",
]
