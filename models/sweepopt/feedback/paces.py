"""How much faster than the model each disc turns out to move.

A plan that is only corrected makes the same mistake at every step. So a steady error of speed is
learnt, from the intervals in which a disc touched nothing. One jump, or noise, teaches nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from sweepopt.motion.pairs import Pairs
from sweepopt.motion.replay import Replay
from sweepopt.problem.definition import Discs, Problem
from sweepopt.problem.formula import Tree, substitute

_PLAUSIBLE = (0.5, 1.6)  # beyond, the disc was held up or carried
_PRIOR = 0.05  # the error of speed that evidence must outweigh
_CLEAR = 0.05  # radii: the least gap, and the least move


@dataclass(frozen=True)
class Paces:
    sums: np.ndarray  # by disc: the count, Σ ratio, Σ ratio² and Σ (sideways share)²

    @classmethod
    def unknown(cls, discs: Discs | None) -> "Paces":
        return cls(np.zeros((4, 0 if discs is None else len(discs.radius))))

    @property
    def factors(self) -> np.ndarray:
        count, (mean, square, sideways) = self.sums[0], self.sums[1:] / self.sums[0].clip(1)
        variance = (square - mean**2 + sideways) / (count - 1).clip(1)
        factors = 1 + (count >= 2) * (mean - 1) * _PRIOR**2 / (_PRIOR**2 + variance)
        return np.where(np.abs(factors - 1) < 5e-3, 1.0, factors)

    def after(
        self, discs: Discs, foreseen: Replay, until: float, expected: np.ndarray, row: np.ndarray
    ) -> "Paces":
        """``expected`` was foreseen for the time ``until``, and ``row`` what was measured."""
        before, least = foreseen.plan.start[discs.centres], _CLEAR * discs.radius
        planned, moved = expected[discs.centres] - before, row[discs.centres] - before
        length = np.sum(planned**2, axis=1)
        along = np.sum(planned * moved, axis=1) / length.clip(1e-300)
        aside = (planned[:, 0] * moved[:, 1] - planned[:, 1] * moved[:, 0]) / length.clip(1e-300)
        ratio = along * self.factors
        clean = (length > least**2) & (ratio > _PLAUSIBLE[0]) & (ratio < _PLAUSIBLE[1])
        near = Pairs(discs.radius, discs.walls).near(row[discs.centres], least.min())[0].ravel()
        touched = [k for spell in foreseen.spells if spell.begin < until for k in spell[:2]]
        clean[[k for k in (*near, *touched) if 0 <= k < len(clean)]] = False
        if discs.inside:
            clean &= expected[discs.inside] == 1
        return Paces(self.sums + np.where(clean, [ratio**0, ratio, ratio**2, aside**2], 0.0))

    def applied_to(self, problem: Problem) -> Problem:
        if (discs := problem.discs) is None or (self.factors == 1).all():
            return problem
        rates = problem.rates_of(discs.centres.ravel().tolist())
        factor = dict(zip(rates, self.factors.repeat(2).tolist(), strict=True))

        def scaled(leaf: tuple) -> Tree:
            return ("/", leaf, factor[leaf[1]]) if leaf[0] == "now" and leaf[1] in factor else leaf

        equations = [f.changed(lambda tree: substitute(tree, scaled)) for f in problem.equations]
        return replace(problem, equations=equations)
