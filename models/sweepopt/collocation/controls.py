"""The controls on each element: constant there, constant throughout, or continuous and linear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sweepopt.collocation.builder import Builder
from sweepopt.collocation.grid import quadrature_weights
from sweepopt.process.problem import Motion, Problem, Role

INNER = (0.25, 0.5, 0.75)  # the shares of an element at which a line meets a curved limit


@dataclass
class Piece:
    begin: Any
    end: Any

    def at(self, share: float) -> Any:
        if share == 1 or self.begin is self.end:
            return self.end
        return (1 - share) * self.begin + share * self.end if share else self.begin


@dataclass
class ControlPieces:
    builder: Builder
    problem: Problem
    boundaries: np.ndarray
    tau: np.ndarray
    guess: Motion
    scale: np.ndarray

    def of_kind(self, kind: str) -> dict[int, list[Piece]]:
        """By series and element."""
        make = {"free": self._steps, "constant": self._constant, "linear": self._lines}[kind]
        return {s: make(s) for s in self.problem.having(Role.CONTROL)}

    def _constant(self, s: int) -> list[Piece]:
        value = self._variable(s, self._means(s)[0], self.guess.times.tolist(), "at all times")
        return [Piece(value, value)] * (len(self.boundaries) - 1)

    def _steps(self, s: int) -> list[Piece]:
        values = [
            self._variable(s, mean, self.problem.throughout(a, b), f"from t = {a:.4g} to {b:.4g}")
            for mean, (a, b) in zip(self._means(s), pairwise(self.boundaries.tolist()), strict=True)
        ]
        return [Piece(value, value) for value in values]

    def _lines(self, s: int) -> list[Piece]:
        series, scale, times = (
            self.problem.series[s],
            float(self.scale[s]),
            self.boundaries.tolist(),
        )
        values = []
        for t, guess in zip(times, self._corners(s), strict=True):
            after = min(self.problem.just_after(t), times[-1])
            jumps = not np.allclose(series.bounds(t), series.bounds(after), 1e-6, 1e-6 * scale)
            values.append(self._variable(s, guess, [t, after] if jumps else [t], f"at t = {t:.4g}"))
        pieces = [Piece(*ends) for ends in pairwise(values)]
        for piece, (a, b) in zip(pieces, pairwise(times), strict=True):
            limits = zip(series.bounds(self.problem.just_after(a)), series.bounds(b), strict=True)
            for side, (first, last) in enumerate(limits):
                sign = (1, -1)[side] / scale
                for share in INNER:
                    bound = series.bounds(t := a + share * (b - a))[side]
                    if (
                        math.isfinite(bound)
                        and sign * (bound - Piece(first, last).at(share)) > 1e-7
                    ):
                        name = f"the bounds of {series.name} at t = {t:.4g}"
                        self.builder.require(name, sign * (piece.at(share) - bound))
        if len(self.tau) == 1:  # one point sees only each line's mean, which a zigzag leaves alone
            rises = [pyo.log(1 + ((piece.end - piece.begin) / scale) ** 2) for piece in pieces]
            self.builder.tether += 0.03 * sum(rises) / len(rises)
        return pieces

    def _variable(self, s: int, guess: float, times: Sequence[float], when: str) -> Any:
        lows, highs = zip(*map(self.problem.series[s].bounds, times), strict=True)
        low, high = max(lows), min(highs)
        if low > high:
            self.builder.broken.append(f"the bounds of {self.problem.series[s].name} {when}")
            low = high = (low + high) / 2
        return self.builder.variable(guess, self.scale[s], (low, high))

    def _times(self, shares: np.ndarray) -> np.ndarray:
        return self.boundaries[:-1, None] + shares * np.diff(self.boundaries)[:, None]

    def _means(self, s: int) -> np.ndarray:
        column = Motion(self.guess.times, self.guess.values[:, s], self.guess.statics)
        held = column.held(self._times(self.tau) - 1e-9 * self.problem.span)
        return held @ quadrature_weights(self.tau)

    def _corners(self, s: int) -> np.ndarray:
        """Fit a line to the guess on each element, and average the two that meet at a boundary."""
        shares = np.linspace(0.1, 0.9, 7)
        samples = np.interp(self._times(shares), self.guess.times, self.guess.values[:, s])
        rise, begin = np.polyfit(shares, np.nan_to_num(samples).T, 1)
        return (np.r_[begin[0], begin + rise] + np.r_[begin, begin[-1] + rise[-1]]) / 2
