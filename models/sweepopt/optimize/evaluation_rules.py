"""How the plans of a kind of problem are evaluated. The defaults suit a small model."""

from collections.abc import Callable
from dataclasses import dataclass

from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Simulator
from sweepopt.problem.packing import is_packing


@dataclass(frozen=True)
class EvaluationRules:
    """The replays that a plan gets, and how their costs are combined.

    Other step counts are given as shares of the replay's own.
    """

    steps: int  # on which plans are ranked; the winner gets at least the simulator's default
    chaotic: bool = False  # more steps cure the error of a smooth motion, but not of such a one
    averaged: bool = False  # whether a plan counts as the mean of its replays plus their range
    checks_of_all: tuple[float, ...] = ()  # other step counts, for every plan
    checks_of_best: tuple[float, ...] = (0.5,)  # and for the best one, if there is time
    tries_rounding: bool = True  # whether the best is also replayed with controls of four digits
    all_ends: bool = True  # whether a replay keeps a frame at the end of every piece
    writing_seconds: float = 0.0  # kept back from a time limit, for the result's tables
    lower_bound: Callable[[], float | None] = lambda: None
    as_stored: Callable[[Plan], Plan] = lambda plan: plan  # with the digits that the files keep
    fewest_steps: Callable[[Plan], int] = lambda plan: 60  # fewer save no time


def plain_rules(simulator: Simulator) -> EvaluationRules:
    return EvaluationRules(simulator.default_steps, chaotic=is_packing(simulator.problem))
