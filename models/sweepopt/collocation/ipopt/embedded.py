"""The IPOPT inside CasADi's wheel."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.runtime import Budget

_OUTCOMES = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "User_Requested_Stop": "stopped",
}


class EmbeddedRun:
    def __init__(self, nlp: Nlp, budget: Budget) -> None:
        self.nlp, self.watch = nlp, _Watch(budget)
        builder, began = casadi.NlpBuilder(), budget.elapsed
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem.nl")
            path.write_text(nlp.text)
            builder.import_nl(str(path))
        budget.check()
        imported: Any = casadi.Function("nl", builder.x, [builder.f, *builder.g], {"max_io": 0})
        x = casadi.SX.sym("x", len(nlp.variables))
        f, *g = imported.call(x.elements(), True)
        # Neither simplifying nor differentiating can be stopped, so do not begin them in vain.
        budget.check(2 * (budget.elapsed - began))
        f, g = casadi.cse([casadi.densify(f), casadi.densify(casadi.vertcat(*g))])
        self.problem: dict[str, Any] = {"x": x, "f": f, "g": g}
        self.derivatives: dict[str, Any] = {}
        budget.check(budget.elapsed - began)

    def __call__(self, start: Iterate, options: dict[str, Any]) -> Iterate:
        if self.watch.budget.spent():
            return replace(start, outcome="stopped", iterations=0, message="stopped")
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        solver = casadi.nlpsol(
            "ipopt",
            "ipopt",
            self.problem,
            {
                "ipopt": {"print_level": 0, "sb": "yes", **options},
                "iteration_callback": self.watch,
                "no_nlp_grad": True,
                "inputs_check": False,  # it warns of dependent rows, which IPOPT copes with
                **quiet,
                **self.derivatives,
            },
        )
        # Options are fixed when a solver is made, but its derivatives can serve the next.
        names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
        self.derivatives = {option: solver.get_function(name) for option, name in names.items()}
        (lbx, ubx), (lbg, ubg) = self.nlp.bounds.T, self.nlp.row_bounds.T
        duals = {"lam_g0": start.row_duals, "lam_x0": start.bound_duals}
        found = solver(x0=start.x, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg, **duals)
        stats = solver.stats()
        status = stats["return_status"]
        x, row_duals, bound_duals = (np.array(found[k]).ravel() for k in ("x", "lam_g", "lam_x"))
        # iter_count is uninitialised when IPOPT refuses to start.
        outcome = _OUTCOMES.get(status, "failed")
        iterations = stats["iter_count"] if "iterations" in stats else 0
        return Iterate(x, row_duals, bound_duals, outcome, iterations, status.replace("_", " "))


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

    def eval(self, _: Any) -> Any:
        return [int(self.budget.spent())]
