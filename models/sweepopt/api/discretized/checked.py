"""IPOPT on a model as written, whose answers are checked in the model's own units."""

from dataclasses import replace
from functools import cached_property

import casadi
import numpy as np

from sweepopt.api.discretized.program import Program
from sweepopt.api.discretized.refusals import FIXED_TOLERANCE
from sweepopt.api.discretized.suffixes import ScaledRun, scales_of
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Options, Outcome, Run
from sweepopt.collocation.ipopt.options import USER_SCALING
from sweepopt.runtime import Budget

MAX_ITERATIONS = 3000  # IPOPT's own default, in place of IDAES's 200
_OPTIONS: Options = {
    "max_iter": MAX_ITERATIONS,
    "acceptable_constr_viol_tol": 1e-6,  # its default lets a constraint be off by 0.01
    "honor_original_bounds": "yes",
}
_VIOLATION = 1e-4  # IPOPT's default for constr_viol_tol
_ROUNDING = 1e-7  # the share of a row's terms by which it may be off besides
_NO_BOUND = -1e15  # a cost below this ran off with the iterates, which IPOPT stops at 1e20


class CheckedRun:
    """Only a point that meets every row comes back as solved, or as diverged."""

    def __init__(self, program: Program, nlp: Nlp, solver: Solver, budget: Budget) -> None:
        self.program, self.nlp, self.solver, self.budget = program, nlp, solver, budget
        self.allowed = float(solver.options.get("constr_viol_tol", _VIOLATION))
        self.rows = casadi.Function("rows", [nlp.x], [nlp.g])
        self.cost = casadi.Function("cost", [nlp.x], [nlp.f])
        self.iterations = 0  # of all solves

    def __call__(self, start: Iterate, options: Options) -> Iterate:
        if crossed := self._crossed_limits():
            return start.unsolved(
                Outcome.INFEASIBLE, f"m.{crossed} has a lower bound above its upper"
            )
        if not self.nlp.free.any():
            found = replace(start, x=self.nlp.bounds[:, 0].copy(), outcome=Outcome.SOLVED)
            broken = self.broken(found)
            return (
                found.unsolved(Outcome.INFEASIBLE, f"the bounds break m.{broken}")
                if broken
                else found
            )
        found = self._solve(self._as_asked, start, options)
        if found.outcome == Outcome.SOLVED and self.broken(found):
            # A small scale hid the row, or a steep one magnified the relaxation of the bounds.
            found = self._solve(self._unscaled, found, {**options, "bound_relax_factor": 0})
        if found.outcome in (Outcome.SOLVED, Outcome.DIVERGED) and (broken := self.broken(found)):
            return replace(
                found, outcome=Outcome.FAILED, message=f"its last point breaks m.{broken}"
            )
        if found.outcome == Outcome.DIVERGED and not float(self.cost(found.x)) < _NO_BOUND:
            return replace(found, outcome=Outcome.FAILED)
        return found

    def broken(self, point: Iterate) -> str:
        """Return the name of the row that is broken most, or nothing if all hold."""
        count = len(self.program.rows)
        g, (low, high) = self.rows(point.x).full().ravel()[:count], self.nlp.row_bounds[:count].T
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.maximum(low - g, g - high), nan=np.inf)
        excess -= self._allowed_at(point)
        if (excess > 0).any():
            sizes = self._terms(point.x).full().ravel()[:count]
            excess -= _ROUNDING * np.nan_to_num(sizes, posinf=0.0)
        return self.program.rows[excess.argmax()].source.name if (excess > 0).any() else ""

    def _allowed_at(self, point: Iterate) -> np.ndarray:
        """A side that is held at 0 must be the nearer to it, the larger the other side is."""
        allowed = np.full(len(self.program.rows), self.allowed)
        for pair in self.program.pairs:
            for held, other in (pair, pair[::-1]):
                if self.nlp.bounds[held, 1] == 0 and held in self.program.side_rows:
                    allowed[self.program.side_rows[held]] /= max(point.x[other], 1.0)
        return allowed

    def _solve(self, run: Run, start: Iterate, options: Options) -> Iterate:
        found = run(start, {**_OPTIONS, **options})
        self.iterations += found.iterations
        return replace(found, outcome=Outcome.SOLVED) if found.is_root else found

    def _crossed_limits(self) -> str:
        sources = self.program.variables, [row.source for row in self.program.rows]
        for entries, limits in zip(sources, (self.nlp.bounds, self.nlp.row_bounds), strict=True):
            for k in np.flatnonzero(limits[:, 0] > limits[:, 1] + FIXED_TOLERANCE):
                return str(entries[k].name)
        return ""

    @cached_property
    def _as_asked(self) -> Run:
        if USER_SCALING not in self.solver.options.items():
            return self._unscaled
        return ScaledRun(self.nlp, scales_of(self.program, self.nlp), self.solver, self.budget)

    @cached_property
    def _unscaled(self) -> Run:
        return self.solver.prepare(self.nlp, self.budget)

    @cached_property
    def _terms(self) -> casadi.Function:
        """The size of each row's terms, as Σ |∂g/∂x · x|."""
        x, slopes = self.nlp.x, casadi.jacobian(self.nlp.g, self.nlp.x)
        return casadi.Function("terms", [x], [casadi.mtimes(casadi.fabs(slopes), casadi.fabs(x))])
