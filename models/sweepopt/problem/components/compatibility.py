"""Check that the installed Pyomo has the private attributes that this package uses."""

from functools import cache
from operator import attrgetter

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral
from pyomo.mpec import Complementarity
from pyomo.version import version

from sweepopt.errors import SweepoptError

TESTED_PYOMO = "6.11.0"


@cache
def require_private_attributes() -> None:
    """Refuse a Pyomo that has lost one of the private attributes that this package uses."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.p = pyo.Var(m.t), pyo.Param(m.t, default=0)
    m.row, m.area = pyo.Constraint(m.t), Integral(m.t, rule=lambda m, t: m.x[t])
    m.pair = Complementarity(m.t, rule=lambda m, t: (m.x[t] >= 0, m.x[t] <= 1))
    lookups = "_getitem_when_not_present _validate_index _processUnhashableIndex"
    wanted = (
        (m.x, f"_data _constructed _anonymous_sets _rule_init _rule_bounds _rule_domain {lookups}"),
        (m.x[0], "_lb _ub _index"),
        (m.p, "_rule _default _setitem_when_not_present"),
        (m.row, "_rule _active"),
        (m.area, "_rule._fcn _apply_operation"),
        (m.pair, "_init_rule"),
        (m.pair[0], "_args"),
    )
    for owner, names in wanted:
        for name in names.split():
            try:
                attrgetter(name)(owner)
            except AttributeError:
                raise SweepoptError(
                    f"Pyomo {version} has no {type(owner).__name__}.{name}, which sweepopt needs "
                    f"to read a model. Install one that has: pip install pyomo=={TESTED_PYOMO}"
                ) from None
