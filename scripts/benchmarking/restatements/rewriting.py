"""Apply habits to a model that is already written, such as a draw of a family."""

from collections.abc import Callable, Collection

import pyomo.environ as pyo
from numpy.random import Generator
from pyomo.dae import DerivativeVar, Integral

REWRITINGS = ("constant", "overhead", "maximise", "rows", "origin", "bystander", "loose")


def rewritten(
    m: pyo.ConcreteModel, best: float, habits: Collection[str], rng: Generator
) -> Callable[[float], float]:
    """Change the model in place. Return the function that turns its cost into the old one."""
    first, last, added, cost = m.t.first(), m.t.last(), 0.0, m.cost.expr
    states = [rate.get_state_var() for rate in m.component_objects(DerivativeVar)]
    ends = [state[last] for state in states if state.dim() == 1 and state[last].fixed]
    m.conditions, far = pyo.ConstraintList(), 10 ** rng.uniform(2, 4)
    if "origin" in habits:  # a gauge reads each state that has an end value from far away
        m.gauge = pyo.Var(range(len(ends)), m.t)
        zeros = [far * (abs(end.value) or 1.0) for end in ends]

        def reading(m: pyo.ConcreteModel, k: int, t: float) -> object:
            return m.gauge[k, t] == zeros[k] + ends[k].parent_component()[t]

        m.readings = pyo.Constraint(range(len(ends)), m.t, rule=reading)
        for k, end in enumerate(ends):
            m.conditions.add(m.gauge[k, last] == zeros[k] + end.value)
            end.unfix()
    for end in ends if "rows" in habits and "origin" not in habits else ():
        m.conditions.add(end == end.value)
        end.unfix()
    if "loose" in habits and m.u[first].bounds == (None, None):
        m.u.setlb(-1e9)
        m.u.setub(1e9)
    if "bystander" in habits:
        m.odometer = pyo.Var(m.t)
        m.pace = DerivativeVar(m.odometer)
        m.odometer[first].fix(1e7)
        m.count = pyo.Constraint(m.t, rule=lambda m, t: m.pace[t] == 1e6)
    if "overhead" in habits and m.component("final_time") is None:
        m.overhead = Integral(m.t, rule=lambda m, t: 30 * abs(best) / (last - first))
        cost, added = cost + m.overhead, 30 * abs(best)
    if "constant" in habits:
        cost, added = cost + far * abs(best), added + far * abs(best)
    sense = -1 if "maximise" in habits else 1
    m.del_component(m.cost)
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    return lambda found: sense * found - added
