"""One problem, in random units and a random third of the habits."""

import math
from collections.abc import Collection

import numpy as np
import pyomo.environ as pyo

from benchmarking.restatements.habits import HABITS, Restated
from benchmarking.restatements.problems import PROBLEMS


def restated(name: str, seed: int, habits: Collection[str] | None = None) -> Restated:
    rng = np.random.default_rng([seed, *name.encode()])
    problem, drawn = PROBLEMS[name](rng), [habit for habit in HABITS if rng.random() < 1 / 3]
    return Restated(problem, drawn if habits is None else habits, rng)


def solved(draw: Restated, seconds: float | None = None) -> tuple[str, float | None]:
    """Solve through SolverFactory. Return the status, and the error; None if there is no answer."""
    result = pyo.SolverFactory("sweepopt").solve(draw.model, timelimit=seconds).sweepopt
    if draw.problem.best is None:
        return result.status, None
    return result.status, draw.error(result) if result.status == "optimal" else math.nan
