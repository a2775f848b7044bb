"""A plain MPCC and its solver: a warm-started sequence of relaxations, then a fixed active set.

It knows nothing of grids, so it serves a transcription and a model as written alike.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi
import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Outcome, Run

log = logging.getLogger("sweepopt")

COMPLEMENTARITY = 1e-6  # the largest scaled product that counts as holding
PATIENCE = 100  # iterations, after which a solve is taken to have stalled
_TESTS: tuple[dict, ...] = ({}, {"neg_curv_test_tol": 1e-12})  # of a step: inertia, or curvature
_STIFFNESS = 1e4  # of the phases' lengths: a tenth more or less costs as much as the cost itself
PRICES = (3e3, 1e5, 3e6)  # of an elastic row's give; the cost is about 100
_FINAL_TOLERANCE = 1e-9  # IPOPT's, in the last solve, whose multipliers are reported
_ROUGH_GIVE, _FINAL_GIVE = 1e-2, 1e-6  # of the elastic rows: under a relaxation, and at the end
_PROGRESS = 0.7  # a dearer price that leaves more than this share of the give is taken back
_COLD_BARRIER = 0.1  # IPOPT's default μ, for a start that has no multipliers


@dataclass
class Mpcc:
    """An NLP in which pairs of variables ≥ 0 have a product of about ε. Places are in its x."""

    nlp: Nlp
    pairs: np.ndarray  # (pairs, 2): places
    widths: np.ndarray  # the places of the parameters that hold ε
    relaxed: np.ndarray  # the rows that tie the products to ε
    is_smoothed: bool = False  # whether the products are exactly ε, rather than at most
    anchor: int | None = None  # the place of a weight that must be 0 once the sides are chosen
    elastic: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))  # must end at 0
    price: int | None = None  # the place of what a unit of those costs
    stiffness: int | None = None  # the place of a weight that holds the switches in a first solve

    def residual(self, iterate: Iterate) -> float:
        return float(np.abs(iterate.x[self.pairs].prod(axis=1)).max(initial=0))

    def give(self, iterate: Iterate) -> float:
        return float(iterate.x[self.elastic].max(initial=0.0))


@dataclass
class MpccSolver:
    """A relaxation homotopy for an MPCC. It changes the bounds of the NLP as it goes."""

    mpcc: Mpcc
    run: Run
    max_iterations: int
    ceiling: float = math.inf  # of the objective; an answer above it is of no use
    is_near: bool = False  # whether the start is near a minimum, where curvature is the safer test

    def __post_init__(self) -> None:
        self.nlp, self.step = self.mpcc.nlp, _Steps(self.run, self.max_iterations)

    def solve_once(self, start: Iterate) -> Iterate:
        """Solve the NLP as it stands, as when nothing ties the pairs' products."""
        return self.step("without complementarity", start, _COLD_BARRIER, _FINAL_TOLERANCE)

    def solve(self, start: Iterate, epsilons: Sequence[float], finish: bool = True) -> Iterate:
        """Solve for each ε in turn, and then with the active set fixed.

        Without ``finish``, the last relaxation is the answer.
        """
        self.step.tests = _TESTS[::-1] if self.is_near else _TESTS
        self.barrier = min(_COLD_BARRIER, 10 * epsilons[0])
        if not len(self.mpcc.pairs):
            return self._finished(start)
        found = self._tightened(start, epsilons, finish)
        return self._finished(found) if finish and found.outcome == Outcome.SOLVED else found

    def _tightened(self, current: Iterate, epsilons: Sequence[float], finish: bool) -> Iterate:
        """Solve the relaxations, each warm-started from the last that was solved.

        Where products must be exactly ε, a wide ε may be out of reach.
        """
        failures = 0
        for epsilon in epsilons:
            self.nlp.bounds[self.mpcc.widths] = epsilon
            if self.mpcc.is_smoothed and current.outcome != Outcome.SOLVED:
                current = self._centred(self.nlp.start(), epsilon)
            tolerance = max(epsilon, 1e-7) ** 0.75  # a wide relaxation needs no exact answer
            found = self._priced(f"ε = {epsilon:g}", current, tolerance, _ROUGH_GIVE)
            if found.outcome != Outcome.SOLVED and (
                current.outcome == Outcome.SOLVED or not finish
            ):
                # A smaller ε, or else the finish, may still succeed from the last that did.
                failures, self.barrier = failures + 1, min(self.barrier, max(epsilon / 100, 1e-8))
                current = current if current.outcome == Outcome.SOLVED else found
                if found.outcome == Outcome.STOPPED or failures == 2 + (current is found):
                    break
                continue
            current, self.barrier = found, min(1e-3, max(epsilon, 1e-8))
            if (
                found.outcome in (Outcome.STOPPED, Outcome.INFEASIBLE)
                or self.mpcc.residual(found) < 1e-9
            ):
                break
        return current

    def _centred(self, start: Iterate, epsilon: float) -> Iterate:
        """Return the point with its pairs moved onto a·b = ε, and a − b as it was."""
        pairs, x = self.mpcc.pairs, start.x.copy()
        half = np.diff(x[pairs]) / 2
        x[pairs] = np.sqrt(half**2 + epsilon) + half * [-1, 1]
        return replace(start, x=np.clip(x, *self.nlp.bounds.T))

    def _finished(self, current: Iterate) -> Iterate:
        nlp, mpcc = self.nlp, self.mpcc
        if len(pairs := mpcc.pairs):
            nlp.bounds[pairs[np.arange(len(pairs)), current.x[pairs].argmin(axis=1)]] = 0.0
            nlp.row_bounds[mpcc.relaxed] = -np.inf, np.inf
            if mpcc.anchor is not None:
                nlp.bounds[mpcc.anchor] = 0.0
        if mpcc.stiffness is not None:
            current = self._with_stiff_phases(current)
        found = self._priced("active set", current, _FINAL_TOLERANCE, _FINAL_GIVE)
        if found.outcome == Outcome.SOLVED and self.mpcc.give(found) > _FINAL_GIVE:
            found = replace(
                found, outcome=Outcome.FAILED, message="these modes cannot meet all conditions"
            )
        # In a jam the closed gaps are dependent and IPOPT may balk; a tight relaxation will do.
        tight = (
            len(pairs) > 0 and max(mpcc.residual(current), mpcc.give(current)) <= COMPLEMENTARITY
        )
        if found.outcome == Outcome.INFEASIBLE and (len(pairs) or len(mpcc.elastic)):
            found = replace(found, outcome=Outcome.FAILED)  # these modes are; others may not be
        return current if found.outcome != Outcome.SOLVED and tight else found

    def _with_stiff_phases(self, start: Iterate) -> Iterate:
        """Return a better start, with multipliers: the answer if the switches could hardly move.

        Without multipliers, many free switching times lead IPOPT far astray at first.
        """
        bounds, stiffness = self.nlp.bounds, self.mpcc.stiffness
        bounds[stiffness] = _STIFFNESS
        found = self.step("stiff phases", start, _COLD_BARRIER, 1e-2)
        bounds[stiffness] = 0.0
        return found if found.outcome == Outcome.SOLVED else start

    def _priced(self, label: str, start: Iterate, tolerance: float, allowed: float) -> Iterate:
        """Solve, and raise the elastic rows' penalty while that cuts their violation much."""
        nlp, price = self.nlp, self.mpcc.price
        found = self.step(label, start, self.barrier, tolerance)
        if price is None:
            return found
        for dearer in (higher for higher in PRICES if higher > nlp.bounds[price, 0]):
            if found.outcome != Outcome.SOLVED or self.mpcc.give(found) <= allowed:
                break
            merit = float(casadi.Function("f", [nlp.x], [nlp.f])(found.x))
            if merit > self.ceiling:
                break
            paid, nlp.bounds[price] = nlp.bounds[price, 0], dearer
            again = self.step(label, found, self.barrier, tolerance)
            gives_as_much = self.mpcc.give(again) > _PROGRESS * self.mpcc.give(found)
            if again.outcome != Outcome.SOLVED or gives_as_much:
                nlp.bounds[price] = paid
                break
            found = again
        return found


