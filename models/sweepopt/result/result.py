"""The result of a solve or a simulation."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from sweepopt.crowd.scenario import Scenario
from sweepopt.io.faults import notice
from sweepopt.io.recordings.pedpy_export import (
    FRAME_RATE,
    past_the_exit,
    trajectory_data,
    write_trajectories,
)
from sweepopt.io.results.folder import KeptElsewhere
from sweepopt.io.results.result_folder import FORMAT as FORMAT
from sweepopt.io.results.result_folder import Contents, read_result, write_result
from sweepopt.io.results.result_tables import TABLES
from sweepopt.io.text import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyomo.environ import ConcreteModel

# Statuses of work that ran to its end. The others: time_limit, interrupted, not_converged,
# infeasible, unbounded.
FINISHED = ("optimal", "feasible", "simulated")


class Answer(Protocol):
    """What a solve knows of a Pyomo model beyond the tables."""

    @property
    def sensitivities(self) -> pd.Series | None: ...

    def duals(self) -> dict[str, float]:
        """∂ cost / ∂ right-hand side, by the constraint's name."""

    def load_into(self, model: "ConcreteModel") -> None: ...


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
    _model: "ConcreteModel | None" = None  # a copy of the one that was solved; never saved
    departures: pd.DataFrame | None = None
    steps: pd.DataFrame | None = None
    open_loop: pd.DataFrame | None = None
    open_loop_controls: pd.DataFrame | None = None
    impacts: pd.DataFrame | None = None
    modes: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    _sensitivities: pd.Series | None = None  # as they were stored
    _answer: Answer | None = None  # of a model that was just solved; never saved
    density: pd.DataFrame | None = None
    crossings: pd.DataFrame | None = None

    @property
    def sensitivities(self) -> pd.Series | None:
        """∂ cost / ∂ p, by name, for each mutable Param that is not indexed by time.

        They are worked out when they are first asked for, or saved.
        """
        found = self._slopes
        if found is not None and found.isna().any():
            names = dict.fromkeys(name.partition("[")[0] for name in found.index[found.isna()])
            notice(f"The sensitivity to m.{', m.'.join(names)} is not known, and is NaN.")
        return found

    @property
    def _slopes(self) -> pd.Series | None:
        """Without a warning, for whoever only stores them."""
        if self._answer is None or self.status not in FINISHED:
            return self._sensitivities
        return self._answer.sensitivities

    @property
    def cost(self) -> float:
        """The cost of the controls, replayed on a fine grid. NaN if a failed solve has none."""
        cost = self.summary["cost"]
        return math.nan if cost is None else cost

    @property
    def cost_grid(self) -> float | None:
        return self.summary.get("cost_grid")

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def lower_bound(self) -> float | None:
        return self.summary.get("lower_bound")

    def save(self, path: FilePath, *, force: bool = False) -> Path:
        """Write the result folder, whole or not at all, and return its path.

        ``force`` replaces an earlier result. A folder holding anything else is never replaced.
        If one of its files is open in Excel, the result is kept under another name, with a warning.
        """
        names = (name for name in TABLES if name != "sensitivities")
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        if (slopes := self._slopes) is not None:
            tables["sensitivities"] = slopes.rename_axis("name").reset_index(name="value")
        contents = Contents(self.summary, tables, self.scenario, self._model_source)
        try:
            write_result(contents, path, force)
        except KeptElsewhere as kept:
            notice(str(kept))
            return kept.path
        return Path(path).expanduser()

    def to_pedpy(self, *, frame_rate: float = FRAME_RATE) -> Any:
        """A crowd's motion as a ``pedpy.TrajectoryData``, taken to be in metres and seconds.

        Ids that are all whole numbers are kept; any others become 1, 2, … in the scenario's order.
        """
        rows = past_the_exit(self.trajectories, self.departures, self.scenario, frame_rate)
        return trajectory_data(rows, frame_rate)

    def save_pedpy(self, path: FilePath, *, frame_rate: float = FRAME_RATE) -> Path:
        """Write the same as a text file for ``pedpy.load_trajectory``. Needs no PedPy."""
        rows = past_the_exit(self.trajectories, self.departures, self.scenario, frame_rate)
        return write_trajectories(rows, path, frame_rate)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the motion, the controls and the forces."""
        from sweepopt.result.figure import overview

        return overview(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sensitivities": self._slopes, "_answer": None}

    def _repr_html_(self) -> str:
        from sweepopt.result.notebook import as_html

        return as_html(self)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, cost={self.cost!r})"


def load_result(path: FilePath) -> Result:
    """Read the result folder at ``path``, running no code in it. Raises InputError if damaged."""
    summary, tables, scenario, source = read_result(path)
    if "sensitivities" in tables:
        tables["_sensitivities"] = tables.pop("sensitivities").set_index("name")["value"]
    return Result(summary, **tables, scenario=scenario, _model_source=source)
