"""A problem, and the crowd that it came from, if any."""

from dataclasses import dataclass
from functools import cached_property

from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.strategy.guesses import crowd_guesses
from sweepopt.crowd.strategy.judging import crowd_judging
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.guesses import GIVEN
from sweepopt.optimize.judge import Judge
from sweepopt.optimize.judging import Judging, plain_judging
from sweepopt.process.problem import Problem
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
        return self._judging.lower_bound()

    def judge(self, budget: Budget, tolerance: float) -> Judge:
        return Judge(self.simulator, self._judging, budget, tolerance)

    @cached_property
    def _judging(self) -> Judging:
        if not self.is_crowd:
            return plain_judging(self.simulator)
        return crowd_judging(self.simulator, self.scenario if self.unchanged else None)


def first_guesses(task: Task, given: Plan) -> dict[str, Plan]:
    """By name. A scenario knows better ones than the model's own values."""
    if task.scenario is None:
        return {GIVEN: given}
    return crowd_guesses(task.simulator, task.scenario, given)
