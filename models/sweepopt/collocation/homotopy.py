"""Solve a transcription: a warm-started sequence of relaxations, then a fixed active set."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from sweepopt.collocation.ipopt.choice import Run, Solver
from sweepopt.collocation.ipopt.nlp import Iterate, write_nlp
from sweepopt.collocation.relaxations import RELAXATIONS
from sweepopt.collocation.solution import GridSolution
from sweepopt.collocation.transcription import Transcription
from sweepopt.runtime import Budget

log = logging.getLogger("sweepopt")

COLD = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
ROUGH = (1e-2, 1e-4, 1e-6, 1e-8)
WARM = (1e-4, 1e-6, 1e-8)
TIGHT = (1e-6, 1e-8)
ANCHORED = (1e-5, 1e-8)
COMPLEMENTARITY = 1e-6  # the largest scaled product that counts as holding
PATIENCE = 100  # iterations, after which a solve is taken to have stalled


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
    seconds: float = 0.0


def solve_transcription(
    transcription: Transcription,
    solver: Solver,
    relaxation: str,
    epsilons: Sequence[float],
    budget: Budget,
    max_iterations: int,
    anchor: float = 0.0,
) -> Attempt:
    """``anchor`` weighs the states' mean squared distance from their guess.

    Where contacts are to be chosen, it does so only until they are.
    """
    builder = transcription.builder
    m, pairs = builder.model, builder.pairs
    if builder.broken:
        message = f"no values on this grid can meet {builder.broken[0]}"
        return Attempt(
            transcription.solution({}), "infeasible", message, 0.0, 0, 0, 0, builder.broken
        )
    # A variable pinned by its bounds, so that one NL file serves every ε.
    m.epsilon = pyo.Var(initialize=epsilons[0], bounds=(epsilons[0], epsilons[0]))
    relaxed = RELAXATIONS[relaxation](m, pairs)
    m.anchor = pyo.Var(initialize=anchor, bounds=(anchor, anchor))
    if anchor:
        states = [state for state in m.state.values() if not state.fixed]
        m.objective.expr += m.anchor / len(states) * sum((x - x.value) ** 2 for x in states)
    nlp = write_nlp(m)
    budget.check()
    step = _Steps(solver.prepare(nlp, budget), max_iterations)
    sides = np.array([[nlp.position[id(v)] for v in pair] for pair in pairs], dtype=int).reshape(
        -1, 2
    )

    def residual(iterate: Iterate) -> float:
        return float(np.abs(iterate.x[sides].prod(axis=1)).max(initial=0.0))

    current = nlp.start()
    barrier, failures = min(0.1, 10 * epsilons[0]), 0
    for epsilon in epsilons if pairs else ():
        nlp.bounds[nlp.position[id(m.epsilon)]] = epsilon
        found = step(f"ε = {epsilon:g}", current, barrier, max(epsilon, 1e-7) ** 0.75)
        if found.outcome != "solved" and current.outcome == "solved":
            # A smaller ε, or else the finish, may still succeed from the last relaxation that did.
            failures, barrier = failures + 1, min(barrier, max(epsilon / 100, 1e-8))
            if found.outcome == "stopped" or failures == 2:
                break
            continue
        current, barrier = found, min(1e-3, max(epsilon, 1e-8))
        if found.outcome in ("stopped", "infeasible") or residual(found) < 1e-9:
            break

    if current.outcome == "solved" or not pairs:
        smaller = sides[np.arange(len(sides)), current.x[sides].argmin(axis=1)]
        nlp.bounds[smaller] = 0.0
        if id(m.anchor) in nlp.position and pairs:
            nlp.bounds[nlp.position[id(m.anchor)]] = 0.0
        nlp.row_bounds[[nlp.position[id(row)] for row in relaxed]] = (-np.inf, np.inf)
        found = step("active set", current, barrier, 1e-9)
        # In a jam the closed gaps are dependent and IPOPT may balk; a tight relaxation will do.
        if found.outcome == "solved" or not pairs or residual(current) > COMPLEMENTARITY:
            current = found

    duals = nlp.load(current)
    return Attempt(
        transcription.solution(duals),
        current.outcome,
        current.message,
        residual(current),
        step.iterations,
        len(nlp.variables),
        len(nlp.constraints),
        builder.most_violated() if current.outcome == "infeasible" else [],
    )


@dataclass
class _Steps:
    """IPOPT's solves of one NLP.

    A motion that could buckle, as a queue in one line, makes the KKT matrix all but singular.
    IPOPT then misreads its inertia, damps every step and crawls. So the first solve that stalls
    is tried again with a test of curvature in place of inertia, which is kept if it works.
    """

    run: Run
    max_iterations: int
    iterations: int = 0
    remedy: dict | None = None  # further options; None until a solve has stalled

    def __call__(self, label: str, start: Iterate, barrier: float, tolerance: float) -> Iterate:
        def solve(limit: int, further: dict) -> Iterate:
            found = self.run(start, _options(start, barrier, tolerance, limit) | further)
            self.iterations += found.iterations
            log.debug(f"    {label}: {found.message}, {found.iterations} iterations")
            return found

        if self.remedy is None and self.max_iterations > 2 * PATIENCE:
            found = solve(PATIENCE, {})
            if found.outcome != "failed" or found.iterations < PATIENCE:
                return found
            self.remedy = {"neg_curv_test_tol": 1e-12}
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
