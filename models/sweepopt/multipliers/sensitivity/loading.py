"""Put a replayed motion into the Vars and the Integrals of its Pyomo model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral

from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.problem import components
from sweepopt.problem.components import OnDemand, as_tuple
from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.kinds import Key
from sweepopt.problem.reading.reader import read_again
from sweepopt.problem.reading.tracks import Track


@dataclass
class _Columns:
    """The series of one Var. What can jump has its limit from the left, as on a Radau grid."""

    variable: pyo.Var
    position: int  # of the time in a key
    times: np.ndarray
    after_jump: np.ndarray  # by row: whether the row before it is the end of another piece
    by_index: dict[tuple, np.ndarray]  # an η of the discs that never pushes is left out

    def __call__(self, _: pyo.Block, key: Key) -> float:
        parts, times = as_tuple(key), self.times
        t, index = parts[self.position], parts[: self.position] + parts[self.position + 1 :]
        if (column := self.by_index.get(index)) is None:
            return 0.0
        row = min(int(np.searchsorted(times, t - 1e-9 * (times[-1] - times[0]))), len(times) - 1)
        value = column[row] if self.after_jump[row] else np.interp(t, times, column)
        within = np.clip(value, *self._bounds(key))
        is_rounding = abs(within - value) <= 1e-9 * np.abs(column).max()
        return float(within if is_rounding else value)

    def _bounds(self, key: Key) -> tuple[float, float]:
        """Return the bounds for a new entry, since Pyomo warns if rounding puts it outside them."""
        entry = components.stored(self.variable).get(key)
        low, high = (None, None) if entry is None or entry.value is not None else entry.bounds
        return -np.inf if low is None else low, np.inf if high is None else high


def load_variables(model: pyo.ConcreteModel, problem: Problem, replay: Replay) -> None:
    time, motion = components.time_set(model), replay.motion
    statics = {s.name: float(v) for s, v in zip(problem.statics, motion.statics, strict=True)}
    families: dict[str, dict[tuple, np.ndarray]] = {}
    for series, column in zip(problem.series, motion.values.T, strict=True):
        families.setdefault(series.family, {})[series.index] = column
    if (discs := problem.discs) is not None:
        bodies, forces = [*discs.names, *discs.wall_names[::-1]], families.setdefault("eta", {})
        for frame, i, j, eta in zip(*replay.pushes, strict=True):
            forces.setdefault((bodies[i], bodies[j]), np.zeros(len(motion.times)))[frame] = eta
    states = {series.family for series in problem.series if series.role is Role.STATE}
    jumps = np.r_[False, np.isin(motion.times[:-1], replay.plan.boundaries[1:])]
    for variable in model.component_objects((pyo.Var, DerivativeVar)):
        position, values = components.time_position(variable, time), {}
        if position is None:
            values = {key: statics[e.name] for key, e in variable.items() if e.name in statics}
        elif variable.name in families or isinstance(variable, OnDemand):
            sudden = jumps & (variable.name not in states)
            columns = _Columns(
                variable, position, motion.times, sudden, families.get(variable.name, {})
            )
            entries = components.stored(variable) if isinstance(variable, OnDemand) else variable
            values = {key: columns(model, key) for key in list(entries)}
            if hasattr(model, "_sweeping"):  # its variables take new times, and new pairs
                components.start_new_entries_at(variable, columns)
        for key, value in values.items():
            if not variable[key].fixed:
                variable[key].set_value(value, skip_validation=True)


def integrals_of(
    model: pyo.ConcreteModel, simulator: Simulator, replay: Replay
) -> dict[str, float]:
    """Return the values of the Integrals by name.

    One more simulation gives those that neither the cost nor a constraint uses.
    """
    problem, values = simulator.problem, replay.integrals
    if len(integrals_in(model)) > len(problem.integrands):
        problem = read_again(model, problem.statics, all_integrals=True)
        further = [static.guess for static in problem.statics[len(replay.plan.statics) :]]
        plan = replace(replay.plan, statics=np.r_[replay.plan.statics, further])
        passage = Simulator(problem, simulator.ways).run(plan, Stepping(replay.steps))
        others = np.where(np.isfinite(passage.cost), passage.run.integrals, np.nan)
        values = np.r_[values, others[len(values) :]]
    return {f.name: float(value) for f, value in zip(problem.integrands, values, strict=True)}


def integrals_in(model: pyo.ConcreteModel) -> dict[str, Any]:
    """Return the entries of a model's Integrals, by the names that a Problem has for them."""
    found = model.component_objects((Integral, pyo.Expression), active=True)
    return {
        Track(integral, as_tuple(key), 0).name: entry
        for integral in found
        if isinstance(integral, Integral)
        for key, entry in integral.items()
    }
