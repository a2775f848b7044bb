"""The result of a solve or a simulation."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sweepopt.crowd.scenario import Scenario

FORMAT = 1
# Statuses of work that ran to its end. The others: time_limit, interrupted, not_converged,
# infeasible.
FINISHED = ("optimal", "feasible", "simulated")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables as DataFrames, with the columns of the files of the same name; None if absent."""

    summary: dict[str, Any]
    controls: pd.DataFrame
    multipliers: pd.DataFrame
    contacts: pd.DataFrame
    trajectories: pd.DataFrame | None = None
    adjoints: pd.DataFrame | None = None
    states: pd.DataFrame | None = None
    replay: pd.DataFrame | None = None
    scenario: Scenario | None = None
    _model_source: str | None = None  # the text of the .py file that was solved
    _model: Any = field(default=None)  # a copy of the Pyomo model that was solved; never saved

    @property
    def cost(self) -> float:
        """The cost of the controls, replayed on a fine grid."""
        return self.summary["cost"]

    @property
    def cost_grid(self) -> float | None:
        return self.summary["cost_grid"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def lower_bound(self) -> float | None:
        return self.summary["lower_bound"]

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, cost={self.cost!r})"
