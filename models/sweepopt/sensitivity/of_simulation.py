"""The Lagrangian of a simulated plan, from the simulator's adjoint.

Its multipliers are those that come closest to making the plan stationary.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Passage, Penalty, Simulator, Stepping
from sweepopt.process.problem import Problem, Role
from sweepopt.sensitivity.lagrangian import Unlike
from sweepopt.shooting.limits import ControlLimits
from sweepopt.shooting.space import Space

_ACTIVE = 2e-3  # the slack of a constraint that counts as met exactly, as a share of its terms
_MOST_MULTIPLIERS = 600  # each takes one run
_FAR = 1e8  # a penalty that begins this many sizes away is as good as linear


class SimulatedLagrangian:
    step = 1e-5

    def __init__(self, simulator: Simulator, replay: Replay, kind: str | None) -> None:
        """``kind`` is that of the controls; None if they were given, and not chosen."""
        self.simulator, self.problem, self.plan = simulator, simulator.problem, replay.plan
        self.replay, self.kind, self.stepping = replay, kind, Stepping(replay.steps)
        self.lengths = np.diff(self.plan.boundaries)

    @property
    def point_duals(self) -> np.ndarray:
        return self._multipliers[0][: len(self.problem.points)]

    @cached_property
    def start_duals(self) -> np.ndarray:
        return self._gradient(self.simulator, self.plan, 1.0, *self._multipliers).start

    def static_slopes(self, twin: Problem) -> np.ndarray:
        further = [static.guess for static in twin.statics[len(self.plan.statics) :]]
        plan = replace(self.plan, statics=np.r_[self.plan.statics, further])
        return self._gradient(self._simulator(twin), plan, 1.0, *self._multipliers).statics

    def value(self, changed: Problem) -> float:
        simulator, (by_points, by_path) = self._simulator(changed), self._multipliers
        passage = simulator.run(self._moved(simulator.problem), self.stepping)
        along = np.sum(by_path * np.where(by_path != 0, passage.lowest, 0.0))
        return float(passage.cost - by_points @ passage.points - along)

    def _simulator(self, problem: Problem) -> Simulator:
        simulator = Simulator(problem, self.simulator.ways)
        rows = [(len(s.programs.path), len(s.programs.points)) for s in (simulator, self.simulator)]
        if rows[0] != rows[1] or len(simulator.problem.series) != len(self.problem.series):
            raise Unlike
        return simulator

    @cached_property
    def _space(self) -> Space:
        return Space(ControlLimits(self.problem), self.plan, self.kind or "free")

    @cached_property
    def _at_bounds(self) -> np.ndarray:
        """For the lower and the upper bound of each unknown."""
        return np.abs(np.array(self._space.bounds) - self._space.vector(self.plan)) < 1e-5

    def _moved(self, changed: Problem) -> Plan:
        """What lies on a bound moves with it."""
        start = self.plan.start.copy()
        for s in changed.having(Role.STATE):
            start[s] = start[s] if (given := changed.series[s].initial) is None else given
        plan = replace(self.plan, start=start)
        if self.kind is None:
            return plan
        old, new = self._space, Space(ControlLimits(changed), plan, self.kind)
        values = old.vector(self.plan) * old.scale
        for side, is_there in enumerate(self._at_bounds):
            values[is_there] = (new.bounds[side] * new.scale)[is_there]
        return new.plan(values / new.scale)

    @cached_property
    def _multipliers(self) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of the cost in the limits of the points, and by piece of the path."""
        simulator, programs, replay = self.simulator, self.simulator.programs, self.replay
        passage = simulator.run(self.plan, self.stepping)
        points, shape = len(passage.points), passage.lowest.shape
        formulas = [*programs.points, *programs.path * shape[0]]
        sizes = np.r_[replay.point_sizes, np.tile(replay.path_sizes, shape[0])]
        equal = np.array([formula.is_equality for formula in formulas], dtype=bool)
        limits = ControlLimits(self.problem)
        in_space = set(map(id, [*limits.bounding(), *limits.double]))
        active = equal | (np.r_[passage.points, passage.lowest.ravel()] < _ACTIVE * sizes)
        rows = [k for k in np.flatnonzero(active) if id(formulas[k]) not in in_space]
        found, free = np.zeros(len(formulas)), ~self._at_bounds.any(axis=0)

        def slope(by_cost: float, weights: np.ndarray) -> np.ndarray:
            by = weights[:points], weights[points:].reshape(shape)
            gradient = self._gradient(simulator, self.plan, by_cost, *by)
            return (self._space.slope(gradient) / self._space.stretch)[free]

        if len(rows) > _MOST_MULTIPLIERS:
            found[rows] = math.nan
        elif rows and free.any() and self.kind is not None:
            sense, every = self.problem.sense, np.arange(len(formulas))
            columns = np.array([-slope(0.0, 1.0 * (every == k)) for k in rows]).T
            lengths = np.linalg.norm(columns, axis=0) + 1e-300
            wanted, least = sense * slope(1.0, 0 * found), np.where(equal[rows], -np.inf, 0.0)
            unit = np.linalg.norm(wanted) + 1e-300
            from scipy.optimize import lsq_linear  # Pyomo then imports most of SciPy: a second

            fit = lsq_linear(columns / lengths, wanted / unit, (least, np.inf), "bvls")
            found[rows] = sense * unit * fit.x / lengths
        return found[:points], found[points:].reshape(shape)

    def _gradient(
        self,
        simulator: Simulator,
        plan: Plan,
        by_cost: float,
        by_points: np.ndarray,
        by_path: np.ndarray,
    ) -> Plan:
        """Of by_cost × cost − by_points · points − by_path · each piece's mean of the path."""
        sense, penalty = self.problem.sense if by_cost else 1, None
        if by_path.any():
            density = sense * by_path / self.lengths[:, None]
            weights = np.abs(density).max(axis=0) / (_FAR * self.replay.path_sizes)
            penalty = Penalty(weights, density / np.where(weights > 0, weights, 1.0))
        passage: Passage = simulator.run(plan, self.stepping, penalty, remember=True)
        if not math.isfinite(passage.cost):
            raise Unlike
        found = simulator.gradient(passage, sense * by_cost, -sense * by_points)
        parts = {name: sense * getattr(found, name) for name in ("controls", "start", "statics")}
        return replace(found, **parts)
