"""A problem of field.py in nosnoc, with the options of its examples: nosnoc_peer.py NAME OUT.csv"""

import sys
from pathlib import Path

import casadi
import nosnoc
import numpy as np
from field import FIELD


def main(name: str, out: str) -> None:
    problem = FIELD[name]
    x, u = casadi.SX.sym("x", len(problem.start)), casadi.SX.sym("u", len(problem.limits))
    switches = problem.switches(x)

    def rates(signs: np.ndarray) -> casadi.SX:
        return casadi.vertcat(*problem.rates(x, u, signs.tolist(), casadi))

    # nosnoc sums one subsystem for each switch. The first takes what no sign changes.
    none, each = rates(np.zeros(len(switches))), np.eye(len(switches))
    modes = [
        casadi.horzcat(*(rates(side * sign) - bool(k) * none for side in (1, -1)))
        for k, sign in enumerate(each)
    ]
    sides = [np.array([[1], [-1]])] * len(switches)
    start, limits = np.array(problem.start, dtype=float), np.array(problem.limits, dtype=float)
    model = nosnoc.NosnocModel(x=x, F=modes, S=sides, c=switches, x0=start, u=u)
    low, high = np.array([problem.bounds.get(k, (-np.inf, np.inf)) for k in range(x.numel())]).T
    misses = (x[k] - value for k, value in enumerate(problem.target))
    ocp = nosnoc.NosnocOcp(
        lbu=-limits,
        ubu=limits,
        lbx=low,
        ubx=high,
        f_q=problem.running(x, u),
        f_terminal=casadi.SX(problem.final(x)),
        g_terminal=casadi.vertcat(casadi.SX(0, 1), *misses),
    )
    options = nosnoc.NosnocOpts()
    options.terminal_time, options.comp_tol = problem.horizon, 1e-6
    options.N_stages, options.N_finite_elements = problem.stages
    found = nosnoc.NosnocSolver(options, model, ocp).solve()
    ends = np.linspace(0, problem.horizon, options.N_stages + 1).tolist()
    rows = [
        f"u[{k}],{ends[p]},{ends[p + 1]},{value}\n"
        for p, values in enumerate(found["u_traj"])
        for k, value in enumerate(np.ravel(values).tolist())
    ]
    Path(out).write_text("id,t_start,t_end,a\n" + "".join(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
