"""The answer of a solve in continuous time, in the terms of its Pyomo model."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyomo.environ as pyo

from sweepopt.collocation.homotopy import Attempt
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Simulator
from sweepopt.multipliers.sensitivity.lagrangian import Lagrangian
from sweepopt.multipliers.sensitivity.loading import integrals_in, integrals_of, load_variables
from sweepopt.multipliers.sensitivity.of_grid import GridLagrangian
from sweepopt.multipliers.sensitivity.of_simulation import SimulatedLagrangian
from sweepopt.multipliers.sensitivity.parameters import Sensitivities, duals_of
from sweepopt.problem import components
from sweepopt.problem.definition import Problem
from sweepopt.problem.reading.replaced import restore_integrals


@dataclass(eq=False)
class ReplayedAnswer:
    model: pyo.ConcreteModel  # a copy, as it was solved
    simulator: Simulator
    replay: Replay
    attempt: Attempt | None = None  # if IPOPT's optimum is the answer
    kind: str | None = None  # of the controls, if they were chosen

    @cached_property
    def sensitivities(self) -> pd.Series | None:
        if self.simulator.ways is not None:  # its routes would move with the Params
            return None
        return Sensitivities(self.model, *self._lagrangian).found()

    def duals(self) -> dict[str, float]:
        return duals_of(self.model, *self._lagrangian)

    def load_into(self, model: pyo.ConcreteModel) -> None:
        load_variables(model, self.simulator.problem, self.replay)
        restore_integrals(model)
        for name, entry in integrals_in(model).items():
            components.load_integral(entry, self._integrals[name])

    @cached_property
    def _integrals(self) -> dict[str, float]:
        return integrals_of(self.model, self.simulator, self.replay)

    @cached_property
    def _lagrangian(self) -> tuple[Problem, Lagrangian]:
        if self.attempt is not None and self.attempt.transcribe is not None:
            return self.attempt.solution.problem, GridLagrangian(self.attempt)
        return self.simulator.problem, SimulatedLagrangian(self.simulator, self.replay, self.kind)
