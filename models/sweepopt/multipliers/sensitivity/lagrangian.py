"""The envelope theorem: at an optimum, a datum moves the cost as it moves the Lagrangian."""

from typing import Protocol

import numpy as np

from sweepopt.problem.definition import Problem


class Lagrangian(Protocol):
    """With the unknowns and the multipliers held at an answer, in the units of the cost."""

    step: float  # the share by which to change a number, for a difference of two values

    @property
    def point_duals(self) -> np.ndarray:
        """The slopes in a constant that is taken from each of ``problem.points``."""

    @property
    def start_duals(self) -> np.ndarray:
        """The slopes in the start of each series."""

    def static_slopes(self, twin: Problem) -> np.ndarray:
        """For the same problem with further, fixed statics in place of some of its numbers."""

    def value(self, changed: Problem) -> float:
        """For the same problem with slightly different numbers."""


class Unlike(Exception):
    """A problem differs from the solved one in more than its numbers."""
