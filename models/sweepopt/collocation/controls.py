"""The controls on each element: constant there, constant throughout, or linear."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import casadi
import numpy as np
from casadi import SX

from sweepopt.collocation.builder import Builder, pick
from sweepopt.collocation.grid import quadrature_weights
from sweepopt.motion.plan import BROKEN
from sweepopt.problem.definition import Motion, Problem, Role, Series, SteadyBounds

INNER = (0.25, 0.5, 0.75)  # the shares of an element at which a line meets a curved limit


class Pieces(NamedTuple):
    begin: SX  # by element
    end: SX

    def at(self, element: np.ndarray, share: np.ndarray) -> SX:
        if self.begin is self.end:
            return pick(self.end, element)
        return (1 - share) * pick(self.begin, element) + share * pick(self.end, element)


def bounds_at(series: Series, times: np.ndarray) -> np.ndarray:
    """Return the lower bounds and the upper ones, each in the shape of ``times``."""
    if isinstance(series.bounds, SteadyBounds):
        return np.multiply.outer(series.bounds(0.0), np.ones(times.shape))
    return np.array([*map(series.bounds, times.ravel().tolist())]).T.reshape(2, *times.shape)


@dataclass
class ControlPieces:
    builder: Builder
    problem: Problem
    boundaries: np.ndarray
    tau: np.ndarray
    guess: Motion
    scale: np.ndarray

    def of_kind(self, kind: str) -> dict[int, Pieces]:
        """Add the unknowns for this kind of control, and return its pieces by series."""
        makers = {"free": self._steps, "constant": self._constant, "linear": self._lines}
        make = self._broken_lines if kind == BROKEN else makers[kind]
        edges = pairwise(self.boundaries.tolist())
        self._within = np.array([self.problem.throughout(*piece) for piece in edges])
        return {s: make(s) for s in self.problem.having(Role.CONTROL)}

    def _constant(self, s: int) -> Pieces:
        bounds = bounds_at(self.problem.series[s], self.guess.times[None])
        value = casadi.repmat(self._variables(s, self._means(s)[:1], bounds), len(self._within))
        return Pieces(value, value)

    def _steps(self, s: int) -> Pieces:
        value = self._variables(s, self._means(s), bounds_at(self.problem.series[s], self._within))
        return Pieces(value, value)

    def _broken_lines(self, s: int) -> Pieces:
        bounds, guesses = bounds_at(self.problem.series[s], self._within), self._fitted_lines(s)
        ends = (self._variables(s, guesses[k], bounds[..., 2 * k, None]) for k in (0, 1))
        return self._clearing_bounds(s, Pieces(*ends))

    def _lines(self, s: int) -> Pieces:
        series, times, (begin, end) = self.problem.series[s], self.boundaries, self._fitted_lines(s)
        at, after = (
            bounds_at(series, times),
            bounds_at(series, np.r_[self._within[:, 0], times[-1]]),
        )
        jumps = ~np.isclose(at, after, 1e-6, 1e-6 * self.scale[s]).all(axis=0)
        bounds = np.stack([at, np.where(jumps, after, at)], axis=2)
        corners = self._variables(s, (np.r_[begin[0], end] + np.r_[begin, end[-1]]) / 2, bounds)
        pieces = Pieces(corners[:-1], corners[1:])
        if len(self.tau) == 1:  # one point sees only each line's mean, which a zigzag leaves alone
            rises = casadi.log(1 + ((pieces.end - pieces.begin) / self.scale[s]) ** 2)
            self.builder.regularisation += 0.03 * casadi.sum1(rises) / len(begin)
        return self._clearing_bounds(s, pieces)

    def _clearing_bounds(self, s: int, pieces: Pieces) -> Pieces:
        """Require lines to meet their bounds also where those bulge between the ends."""
        series, shares = self.problem.series[s], np.array(INNER)
        times, ends = self._times(shares), bounds_at(series, self._within[:, ::2])
        for side, bound in enumerate(bounds_at(series, times)):
            sign = (1, -1)[side] / self.scale[s]
            with np.errstate(invalid="ignore"):
                chord = ends[side] @ [1 - shares, shares]
                e, k = np.nonzero(np.isfinite(bound) & (sign * (bound - chord) > 1e-7))
            if len(e):
                room = sign * (pieces.at(e, shares[k]) - bound[e, k])
                self.builder.require(f"the bounds of {series.name}", room, times=times[e, k])
        return pieces

    def _variables(self, s: int, guess: np.ndarray, bounds: np.ndarray) -> SX:
        """Add a control's unknowns.

        Each must meet the bounds at several times, which are on the last axis.
        """
        low, high = bounds[0].max(axis=1), bounds[1].min(axis=1)
        for k in np.flatnonzero(low > high):
            when = f"near t = {self.boundaries[k]:.4g}" if len(low) > 1 else "at all times"
            self.builder.broken.append(f"the bounds of {self.problem.series[s].name} {when}")
            low[k] = high[k] = (low[k] + high[k]) / 2
        found = self.builder.variables(guess, self.scale[s], (low, high))
        times = self.boundaries if len(low) > len(self._within) else self._within[: len(low), 1]
        self.builder.owners.append((s, times, found.places))
        return found.value

    def _times(self, shares: np.ndarray) -> np.ndarray:
        return self.boundaries[:-1, None] + shares * np.diff(self.boundaries)[:, None]

    def _means(self, s: int) -> np.ndarray:
        column = Motion(self.guess.times, self.guess.values[:, s], self.guess.statics)
        held = column.held(self._times(self.tau) - 1e-9 * self.problem.span)
        return held @ quadrature_weights(self.tau)

    def _fitted_lines(self, s: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the two ends of a least-squares line through the guess on each element."""
        shares = np.linspace(0.1, 0.9, 7)
        samples = np.interp(self._times(shares), self.guess.times, self.guess.values[:, s])
        rise, begin = np.polyfit(shares, np.nan_to_num(samples).T, 1)
        return begin, begin + rise
