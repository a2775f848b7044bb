"""A nonlinear program as CasADi expressions, built once for a whole homotopy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeAlias

import numpy as np
from casadi import SX

Options: TypeAlias = Mapping[str, str | float]

ITERATION_LIMIT = "Maximum Iterations Exceeded"  # the message of a solve that failed for that


class Outcome(StrEnum):
    """How a solve of an NLP ended, whichever IPOPT ran it."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # at a local minimum of the violation
    DIVERGED = "diverged"
    STOPPED = "stopped"  # by the time limit or by Ctrl-C
    FAILED = "failed"


@dataclass
class Iterate:
    """A primal-dual point, and how the solve that reached it ended.

    Multipliers are those of f + λᵀg + νᵀx: positive at an upper bound.
    """

    x: np.ndarray
    row_duals: np.ndarray
    bound_duals: np.ndarray
    outcome: Outcome = Outcome.FAILED
    iterations: int = 0
    message: str = ""
    is_root: bool = False  # IPOPT's restoration ended at a feasible point of a square system

    def unsolved(self, outcome: Outcome, message: str) -> "Iterate":
        """Return the same point, as the answer of a solve that made no step from it."""
        return replace(self, outcome=outcome, iterations=0, message=message, is_root=False)


@dataclass
class Nlp:
    x: SX
    f: SX
    g: SX
    guess: np.ndarray
    bounds: np.ndarray  # (variables, 2); changed between solves
    row_bounds: np.ndarray  # (constraints, 2); likewise
    free: np.ndarray  # the others are parameters: their two bounds are equal in every solve

    def start(self) -> Iterate:
        return Iterate(self.guess, np.zeros(len(self.row_bounds)), np.zeros(len(self.guess)))


Run: TypeAlias = Callable[[Iterate, Options], Iterate]


def trivial_nlp() -> Nlp:
    """Return a tiny NLP, to see whether a solver starts and takes its options."""
    x, above_1 = SX.sym("x"), np.array([[1.0, np.inf]])
    return Nlp(x, x**2, x, np.array([2.0]), above_1 - 1, above_1, np.array([True]))
