"""Choose which side of each pair is 0: as the homotopy suggests, and then by changing sides."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, cycle, islice
from typing import NamedTuple

import casadi
import numpy as np

from sweepopt.api.discretized.checked import MAX_ITERATIONS
from sweepopt.collocation.homotopy import COLD
from sweepopt.collocation.ipopt.nlp import ITERATION_LIMIT, Iterate, Options, Outcome, Run
from sweepopt.collocation.mpcc import Mpcc, MpccSolver

_FEW = 4  # pairs, all of whose choices of sides are always compared
_MOST = 6  # pairs, all of whose choices are tried to find a point, or to prove it a minimum
_SMALL = 5000  # pairs times variables: each pair is also tried on its other side, within a second
_ROUNDS = 20  # of moving pairs whose two sides are 0 to their better side
_TIE = 1e-7  # a side below this is 0
_NEAR_TIE = 1e-3  # or below this: a side without a multiplier stays √μ away from its bound
_GAIN = 1e-6  # the share of the cost, or of its steepest slope, that is more than IPOPT's noise
_ACCURATE = {"tol": 1e-8, "bound_relax_factor": 1e-10}
_FROM_NEARBY = {"mu_init": COLD[-1], "bound_push": COLD[-1] / 10, "bound_frac": COLD[-1] / 10}


class _Branch(NamedTuple):
    """The NLP with one choice of sides, solved."""

    zero: np.ndarray  # of each pair: which side is held at 0
    found: Iterate
    cost: float  # ∞ if it has no solution, and −∞ if it has no bound

    def beats(self, other: "_Branch") -> bool:
        noise = _GAIN * max(abs(self.cost), 1.0) if math.isfinite(self.cost) else 0.0
        return self.cost + noise < other.cost


def solve_sides(mpcc: Mpcc, run: Run, start: Iterate) -> tuple[Iterate, bool]:
    """Return the answer, and whether no change of sides at that point lowers the cost."""
    return _Search(mpcc, run).solve(start) if len(mpcc.pairs) else (run(start, {}), True)


class _Search:
    def __init__(self, mpcc: Mpcc, run: Run) -> None:
        self.mpcc, self.run, self.every = mpcc, run, np.arange(len(mpcc.pairs))
        self.nlp, self.pairs = mpcc.nlp, mpcc.pairs
        self.cost = casadi.Function("cost", [self.nlp.x], [self.nlp.f])
        self.is_feasible = False  # whether the problem without its pairs is known to be
        self.stopped = False

    def solve(self, start: Iterate) -> tuple[Iterate, bool]:
        best, loose = self._by_relaxation(start), None
        if best.cost == math.inf:
            loose = self._solve(start, {})
            best = self._by_relaxation(loose) if loose.outcome == Outcome.SOLVED else best
        if len(self.pairs) > _FEW and best.cost > -math.inf:  # the user's start may be feasible
            own = self._branch(start.x[self.pairs].argmin(axis=1), start)
            best = own if own.beats(best) else best
        if len(self.pairs) <= (_MOST if best.cost == math.inf else _FEW):
            origin = best.found if math.isfinite(best.cost) else start
            for zero in _changes(best.zero, self.every):
                if best.cost > -math.inf and (other := self._branch(zero, origin)).beats(best):
                    best = other
        elif len(self.pairs) * len(self.nlp.free) <= _SMALL:
            best = self._by_single_changes(best)
        if best.cost < math.inf:
            return self._descend(best)
        if self.stopped:
            return replace(best.found, outcome=Outcome.STOPPED, message="stopped"), False
        if loose is not None and loose.outcome == Outcome.INFEASIBLE and not self.is_feasible:
            return loose, False
        # That some choices of sides fail is no evidence against the others.
        cause = "no point was found on its tables and complementarities; try other initial values"
        message = ITERATION_LIMIT if best.found.message == ITERATION_LIMIT else cause
        return replace(best.found, outcome=Outcome.FAILED, message=message), False

    def _by_relaxation(self, start: Iterate) -> _Branch:
        self._hold(None, relaxed=True)
        near = MpccSolver(self.mpcc, self._noted, MAX_ITERATIONS).solve(start, COLD, finish=False)
        branch = self._branch(zero := near.x[self.pairs].argmin(axis=1), near, _FROM_NEARBY)
        return branch if branch.cost < math.inf else self._branch(zero, near)

    def _by_single_changes(self, best: _Branch) -> _Branch:
        """Leave a local minimum, such as the wrong piece of a table, where one change does that."""
        unchanged = 0
        for pair in islice(cycle(range(len(self.pairs))), _ROUNDS * len(self.pairs)):
            if unchanged == len(self.pairs) or not math.isfinite(best.cost):
                break
            other = self._branch(_changed(best.zero, [pair]), best.found)
            best, unchanged = (other, 1) if other.beats(best) else (best, unchanged + 1)
        return best

    def _descend(self, best: _Branch) -> tuple[Iterate, bool]:
        """Change sides where both are 0, until the multipliers or all neighbours show a minimum."""
        seen = {best.zero.tobytes()}
        for _ in range(_ROUNDS):
            if best.cost == -math.inf or not len(wrong := self._pulling(best, _NEAR_TIE)):
                return best.found, True
            other = self._branch(_changed(best.zero, wrong), best.found)
            # At the same cost it may have multipliers that settle the matter.
            if other.beats(best) or not (best.beats(other) or other.zero.tobytes() in seen):
                best = other
                seen.add(best.zero.tobytes())
                continue
            ties = self._ties(best, _NEAR_TIE)
            is_complete = len(ties) <= _MOST
            for zero in islice(_changes(best.zero, ties if is_complete else wrong), 2**_MOST):
                if (other := self._branch(zero, best.found)).beats(best):
                    best = other
                    break
                is_complete &= other.found.outcome in (Outcome.SOLVED, Outcome.INFEASIBLE)
            else:
                return best.found, is_complete or not len(self._pulling(best, _TIE))
        return best.found, False

    def _ties(self, branch: _Branch, width: float) -> np.ndarray:
        return np.flatnonzero(branch.found.x[self.pairs].max(axis=1) < width)

    def _pulling(self, branch: _Branch, width: float) -> np.ndarray:
        """Return the ties whose held side has a multiplier that says it should grow."""
        if not len(ties := self._ties(branch, width)):
            return ties
        slopes = self._gradient(branch.found.x, branch.found.row_duals).full().ravel()
        noise = _GAIN * max(np.abs(slopes).max(), 1.0)
        return ties[~(slopes[self.pairs[ties, branch.zero[ties]]] >= -noise)]

    def _branch(self, zero: np.ndarray, start: Iterate, options: Options | None = None) -> _Branch:
        found = self._solve(start, options or {}, held=self.pairs[self.every, zero])
        if found.outcome == Outcome.SOLVED:
            return _Branch(zero, found, float(self.cost(found.x)))
        return _Branch(zero, found, -math.inf if found.outcome == Outcome.DIVERGED else math.inf)

    def _solve(self, start: Iterate, options: Options, held: np.ndarray | None = None) -> Iterate:
        """Solve without the products, and with the sides ``held`` at 0."""
        self._hold(held, relaxed=False)
        return self._noted(start, {**_ACCURATE, **options})

    def _hold(self, held: np.ndarray | None, relaxed: bool) -> None:
        self.nlp.bounds[self.pairs.ravel(), 1] = math.inf
        self.nlp.row_bounds[self.mpcc.relaxed, 0] = 0.0 if relaxed else -math.inf
        if held is not None:
            self.nlp.bounds[held, 1] = 0.0

    def _noted(self, start: Iterate, options: Options) -> Iterate:
        found = self.run(start, options)
        self.is_feasible |= found.outcome in (Outcome.SOLVED, Outcome.DIVERGED)
        self.stopped |= found.outcome == Outcome.STOPPED
        return found

    @cached_property
    def _gradient(self) -> casadi.Function:
        nlp, duals = self.nlp, casadi.SX.sym("duals", self.nlp.g.numel())
        slopes = casadi.gradient(nlp.f + casadi.dot(duals, nlp.g), nlp.x)
        return casadi.Function("slopes", [nlp.x, duals], [slopes])


def _changed(zero: np.ndarray, pairs: Iterable[int]) -> np.ndarray:
    return np.where(np.isin(np.arange(len(zero)), list(pairs)), 1 - zero, zero)


def _changes(zero: np.ndarray, pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield every other choice of sides for these pairs, the nearest first."""
    for count in range(1, len(pairs) + 1):
        for some in combinations(pairs, count):
            yield _changed(zero, some)
