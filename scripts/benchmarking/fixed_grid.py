"""What a Pyomo user would write without sweepopt: fixed_grid.py MODEL.py ANSWER.json"""

import json
import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

import casadi
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter


def main(model_file: str, answer_file: str) -> None:
    m = runpy.run_path(model_file)["build"]()
    try:
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=30, ncp=3)
    except TypeError:  # as it does for a plain Complementarity that is indexed by time
        Path(answer_file).write_text(json.dumps({"solved": False, "why": "Pyomo refuses it"}))
        return
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m, mpec_bound=1e-6)
    nl = casadi.NlpBuilder()
    with tempfile.NamedTemporaryFile("w", suffix=".nl") as file:
        plain = dict.fromkeys(("linear_presolve", "scale_model", "export_defined_variables"), False)
        written = NLWriter().write(m, file.file, **plain)
        file.flush()
        nl.import_nl(file.name)
    problem: Any = {"x": casadi.vertcat(*nl.x), "f": nl.f, "g": casadi.vertcat(*nl.g)}
    options: Any = {"ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": 30}, "expand": True}
    ipopt = casadi.nlpsol("ipopt", "ipopt", problem, options)
    found = ipopt(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    for variable, value in zip(written.variables, found["x"].elements(), strict=True):
        variable.set_value(value, skip_validation=True)
    why = ipopt.stats()["return_status"].replace("_", " ")
    answer = {"cost": pyo.value(m.cost), "solved": ipopt.stats()["success"], "why": why}
    Path(answer_file).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
