"""The IPOPT inside CasADi's wheel."""

import math
import time
from collections.abc import Callable

import casadi
import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Options, Outcome
from sweepopt.collocation.ipopt.options import OUTPUT
from sweepopt.collocation.ipopt.processes import CAN_FORK, Died, within_budget
from sweepopt.runtime import Budget

_OUTCOMES = {
    "Solve_Succeeded": Outcome.SOLVED,
    "Solved_To_Acceptable_Level": Outcome.SOLVED,
    "Infeasible_Problem_Detected": Outcome.INFEASIBLE,
    "Diverging_Iterates": Outcome.DIVERGED,
    "User_Requested_Stop": Outcome.STOPPED,
    "Maximum_CpuTime_Exceeded": Outcome.STOPPED,
    "Maximum_WallTime_Exceeded": Outcome.STOPPED,
}
_FUNCTIONS = ("nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", "nlp_hess_l")
_POINT = ("x", "lam_g", "lam_x")
# Variables plus rows. IPOPT looks at the clock only between iterations, and where MUMPS delays many
# pivots, its factors fill in and one iteration takes minutes. Below this size even dense factors
# take about a second; above it, a fork costs little beside the solve.
_LARGE = 3000


class EmbeddedRun:
    def __init__(self, nlp: Nlp, budget: Budget, chosen: Options) -> None:
        self.nlp, self.budget, self.chosen = nlp, budget, chosen
        began, parts = time.monotonic(), (nlp.free, ~nlp.free)
        x, p = (nlp.x[np.flatnonzero(part).tolist(), 0] for part in parts)
        self.problem = casadi.Function("nlp", [x, p], [nlp.f, nlp.g], ["x", "p"], ["f", "g"])
        self.functions: dict[str, casadi.Function] = {}
        sorting = time.monotonic() - began
        limited = math.isfinite(budget.remaining)
        budget.check(sorting * differentiating_per_sort(self.problem) if limited else 0.0)
        sizes = x.numel(), nlp.g.numel(), x.numel()
        self.forks = limited and CAN_FORK and x.numel() + nlp.g.numel() >= _LARGE
        self.watch = _Watch(budget, dict(zip(_POINT, sizes, strict=True)) if self.forks else {})

    def __call__(self, start: Iterate, options: Options) -> Iterate:
        stopped = start.unsolved(Outcome.STOPPED, "stopped")
        if self.budget.spent():
            return stopped
        solver = self._solver(options)

        def reporting(report: Callable[[Iterate], None]) -> Iterate:
            self.watch.report = lambda point, count: report(
                Iterate(*self._whole(point), Outcome.STOPPED, count, "stopped")
            )
            return self._solve(solver, start)

        try:
            if self.forks:
                found = within_budget(reporting, self.budget, stopped)
            else:
                found = self._solve(solver, start)
        except Died:
            return start.unsolved(
                Outcome.FAILED, "IPOPT's process died, perhaps for lack of memory"
            )
        self.budget.cut_short |= found.outcome == Outcome.STOPPED
        return found

    def _solver(self, options: Options) -> casadi.Function:
        budget = self.budget
        # Unless told that there is none, IPOPT reads an ipopt.opt in the working directory.
        options = {"print_level": 0, "sb": "yes", "option_file_name": "", **options, **self.chosen}
        if OUTPUT in options:
            options["file_append"] = "yes"
        # The watch is not asked during IPOPT's restoration phase.
        if budget.remaining < float(options.get("max_wall_time", 1e9)):
            options["max_wall_time"] = max(budget.remaining, 1e-3)
        solver = casadi.nlpsol(
            "ipopt",
            "ipopt",
            self.problem,
            {
                "ipopt": options,
                "iteration_callback": self.watch,
                "no_nlp_grad": True,
                "inputs_check": False,  # it warns of dependent rows, which IPOPT copes with
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "cache": self.functions,
            },
        )
        # Options are fixed when a solver is made, but its derivatives can serve the next.
        built = filter(solver.has_function, _FUNCTIONS)  # limited-memory needs no Hessian
        self.functions |= {name: solver.get_function(name) for name in built}
        return solver

    def _solve(self, solver: casadi.Function, start: Iterate) -> Iterate:
        nlp, free = self.nlp, self.nlp.free
        found = solver(
            x0=start.x[free],
            p=nlp.bounds[~free, 0],
            lbx=nlp.bounds[free, 0],
            ubx=nlp.bounds[free, 1],
            lbg=nlp.row_bounds[:, 0],
            ubg=nlp.row_bounds[:, 1],
            lam_g0=start.row_duals,
            lam_x0=start.bound_duals[free],
        )
        stats = solver.stats()
        status = stats["return_status"]
        point = self._whole([found[name].full().ravel() for name in _POINT])
        outcome = _OUTCOMES.get(status, Outcome.FAILED)
        # iter_count is uninitialised when IPOPT refuses to start.
        iterations = stats["iter_count"] if "iterations" in stats else 0
        is_root = status == "Feasible_Point_Found"
        return Iterate(*point, outcome, iterations, status.replace("_", " "), is_root)

    def _whole(self, point: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return IPOPT's point and multipliers, with the parameters among the variables again."""
        x, bound_duals = self.nlp.bounds[:, 0].copy(), np.zeros(len(self.nlp.free))
        x[self.nlp.free], row_duals, bound_duals[self.nlp.free] = point
        return x, row_duals, bound_duals


def differentiating_per_sort(problem: casadi.Function) -> float:
    """Estimate the time to differentiate, as a multiple of the time to sort the graph.

    Once begun, differentiation cannot be stopped.

    CasADi sweeps the whole graph for each colour of the Jacobian, forwards or backwards.
    """
    pattern = problem.jac_sparsity(1, 0)
    return 20 + 3.5 * min(side.uni_coloring().size2() for side in (pattern, pattern.T))


class _Watch(casadi.Callback):
    """Asked after every iteration whether to stop. It reports the parts that have ``sizes``."""

    def __init__(self, budget: Budget, sizes: dict[str, int]) -> None:
        super().__init__()
        self.budget, self.sizes, self.iterations = budget, sizes, 0
        self.report: Callable[[list[np.ndarray], int], None] | None = None
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, k: int) -> casadi.Sparsity:
        size = self.sizes.get(casadi.nlpsol_out(k))
        return casadi.Sparsity.dense(size) if size else casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: tuple[memoryview, ...], answers: tuple[memoryview, ...]) -> int:
        if self.report is not None:
            parts = dict(zip(casadi.nlpsol_out(), given, strict=True))
            self.report([np.frombuffer(parts[name] or b"") for name in _POINT], self.iterations)
            self.iterations += 1
        np.frombuffer(answers[0])[0] = self.budget.spent()
        return 0
