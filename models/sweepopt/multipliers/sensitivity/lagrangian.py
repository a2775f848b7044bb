"""The envelope theorem: at an optimum, a datum moves the cost as it moves the Lagrangian."""

from typing import Protocol

import numpy as np

from sweepopt.problem.definition import Problem


class Lagrangian(Protocol):
    """The Lagrangian in the cost's units, with unknowns and multipliers held at an answer."""

    step: float  # the share by which to change a number, for a difference of two values

    @property
    def point_duals(self) -> np.ndarray:
        """Return the derivatives in a constant subtracted from each of ``problem.points``."""

    @property
    def start_duals(self) -> np.ndarray:
        """Return the derivatives in the initial value of each series."""

    def static_slopes(self, twin: Problem) -> np.ndarray:
        """Return the derivatives in the fixed statics that replace some numbers in ``twin``."""

    def value(self, changed: Problem) -> float:
        """Return the Lagrangian of the same problem with slightly different numbers."""


class Unlike(Exception):
    """A problem differs from the solved one in more than its numbers."""
