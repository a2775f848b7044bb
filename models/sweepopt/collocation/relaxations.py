"""Treatments of 0 ≤ a ⊥ b ≥ 0. Each leaves a·b of about ε, and returns the rows it added."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

Pairs = list[tuple[Any, Any]]


def scholtes(m: pyo.ConcreteModel, pairs: Pairs) -> list:
    return [m.rows.add(a * b - m.epsilon <= 0) for a, b in pairs]


def penalty(m: pyo.ConcreteModel, pairs: Pairs) -> list:
    m.objective.expr += sum(a * b for a, b in pairs) * 0.01 / m.epsilon**0.75
    return []


def ncp(m: pyo.ConcreteModel, pairs: Pairs) -> list:
    """The smoothed Fischer–Burmeister function, which is 0 just where a, b > 0 and a·b = ε."""
    return [m.rows.add(a + b - pyo.sqrt(a**2 + b**2 + 2 * m.epsilon) == 0) for a, b in pairs]


RELAXATIONS: dict[str, Callable[[pyo.ConcreteModel, Pairs], list]] = {
    "scholtes": scholtes,
    "penalty": penalty,
    "ncp": ncp,
}
