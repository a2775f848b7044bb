"""The Lagrangian of a simulated plan, from the simulator's adjoint.

Its multipliers are those that come closest to making the plan stationary.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Passage, Penalty, Simulator, Stepping
from sweepopt.multipliers.sensitivity.lagrangian import Unlike
from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.packing import bodies_in, is_packing
from sweepopt.shooting.limits import ControlLimits
from sweepopt.shooting.space import Space

_ACTIVE = 2e-3  # the slack of a constraint that counts as met exactly, as a share of its terms
_MOST_MULTIPLIERS = 600  # each takes one run
_FAR = 1e8  # a penalty that begins this many sizes away is as good as linear
_NEARBY = (3e-4, 1e-2)  # of the typical control


class Side(NamedTuple):
    """One side of the kinks on which a plan lies."""

    weight: float
    plan: Plan
    stepping: Stepping


class SimulatedLagrangian:
    step = 1e-5

    def __init__(self, simulator: Simulator, replay: Replay, kind: str | None) -> None:
        """Start from a replay. ``kind`` is that of the controls, or None if they were given."""
        self.simulator, self.problem, self.plan = simulator, simulator.problem, replay.plan
        self.replay, self.kind, self.stepping = replay, kind, Stepping(replay.steps)
        self.lengths = np.diff(self.plan.boundaries)

    @property
    def point_duals(self) -> np.ndarray:
        return self._multipliers[0][: len(self.problem.points)]

    @cached_property
    def start_duals(self) -> np.ndarray:
        found = [
            weight * self._gradient(self.simulator, plan, stepping, 1.0, *self._multipliers).start
            for weight, plan, stepping in self._sides
        ]
        return np.sum(found, axis=0)

    def static_slopes(self, twin: Problem) -> np.ndarray:
        further = [static.guess for static in twin.statics[len(self.plan.statics) :]]
        simulator, found = self._simulator(twin), []
        for weight, plan, stepping in self._sides:
            plan = replace(plan, statics=np.r_[plan.statics, further])
            gradient = self._gradient(simulator, plan, stepping, 1.0, *self._multipliers)
            found.append(weight * gradient.statics)
        return np.sum(found, axis=0)

    def value(self, changed: Problem) -> float:
        simulator, (by_points, by_path) = self._simulator(changed), self._multipliers
        total = 0.0
        for weight, plan, stepping in self._sides:
            passage = simulator.run(self._moved(plan, simulator.problem), stepping)
            along = np.sum(by_path * np.where(by_path != 0, passage.lowest, 0.0))
            total += weight * float(passage.cost - by_points @ passage.points - along)
        return total

    @cached_property
    def _sides(self) -> list[Side]:
        """Return nearby plans, weighted so that their gradient is least, as in gradient sampling.

        A packing's optimum lies on kinks, where no single gradient vanishes. The sampling is that
        of Burke, Lewis and Overton, but the weights may be negative.
        """
        free, space = ~self._at_bounds.any(axis=0), self._space
        if self.kind is None or not is_packing(self.problem) or not free.any():
            return [Side(1.0, self.plan, self.stepping)]
        rng, z, sides, slopes = np.random.default_rng(0), space.vector(self.plan), [], []
        for size in np.geomspace(*_NEARBY, int(np.clip(1000 / bodies_in(self.problem), 1, 20))):
            change = free * (space.shaken(z, size, rng) - z)
            change[space.count :] *= 5 * size  # a shake moves parameters by a fifth
            for plan in (space.plan(space.clip(z + change)), space.plan(space.clip(z - change))):
                stepping = Stepping(math.ceil(self.replay.steps * rng.uniform(0.16, 0.24)))
                gradient = self._gradient(self.simulator, plan, stepping, 1.0, *self._multipliers)
                sides.append((plan, stepping))
                slopes.append((space.slope(gradient) / space.stretch)[free])
        weights = _nearest_to_zero(np.array(slopes))
        return [Side(w, *side) for w, side in zip(weights, sides, strict=True)]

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
        """Tell for each unknown whether it lies on its lower bound, and on its upper."""
        return np.abs(np.array(self._space.bounds) - self._space.vector(self.plan)) < 1e-5

    def _moved(self, plan: Plan, changed: Problem) -> Plan:
        """Return the plan for a changed problem, in which what lies on a bound moves with it."""
        start = plan.start.copy()
        for s in changed.having(Role.STATE):
            start[s] = start[s] if (given := changed.series[s].initial) is None else given
        boundaries = np.interp(plan.boundaries, self.problem.landmarks, changed.landmarks)
        moves = changed.landmarks != self.problem.landmarks
        plan = replace(plan, start=start, boundaries=boundaries if moves else plan.boundaries)
        if self.kind is None:
            return plan
        old, new = self._space, Space(ControlLimits(changed), plan, self.kind)
        values = old.vector(plan) * old.scale
        for side, is_there in enumerate(self._at_bounds):
            values[is_there] = (new.bounds[side] * new.scale)[is_there]
        return new.plan(values / new.scale)

    @cached_property
    def _multipliers(self) -> tuple[np.ndarray, np.ndarray]:
        """Estimate the multipliers of the point and path constraints by bounded least squares.

        They are the cost's derivatives in the limits, by piece for a path constraint.
        """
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
            gradient = self._gradient(simulator, self.plan, self.stepping, by_cost, *by)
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
        stepping: Stepping,
        by_cost: float,
        by_points: np.ndarray,
        by_path: np.ndarray,
    ) -> Plan:
        """Return the gradient of by_cost × cost − by_points · points − by_path · path.

        The path constraints enter by their mean on each piece.
        """
        sense, penalty = self.problem.sense if by_cost else 1, None
        if by_path.any():
            density = sense * by_path / self.lengths[:, None]
            weights = np.abs(density).max(axis=0) / (_FAR * self.replay.path_sizes)
            penalty = Penalty(weights, density / np.where(weights > 0, weights, 1.0))
        passage: Passage = simulator.run(plan, stepping, penalty, remember=True)
        if not math.isfinite(passage.cost):
            raise Unlike
        found = simulator.gradient(passage, sense * by_cost, -sense * by_points)
        parts = {name: sense * getattr(found, name) for name in ("controls", "start", "statics")}
        return replace(found, **parts)


def _nearest_to_zero(points: np.ndarray) -> np.ndarray:
    """Return the weights of the affine combination of least norm, with a ridge.

    Negative weights reach an optimum that lies a little beyond the plans.
    """
    products = points @ points.T
    ridge = 1e-4 * np.median(np.diag(products)) + 1e-300
    weights = np.linalg.solve(products / ridge + np.eye(len(points)), np.ones(len(points)))
    return weights / weights.sum()
