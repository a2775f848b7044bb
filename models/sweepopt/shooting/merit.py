"""What a descent lowers: the cost, with the constraints as an augmented Lagrangian."""

import math

import numpy as np

from sweepopt.motion.breaches import slacks
from sweepopt.motion.replay import Replay
from sweepopt.motion.simulator import Passage, Penalty, Simulator, Stepping
from sweepopt.shooting.space import Space


class Merit:
    """The augmented Lagrangian (Hestenes, Powell and Rockafellar), in units of ``size``.

    Each constraint c adds ½ μ (c − shift)², in units of its own size.

    The shift is the multiplier over μ. That of a path constraint is constant on each piece, and
    follows the worst moment in it, so that the constraint comes to hold at all times.
    """

    def __init__(self, simulator: Simulator, space: Space, about: Replay, size: float) -> None:
        programs = simulator.programs
        self.simulator, self.space, self.size = simulator, space, size
        self.path_sizes, self.point_sizes = about.path_sizes, about.point_sizes
        self.equal = np.array([formula.is_equality for formula in programs.points], dtype=bool)
        self.shifts = np.zeros((len(space.like.controls), len(programs.path)))
        self.point_shifts, self.mu = np.zeros(len(programs.points)), 10.0
        self.constrained = bool(programs.path or programs.points)
        self.evaluations = 0.0
        self.last: Passage

    def value(self, z: np.ndarray, stepping: Stepping, remember: bool = True) -> float:
        """Return the merit at z; NaN if the motion could not be followed."""
        stepping = self._exact_enough(stepping)
        weights = self.mu / self.path_sizes**2 / self.simulator.problem.span
        penalty = Penalty(weights, self.shifts) if len(weights) else None
        self.release()
        self.last = passage = self.simulator.run(self.space.plan(z), stepping, penalty, remember)
        self.evaluations += 1
        points = self.mu / 2 * np.sum(self._excess() ** 2)
        return (
            self.simulator.problem.sense * passage.cost / self.size + passage.run.penalty + points
        )

    def slope(self, z: np.ndarray, stepping: Stepping) -> np.ndarray:
        """Return the gradient at z. Call ``value`` at the same point first."""
        if self.simulator.programs.rates_jump and not self.simulator.high_order:
            return self._differences(z, stepping)
        by_cost = self.simulator.problem.sense / self.size
        by_points = self.mu * self._excess() / self.point_sizes
        return self.space.slope(self.simulator.gradient(self.last, by_cost, by_points))

    @property
    def violation(self) -> float:
        """At the last point."""
        path, points = slacks(self.simulator, self.last)
        shares = -np.r_[path / self.path_sizes, points / self.point_sizes]
        return float(shares.max(initial=0.0)) if math.isfinite(self.last.cost) else math.inf

    def learn(self, rate: float = 1.0) -> None:
        """Move the multipliers by what the last point breaks."""
        last, equalities = self.last, self.simulator.programs.system.equalities
        if math.isfinite(last.cost):
            worst = np.where(np.isfinite(last.lowest), last.lowest, 0.0)
            middle = (worst + np.where(np.isfinite(last.highest), last.highest, 0.0)) / 2
            self.shifts[:, :equalities] -= rate * middle[:, :equalities]
            raised = self.shifts - rate * worst
            self.shifts[:, equalities:] = np.maximum(raised, 0.0)[:, equalities:]
            moved = self.point_shifts - rate * last.points
            self.point_shifts = np.where(self.equal, moved, np.maximum(moved, 0.0))

    def adopt(self, other: "Merit") -> None:
        """Take over its multipliers."""
        self.mu, self.shifts = other.mu, other.shifts.copy()
        self.point_shifts = other.point_shifts.copy()

    def release(self) -> None:
        """Free the last run's history, which in a large crowd is most of the memory."""
        vars(self).pop("last", None)

    def stiffen(self, factor: float) -> None:
        """Multiply the penalty by a factor. The multipliers stay as they are."""
        self.mu, self.shifts = self.mu * factor, self.shifts / factor
        self.point_shifts = self.point_shifts / factor

    def _exact_enough(self, stepping: Stepping) -> Stepping:
        """Return a stepping that locates the switches where rates jump, as the adjoint needs."""
        located = self.simulator.programs.rates_jump and self.simulator.high_order
        return stepping._replace(rough=False) if located else stepping

    def _excess(self) -> np.ndarray:
        shares = (self.last.points - self.point_shifts) / self.point_sizes
        return np.where(self.equal, shares, np.minimum(shares, 0.0))

    def _differences(self, z: np.ndarray, stepping: Stepping) -> np.ndarray:
        """Return the gradient by central differences.

        Where the state crosses a jump of its rate, the adjoint of fixed steps is wrong.
        """
        last, slope, fine = self.last, np.zeros(len(z)), Stepping(min(stepping.steps, 60))
        for k in np.flatnonzero(self.space.bounds[0] < self.space.bounds[1]):
            ends = [self.space.clip(z + side * 1e-3 * (np.arange(len(z)) == k)) for side in (1, -1)]
            up, down = (self.value(end, fine, False) for end in ends)
            slope[k] = (up - down) / (ends[0][k] - ends[1][k])
        self.last = last
        self.evaluations -= 1.8 * self.space.size  # these are short, and have no adjoint
        return slope
