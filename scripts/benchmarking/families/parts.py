"""What the families are written with."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

Draw: TypeAlias = tuple[pyo.ConcreteModel, float]  # with its optimal cost
OfTime: TypeAlias = Callable[[float], Any]


def units(rng: np.random.Generator, count: int) -> list[float]:
    """Sizes from 0.03 to 30."""
    return (10 ** rng.uniform(-1.5, 1.5, count)).tolist()


def model(horizon: float, inner: Sequence[float] = (), **starts: float) -> pyo.ConcreteModel:
    """A model with a control u and, for each start, a state and its derivative: x and dx."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon), initialize=list(inner))
    m.u = pyo.Var(m.t)
    for name, value in starts.items():
        m.add_component(name, state := pyo.Var(m.t))
        m.add_component("d" + name, DerivativeVar(state))
        state[0].fix(value)
    return m


def mechanism(horizon: float, *index: list[int]) -> pyo.ConcreteModel:
    m = model(horizon)
    m.q, m.v = pyo.Var(*index, m.t), pyo.Var(*index, m.t)
    return m


def always(m: pyo.ConcreteModel, **rules: OfTime) -> None:
    for name, rule in rules.items():
        m.add_component(name, pyo.Constraint(m.t, rule=lambda m, t, rule=rule: rule(t)))


def relay(m: pyo.ConcreteModel, low: float, high: float, of: OfTime) -> None:
    """m.s is low where of(t) < 0, and high where of(t) > 0."""
    m.s = pyo.Var(m.t)
    m.relay = Complementarity(
        m.t, rule=lambda m, t: complements(pyo.inequality(low, m.s[t], high), -of(t))
    )


def exclusion(m: pyo.ConcreteModel, name: str, one: OfTime, other: OfTime) -> None:
    pairs = Complementarity(m.t, rule=lambda m, t: complements(one(t) >= 0, other(t) >= 0))
    m.add_component(name, pairs)


def contact(m: pyo.ConcreteModel, name: str, gap: OfTime) -> None:
    m.add_component(name, force := pyo.Var(m.t))
    exclusion(m, name + "_contact", lambda t: force[t], gap)


def minimise(m: pyo.ConcreteModel, running: OfTime, final: Any = 0) -> None:
    m.running = Integral(m.t, rule=lambda m, t: running(t))
    m.cost = pyo.Objective(expr=m.running + final)


def least(function: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> float:
    """The minimum of a function of one variable, on a grid fine enough for nine digits."""
    return float(np.min(function(np.linspace(low, high, 200_001)[1:-1])))


def slide(mass: float, distance: Any, resistance: float, horizon: float) -> Any:
    """The least ∫u² that moves a mass from rest to rest against a constant resistance."""
    s = np.minimum(np.sqrt(6 * mass * distance / resistance), horizon)  # for how long it slides
    return 12 * (mass * distance) ** 2 / s**3 + resistance**2 * s
