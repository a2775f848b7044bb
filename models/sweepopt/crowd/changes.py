"""Whether a crowd model is still the one that its scenario gives."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt.crowd.model import crowd_problem
from sweepopt.crowd.scenario import Scenario
from sweepopt.problem.definition import Problem


def current_scenario(model: pyo.ConcreteModel) -> Scenario | None:
    """Return the model's scenario with its present Params and start; None if it has none."""
    built_from = getattr(model, "_scenario", None)
    if built_from is None:
        return None

    def values(name: str, built: np.ndarray, *suffix: float) -> np.ndarray:
        axes = [()] if built.ndim == 1 else [(0,), (1,)]
        try:
            component = model.component(name)
            found = [component[i, *k, *suffix] for i in built_from.ids for k in axes]
            return np.array([pyo.value(item) for item in found], dtype=float).reshape(built.shape)
        except (KeyError, TypeError, ValueError):  # replaced by something of another shape
            return built

    names = ("speed", "radius", "effort", "exit")
    changes: dict[str, Any] = {name: values(name, getattr(built_from, name)) for name in names}
    return replace(built_from, start=values("x", built_from.start, 0), **changes)


def is_unchanged(problem: Problem, scenario: Scenario) -> bool:
    """Tell whether a model was read as the scenario's own problem, starting guesses aside."""
    discs, plausible = problem.discs, (scenario.effort > 0).all() and (scenario.speed >= 0).all()
    if discs is None or discs.named or discs.force_limit < np.inf or not plausible:
        return False
    if problem.path or problem.points or problem.contacts or problem.statics:
        return False
    same_discs = np.array_equal(discs.radius, scenario.radius)
    same_walls = np.array_equal(discs.walls, scenario.walls.segments)
    return same_discs and same_walls and _formulas(problem) == _formulas(crowd_problem(scenario))


def _formulas(problem: Problem) -> Problem:
    return replace(problem, discs=None, series=[replace(s, guess=None) for s in problem.series])