@dataclass
class _Steps:
    """IPOPT's solves of one NLP.

    A motion that could buckle, as a queue in one line, makes the KKT matrix all but singular.
    IPOPT then misreads its inertia, damps every step and crawls. So the first solve that stalls
    is tried again with the other test, of curvature in place of inertia, which is kept if it works.
    """

    run: Run
    max_iterations: int
    iterations: int = 0
    tests: tuple[dict, ...] = _TESTS
    remedy: dict | None = None  # further options; None until a solve has stalled

    def __call__(self, label: str, start: Iterate, barrier: float, tolerance: float) -> Iterate:
        def solve(limit: int, further: dict) -> Iterate:
            found = self.run(start, _options(start, barrier, tolerance, limit) | further)
            self.iterations += found.iterations
            log.debug(f"    {label}: {found.message}, {found.iterations} iterations")
            return found

        if self.remedy is None and self.max_iterations > 2 * PATIENCE:
            found = solve(PATIENCE, self.tests[0])
            if found.outcome != Outcome.FAILED or found.iterations < PATIENCE:
                return found
            self.remedy = self.tests[1]
            if (found := solve(PATIENCE, self.remedy)).outcome in (Outcome.SOLVED, Outcome.STOPPED):
                return found
            self.remedy = {}
        return solve(self.max_iterations, self.remedy or {})


def _options(start: Iterate, barrier: float, tolerance: float, max_iterations: int) -> dict:
    push = min(1e-2, barrier)
    options: dict = {
        "tol": tolerance,
        "max_iter": max_iterations,
        "mu_init": barrier,
        "bound_push": push,
        "bound_frac": push,
        "bound_relax_factor": 1e-10,
        "acceptable_constr_viol_tol": 1e-7,
        "honor_original_bounds": "yes",
    }
    if start.outcome == Outcome.SOLVED:
        names = (
            "bound_push",
            "bound_frac",
            "slack_bound_push",
            "slack_bound_frac",
            "mult_bound_push",
        )
        options |= {f"warm_start_{name}": push for name in names}
        options["warm_start_init_point"] = "yes"
    return options
