"""Solve a transcription as an MPCC, and read the answer in the problem's terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import casadi
import numpy as np

from sweepopt.collocation.builder import pick
from sweepopt.collocation.grid import Grid
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Iterate, Outcome
from sweepopt.collocation.mpcc import PRICES, Mpcc, MpccSolver
from sweepopt.collocation.relaxations import RELAXATIONS
from sweepopt.collocation.solution import GridSolution, read_solution
from sweepopt.collocation.transcription import Transcription
from sweepopt.problem.definition import Problem
from sweepopt.runtime import Budget

# The ε of each relaxation in turn. The better the start, the tighter the first, since a wide one
# lets IPOPT leave the start's modes.
COLD = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
ROUGH = (1e-2, 1e-4, 1e-6, 1e-8)
WARM = (1e-4, 1e-6, 1e-8)
TIGHT = (1e-6, 1e-8)
ANCHORED = (1e-5, 1e-8)
_FEW_PHASES = 5  # with more, the switching times are held in a first solve


@dataclass
class Attempt:
    solution: GridSolution
    outcome: Outcome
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
        return self.outcome == Outcome.SOLVED


@dataclass
class Homotopy:
    """A transcription, solved under a sequence of ever tighter relaxations.

    ``anchor`` weighs the states' mean squared distance from their guess.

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
        """Solve for each ε in turn, and then with the active set fixed.

        Without ``finish``, the last relaxation is the answer.
        """
        builder = self.transcription.builder
        self.mpcc = mpcc = self._mpcc(relaxation, epsilons[0])
        nlp = mpcc.nlp
        if builder.broken:
            message = f"no values on this grid can meet {builder.broken[0]}"
            return self._attempt(
                replace(nlp.start(), outcome=Outcome.INFEASIBLE, message=message), 0
            )
        solver = MpccSolver(mpcc, self.solver.prepare(nlp, self.budget), self.max_iterations)
        solver.ceiling = self.ceiling / self.transcription.cost_unit
        solver.is_near = bool(self.transcription.nodes.grid.phases)
        if relaxation == "dropped":
            found = solver.solve_once(nlp.start())
        else:
            found = solver.solve(nlp.start(), epsilons, finish)
        return self._attempt(found, solver.step.iterations)

    def _mpcc(self, relaxation: str, epsilon: float) -> Mpcc:
        builder, objective = self.transcription.builder, self.transcription.objective
        # Parameters, so that one NLP serves every solve.
        parameters = builder.parameters([epsilon, self.anchor, PRICES[0], 0.0])
        (width, anchor, price, stiffness), x = casadi.vertsplit(parameters.scaled), builder.x
        one, other = (pick(x, side) for side in builder.pairs.T)
        relaxed = RELAXATIONS[relaxation](builder, one, other, width)
        if self.anchor:
            states = self.transcription.nodes.state_places
            straying = pick(x, states) - builder.guess[states]
            objective += anchor / len(states) * casadi.sumsqr(straying)
        objective += stiffness * builder.drift
        is_long = len(self.transcription.nodes.grid.phases) > _FEW_PHASES
        return Mpcc(
            builder.finished(objective + price * casadi.sum1(pick(x, builder.elastic))),
            builder.pairs,
            widths=np.r_[parameters.places[0], self.transcription.softness],
            relaxed=np.flatnonzero(np.isin(builder.kept, relaxed)),
            is_smoothed=relaxation == "smoothing",
            anchor=parameters.places[1],
            elastic=builder.elastic,
            price=parameters.places[2],
            stiffness=parameters.places[3] if is_long else None,
        )

    def _attempt(self, found: Iterate, iterations: int) -> Attempt:
        builder, nlp = self.transcription.builder, self.mpcc.nlp
        solution = read_solution(self.transcription, nlp, found, self.with_duals)
        duals = np.zeros(builder.row_count)
        duals[builder.kept], violated = found.row_duals, builder.broken
        if found.outcome == Outcome.INFEASIBLE and not violated:
            violated = builder.most_violated(nlp, found.x)
        return Attempt(
            solution,
            found.outcome,
            found.message,
            self.mpcc.residual(found),
            iterations,
            int(nlp.free.sum()),
            len(nlp.row_bounds),
            violated,
            self.transcription.nodes.grid.moved(solution.boundaries),
            replace(found, row_duals=duals),
        )
