"""What a solve as written knows of its Pyomo model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.dae import DerivativeVar

from sweepopt.api.discretized.program import Program
from sweepopt.collocation.ipopt.nlp import Iterate
from sweepopt.multipliers.sensitivity.parameters import by_name
from sweepopt.problem.kinds import Entry


@dataclass(eq=False)
class WrittenAnswer:
    """A ``model`` is the one that was read, or the one of which that was a copy."""

    program: Program
    found: Iterate

    @cached_property
    def sensitivities(self) -> pd.Series | None:
        program, found = self.program, self.found
        if not program.params:
            return None
        slopes = program.slopes(found.x, found.row_duals, found.bound_duals)
        return by_name({p.name: slope for p, slope in zip(program.params, slopes, strict=True)})

    def duals(self) -> dict[str, float]:
        return {entry.name: dual for entry, dual in self.row_duals(self.program.model).items()}

    def load_into(self, model: pyo.Block) -> None:
        for entry, value in self.values(model).items():
            if not entry.fixed:
                entry.set_value(value, skip_validation=True)

    def values(self, model: pyo.Block) -> ComponentMap:
        return self._by_entry(model, self.program.variables, self.found.x)

    def row_duals(self, model: pyo.Block) -> ComponentMap:
        """Return ∂ cost / ∂ right-hand side, by constraint."""
        slopes = -self.program.sense * self.found.row_duals
        return self._by_entry(model, self.program.constraints, slopes)

    def bound_duals(self, model: pyo.Block) -> ComponentMap:
        """Return ∂ cost / ∂ the bound that holds it, by variable."""
        slopes = -self.program.sense * self.found.bound_duals
        return self._by_entry(model, self.program.variables, slopes)

    def _by_entry(
        self, model: pyo.Block, entries: Sequence[Entry | None], numbers: np.ndarray
    ) -> ComponentMap:
        own = [(e, x) for e, x in zip(entries, numbers.tolist(), strict=False) if e is not None]
        if model is self.program.model:
            return ComponentMap(own)
        named = {entry.name: number for entry, number in own}
        others = model.component_data_objects((pyo.Var, DerivativeVar, pyo.Constraint))
        return ComponentMap((e, named[name]) for e in others if (name := e.name) in named)
