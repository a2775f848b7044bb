"""Treatments of 0 ≤ a ⊥ b ≥ 0. Each leaves a·b of about ε, and returns the rows that it added."""

from collections.abc import Callable

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import Builder


def scholtes(builder: Builder, a: SX, b: SX, epsilon: SX) -> np.ndarray:
    return builder.require("", epsilon - a * b)


def penalty(builder: Builder, a: SX, b: SX, epsilon: SX) -> np.ndarray:
    builder.regularisation += casadi.dot(a, b) * 0.01 / epsilon**0.75
    return np.zeros(0, dtype=int)


def ncp(builder: Builder, a: SX, b: SX, epsilon: SX) -> np.ndarray:
    """Require the smoothed Fischer–Burmeister function to be 0, so that a, b > 0 and a·b = ε."""
    return builder.require("", a + b - casadi.sqrt(a**2 + b**2 + 2 * epsilon), is_equality=True)


def smoothing(builder: Builder, a: SX, b: SX, epsilon: SX) -> np.ndarray:
    """Require a·b = ε.

    Every force acts from afar, so the cost has a slope towards modes that the guess lacks.
    """
    # If all times are alike, IPOPT would stay with a mixture of the modes. A tilt orders them.
    builder.regularisation += 3 * epsilon**0.25 * casadi.dot(SX(builder.lateness), a - b)
    return builder.require("", a * b - epsilon, is_equality=True)


def dropped(builder: Builder, a: SX, b: SX, epsilon: SX) -> np.ndarray:
    """Add no row, so that only the signs are kept. What is infeasible then is so at all."""
    return np.zeros(0, dtype=int)


RELAXATIONS: dict[str, Callable[[Builder, SX, SX, SX], np.ndarray]] = {
    treatment.__name__: treatment for treatment in (scholtes, penalty, ncp, smoothing, dropped)
}
