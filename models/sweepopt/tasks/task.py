"""A problem, and the crowd that it came from, if any."""

from dataclasses import dataclass
from functools import cached_property

from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.evaluation_rules import crowd_rules
from sweepopt.crowd.strategy.guesses import crowd_guesses
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.evaluation import Evaluation
from sweepopt.optimize.evaluation_rules import EvaluationRules, plain_rules
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Problem
from sweepopt.runtime import Budget


@dataclass
class Task:
    simulator: Simulator
    scenario: Scenario | None = None  # it supplies first guesses and the crowd's tables
    unchanged: bool = False  # whether the scenario says all: then it has a lower bound too

    @property
    def problem(self) -> Problem:
        return self.simulator.problem

    @property
    def is_crowd(self) -> bool:
        return self.scenario is not None or self.problem.discs is not None

    @property
    def lower_bound(self) -> float | None:
        return self._rules.lower_bound()

    def evaluation(self, budget: Budget, tolerance: float) -> Evaluation:
        return Evaluation(self.simulator, self._rules, budget, tolerance)

    @cached_property
    def _rules(self) -> EvaluationRules:
        if not self.is_crowd:
            return plain_rules(self.simulator)
        return crowd_rules(self.simulator, self.scenario if self.unchanged else None)


def first_guesses(task: Task, given: Plan) -> dict[Stage, Plan]:
    """Return the initial guesses by name. A scenario has better ones than the model's values."""
    if task.scenario is None:
        return {Stage.GIVEN: given}
    return crowd_guesses(task.simulator, task.scenario, given)
