"""The IPOPT inside CasADi's wheel."""

import math
import time
from dataclasses import replace

import casadi
import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp, Options
from sweepopt.runtime import Budget

_OUTCOMES = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "User_Requested_Stop": "stopped",
    "Maximum_WallTime_Exceeded": "stopped",
}
_FUNCTIONS = ("nlp_f", "nlp_g", "nlp_grad_f", "nlp_jac_g", "nlp_hess_l")


class EmbeddedRun:
    def __init__(self, nlp: Nlp, budget: Budget, chosen: Options) -> None:
        self.nlp, self.budget, self.chosen, self.watch = nlp, budget, chosen, _Watch(budget)
        began, parts = time.monotonic(), (nlp.free, ~nlp.free)
        x, p = (nlp.x[np.flatnonzero(part).tolist(), 0] for part in parts)
        self.problem = casadi.Function("nlp", [x, p], [nlp.f, nlp.g], ["x", "p"], ["f", "g"])
        self.functions: dict[str, casadi.Function] = {}
        sorting = time.monotonic() - began
        limited = math.isfinite(budget.remaining)
        budget.check(sorting * differentiating_per_sort(self.problem) if limited else 0.0)

    def __call__(self, start: Iterate, options: Options) -> Iterate:
        nlp, budget = self.nlp, self.budget
        if budget.spent():
            return replace(start, outcome="stopped", iterations=0, message="stopped")
        # Unless told that there is none, IPOPT reads an ipopt.opt in the working directory.
        options = {"print_level": 0, "sb": "yes", "option_file_name": "", **options, **self.chosen}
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
        self.functions = {name: solver.get_function(name) for name in _FUNCTIONS}
        x, bound_duals, free = nlp.bounds[:, 0].copy(), np.zeros(len(start.x)), nlp.free
        found = solver(
            x0=start.x[free],
            p=x[~free],
            lbx=nlp.bounds[free, 0],
            ubx=nlp.bounds[free, 1],
            lbg=nlp.row_bounds[:, 0],
            ubg=nlp.row_bounds[:, 1],
            lam_g0=start.row_duals,
            lam_x0=start.bound_duals[free],
        )
        stats = solver.stats()
        status = stats["return_status"]
        x[free], row_duals, bound_duals[free] = (
            found[name].full().ravel() for name in ("x", "lam_g", "lam_x")
        )
        outcome = _OUTCOMES.get(status, "failed")
        budget.cut_short |= outcome == "stopped"
        # iter_count is uninitialised when IPOPT refuses to start.
        iterations = stats["iter_count"] if "iterations" in stats else 0
        return Iterate(x, row_duals, bound_duals, outcome, iterations, status.replace("_", " "))


def differentiating_per_sort(problem: casadi.Function) -> float:
    """Roughly its time over that of sorting the graph. Once begun, it cannot be stopped.

    CasADi sweeps the whole graph for each colour of the Jacobian, forwards or backwards.
    """
    pattern = problem.jac_sparsity(1, 0)
    return 20 + 3.5 * min(side.uni_coloring().size2() for side in (pattern, pattern.T))


class _Watch(casadi.Callback):
    """Asked after every iteration whether to stop."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self.budget = budget
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: object, answers: tuple[memoryview, ...]) -> int:
        np.frombuffer(answers[0])[0] = self.budget.spent()
        return 0
