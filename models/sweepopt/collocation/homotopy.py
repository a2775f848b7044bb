"""Solve a transcription: a warm-started sequence of relaxations, then a fixed active set."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import casadi
import numpy as np

from sweepopt.collocation.builder import pick
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Run
from sweepopt.collocation.relaxations import RELAXATIONS
from sweepopt.collocation.solution import GridSolution, read_solution
from sweepopt.collocation.transcription import Transcription
from sweepopt.process.problem import Problem
from sweepopt.runtime import Budget

log = logging.getLogger("sweepopt")

COLD = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
ROUGH = (1e-2, 1e-4, 1e-6, 1e-8)
WARM = (1e-4, 1e-6, 1e-8)
TIGHT = (1e-6, 1e-8)
ANCHORED = (1e-5, 1e-8)
COMPLEMENTARITY = 1e-6  # the largest scaled product that counts as holding
PATIENCE = 100  # iterations, after which a solve is taken to have stalled
_TESTS: tuple[dict, ...] = ({}, {"neg_curv_test_tol": 1e-12})  # of a step: inertia, or curvature
_FEW_PHASES = 5
_STIFFNESS = 1e4  # of the phases' lengths: a tenth more or less costs as much as the cost itself
_PRICES = (3e3, 1e5, 3e6)  # of an elastic row's give; the cost is about 100


@dataclass
class Attempt:
    solution: GridSolution
    outcome: str  # solved, infeasible, stopped or failed
    message: str
    complementarity: float
    iterations: int
    variables: int
    constraints: int
    violated: list[str]
    grid: Grid  # with the ends of its phases where they came to lie
    iterate: Iterate  # with a multiplier for every row that was built
    seconds: float = 0.0
    transcribe: Callable[[Problem], Transcription] | None = None  # in the same way again

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"


@dataclass
class Homotopy:
    """``anchor`` weighs the states' mean squared distance from their guess.

    Where contacts are to be chosen, it does so only until they are.
    """

    transcription: Transcription
    solver: Solver
    budget: Budget
    max_iterations: int
    anchor: float = 0.0
    ceiling: float = math.inf  # of the cost to be minimised; an answer above it is of no use
    with_duals: bool = True

    def solve(self, relaxation: str, epsilons: Sequence[float], finish: bool = True) -> Attempt:
        """Without ``finish``, the last relaxation is the answer."""
        builder = self.transcription.builder
        nlp = self._nlp(relaxation, epsilons[0])
        if builder.broken:
            message = f"no values on this grid can meet {builder.broken[0]}"
            return self._attempt(replace(nlp.start(), outcome="infeasible", message=message), 0)
        self.step = _Steps(self.solver.prepare(nlp, self.budget), self.max_iterations)
        # With the modes given, the start is near a minimum, and curvature is the safer test.
        self.step.tests = _TESTS[::-1] if self.transcription.nodes.grid.phases else _TESTS
        self.barrier, current = min(0.1, 10 * epsilons[0]), nlp.start()
        if relaxation == "dropped":
            current = self.step("without complementarity", current, 0.1, 1e-9)
            return self._attempt(current, self.step.iterations)
        if len(builder.pairs):
            current = self._tightened(current, epsilons, relaxation == "smoothing", finish)
        if not len(builder.pairs) or (finish and current.outcome == "solved"):
            current = self._finished(current)
        return self._attempt(current, self.step.iterations)

    def _nlp(self, relaxation: str, epsilon: float) -> Nlp:
        builder, objective = self.transcription.builder, self.transcription.objective
        # Parameters, so that one NLP serves every solve.
        self.parameters = builder.parameters([epsilon, self.anchor, _PRICES[0], 0.0])
        (width, anchor, price, stiffness), x = casadi.vertsplit(self.parameters.scaled), builder.x
        one, other = (pick(x, side) for side in builder.pairs.T)
        relaxed = RELAXATIONS[relaxation](builder, one, other, width)
        if self.anchor:
            states = self.transcription.nodes.state_places
            straying = pick(x, states) - builder.guess[states]
            objective += anchor / len(states) * casadi.sumsqr(straying)
        objective += stiffness * builder.drift
        self.nlp = builder.finished(objective + price * casadi.sum1(pick(x, builder.elastic)))
        self.relaxed = np.isin(builder.kept, relaxed)
        return self.nlp

    def _residual(self, iterate: Iterate) -> float:
        return float(
            np.abs(iterate.x[self.transcription.builder.pairs].prod(axis=1)).max(initial=0)
        )

    def _tightened(
        self, current: Iterate, epsilons: Sequence[float], exactly: bool, finish: bool
    ) -> Iterate:
        """Where products must be ε ``exactly``, a wide ε may be out of reach."""
        failures = 0
        for epsilon in epsilons:
            self.nlp.bounds[[self.parameters.places[0], *self.transcription.softness]] = epsilon
            if exactly and current.outcome != "solved":
                current = self._centred(self.nlp.start(), epsilon)
            tolerance = max(epsilon, 1e-7) ** 0.75
            found = self._priced(f"ε = {epsilon:g}", current, tolerance, 1e-2)
            if found.outcome != "solved" and (current.outcome == "solved" or not finish):
                # A smaller ε, or else the finish, may still succeed from the last that did.
                failures, self.barrier = failures + 1, min(self.barrier, max(epsilon / 100, 1e-8))
                current = current if current.outcome == "solved" else found
                if found.outcome == "stopped" or failures == 2 + (current is found):
                    break
                continue
            current, self.barrier = found, min(1e-3, max(epsilon, 1e-8))
            if found.outcome in ("stopped", "infeasible") or self._residual(found) < 1e-9:
                break
        return current

    def _centred(self, start: Iterate, epsilon: float) -> Iterate:
        """The pairs moved onto a·b = ε, with a − b as it was."""
        pairs, x = self.transcription.builder.pairs, start.x.copy()
        half = np.diff(x[pairs]) / 2
        x[pairs] = np.sqrt(half**2 + epsilon) + half * [-1, 1]
        return replace(start, x=np.clip(x, *self.nlp.bounds.T))

    def _finished(self, current: Iterate) -> Iterate:
        nlp, builder, anchor = self.nlp, self.transcription.builder, self.parameters.places[1]
        if len(pairs := builder.pairs):
            nlp.bounds[pairs[np.arange(len(pairs)), current.x[pairs].argmin(axis=1)]] = 0.0
            nlp.bounds[anchor], nlp.row_bounds[self.relaxed] = 0.0, (-np.inf, np.inf)
        if len(self.transcription.nodes.grid.phases) > _FEW_PHASES:
            current = self._with_stiff_phases(current)
        found = self._priced("active set", current, 1e-9, 1e-6)
        if found.outcome == "solved" and self._give(found) > 1e-6:
            found = replace(
                found, outcome="failed", message="these modes cannot meet all conditions"
            )
        # In a jam the closed gaps are dependent and IPOPT may balk; a tight relaxation will do.
        tight = (
            len(pairs) > 0 and max(self._residual(current), self._give(current)) <= COMPLEMENTARITY
        )
        if found.outcome == "infeasible" and (len(pairs) or len(builder.elastic)):
            found = replace(found, outcome="failed")  # these modes are; others may not be
        return current if found.outcome != "solved" and tight else found

    def _with_stiff_phases(self, start: Iterate) -> Iterate:
        """Return a better start, with multipliers: the answer if the switches could hardly move.

        Without multipliers, many free switching times lead IPOPT far astray at first.
        """
        bounds, stiffness = self.nlp.bounds, self.parameters.places[3]
        bounds[stiffness] = _STIFFNESS
        found = self.step("stiff phases", start, 0.1, 1e-2)
        bounds[stiffness] = 0.0
        return found if found.outcome == "solved" else start

    def _give(self, iterate: Iterate) -> float:
        return float(iterate.x[self.transcription.builder.elastic].max(initial=0.0))

    def _priced(self, label: str, start: Iterate, tolerance: float, allowed: float) -> Iterate:
        """The elastic rows get dearer for as long as that makes them give much less."""
        nlp, price = self.nlp, self.parameters.places[2]
        found = self.step(label, start, self.barrier, tolerance)
        for dearer in (higher for higher in _PRICES if higher > nlp.bounds[price, 0]):
            if found.outcome != "solved" or self._give(found) <= allowed:
                break
            merit = float(casadi.Function("f", [nlp.x], [nlp.f])(found.x))
            if self.transcription.cost_unit * merit > self.ceiling:
                break
            paid, nlp.bounds[price] = nlp.bounds[price, 0], dearer
            again = self.step(label, found, self.barrier, tolerance)
            if again.outcome != "solved" or self._give(again) > 0.7 * self._give(found):
                nlp.bounds[price] = paid
                break
            found = again
        return found

    def _attempt(self, found: Iterate, iterations: int) -> Attempt:
        builder, nlp = self.transcription.builder, self.nlp
        solution = read_solution(self.transcription, nlp, found, self.with_duals)
        duals = np.zeros(builder.row_count)
        duals[builder.kept], violated = found.row_duals, builder.broken
        if found.outcome == "infeasible" and not violated:
            violated = builder.most_violated(nlp, found.x)
        return Attempt(
            solution,
            found.outcome,
            found.message,
            self._residual(found),
            iterations,
            int(nlp.free.sum()),
            len(nlp.row_bounds),
            violated,
            self.transcription.nodes.grid.moved(solution.boundaries),
            replace(found, row_duals=duals),
        )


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
            if found.outcome != "failed" or found.iterations < PATIENCE:
                return found
            self.remedy = self.tests[1]
            if (found := solve(PATIENCE, self.remedy)).outcome in ("solved", "stopped"):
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
    if start.outcome == "solved":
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
