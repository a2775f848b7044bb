"""What the models share: their variables, and a cost of weighted squares."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral


def controlled(horizon: float, controls: int, limit: float | None) -> pyo.ConcreteModel:
    """Return a model with the time and the controls u, each within ±limit."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.u = pyo.Var(range(controls), m.t, bounds=None if limit is None else (-limit, limit))
    return m


def within(m: pyo.ConcreteModel, low: Sequence[float], high: Sequence[float]) -> pyo.Var:
    """Return a vector in time with these bounds."""
    return pyo.Var(range(len(low)), m.t, bounds=lambda m, k, t: (low[k], high[k]))


def at(t: float, *vectors: pyo.Var) -> list[Any]:
    """Return the entries of the vectors at one time, in a row."""
    return [v[k, t] for v in vectors for k in next(iter(v.index_set().subsets()))]


def squares(weights: Sequence[float], values: Sequence[Any], aims: Sequence[Any]) -> Any:
    return sum(w * (x - aim) ** 2 for w, x, aim in zip(weights, values, aims, strict=True) if w)


def track(
    m: pyo.ConcreteModel,
    states: Sequence[pyo.Var],
    reference: Callable[[float], Sequence[Any]],
    *,
    running: Sequence[float],
    final: Sequence[float],
    effort: float,
) -> None:
    """Minimise the weighted squares of the distance from reference(t), and of the controls."""

    def away(weights: Sequence[float], t: float) -> Any:
        return squares(weights, at(t, *states), reference(t))

    m.running = Integral(
        m.t, rule=lambda m, t: away(running, t) + effort * sum(u**2 for u in at(t, m.u))
    )
    m.cost = pyo.Objective(expr=m.running + away(final, m.t.last()))
