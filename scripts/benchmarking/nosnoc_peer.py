"""Solve a Filippov problem by nosnoc, with the options of its examples, and write the controls.

python -m benchmarking.nosnoc_peer field|nosbench NAME OUT.csv
"""

import sys
from pathlib import Path

import casadi
import nosnoc
import numpy as np

from benchmarking.field import FIELD
from benchmarking.nosbench.switched import SWITCHED


def main(group: str, name: str, out: str) -> None:
    problem = {"field": FIELD, "nosbench": SWITCHED}[group][name]
    x, u = casadi.SX.sym("x", len(problem.start)), casadi.SX.sym("u", len(problem.limits))
    switches = problem.switches(x, casadi)
    # A free final time is a variable that multiplies the rates on the unit interval.
    free = casadi.SX.sym("T", 1 if problem.quickest else 0)
    pace = free if problem.quickest else 1

    def rates(signs: np.ndarray) -> casadi.SX:
        return pace * casadi.vertcat(*problem.rates(x, u, signs.tolist(), casadi))

    # nosnoc sums one subsystem for each switch. The first takes what no sign changes.
    none, each = rates(np.zeros(len(switches))), np.eye(len(switches))
    modes = [
        casadi.horzcat(*(rates(side * sign) - bool(k) * none for side in (1, -1)))
        for k, sign in enumerate(each)
    ]
    sides = [np.array([[1], [-1]])] * len(switches)
    start, limits = np.array(problem.start, dtype=float), np.array(problem.limits, dtype=float)
    model = nosnoc.NosnocModel(x=x, F=modes, S=sides, c=switches, x0=start, u=u, v_global=free)
    low, high = np.array([problem.bounds.get(k, (-np.inf, np.inf)) for k in range(x.numel())]).T
    misses = (x[k] - value for k, value in enumerate(problem.target))
    path = problem.path(x, casadi)
    shortest, longest = np.reshape(problem.quickest or (), (2, -1))
    ocp = nosnoc.NosnocOcp(
        lbu=-limits,
        ubu=limits,
        lbx=low,
        ubx=high,
        f_q=pace * problem.running(x, u),
        f_terminal=problem.final(x) + casadi.sum1(free),
        g_terminal=casadi.vertcat(casadi.SX(0, 1), *misses),
        g_path=casadi.vertcat(casadi.SX(0, 1), *(row[1] for row in path)),
        lbg=np.array([row[0] for row in path]),
        ubg=np.array([row[2] for row in path]),
        lbv_global=shortest,
        ubv_global=longest,
        v_global_guess=np.full(free.numel(), float(problem.horizon)),
    )
    options = nosnoc.NosnocOpts()
    options.terminal_time, options.comp_tol = 1 if problem.quickest else problem.horizon, 1e-6
    options.g_path_at_fe = options.g_path_at_stg = bool(path)
    options.N_stages, options.N_finite_elements = problem.stages
    found = nosnoc.NosnocSolver(options, model, ocp).solve()
    end = found["v_global"].item() if problem.quickest else problem.horizon
    ends = np.linspace(0, end, options.N_stages + 1).tolist()
    rows = [
        f"u[{k}],{ends[p]},{ends[p + 1]},{value}\n"
        for p, values in enumerate(found["u_traj"])
        for k, value in enumerate(np.ravel(values).tolist())
    ]
    Path(out).write_text("id,t_start,t_end,a\n" + "".join(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
