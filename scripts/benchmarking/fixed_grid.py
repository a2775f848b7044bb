"""What a Pyomo user would write without sweepopt: fixed_grid.py MODEL.py ANSWER.json"""

import json
import runpy
import sys
from pathlib import Path

import pyomo.environ as pyo

from sweepopt.collocation.ipopt.embedded import EmbeddedRun
from sweepopt.collocation.ipopt.nlp import write_nlp
from sweepopt.runtime import Budget


def main(model_file: str, answer_file: str) -> None:
    m = runpy.run_path(model_file)["build"]()
    try:
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=30, ncp=3)
    except TypeError:  # as it does for a plain Complementarity that is indexed by time
        Path(answer_file).write_text(json.dumps({"solved": False, "why": "Pyomo refuses it"}))
        return
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m, mpec_bound=1e-6)
    nlp = write_nlp(m)
    found = EmbeddedRun(nlp, Budget(30))(nlp.start(), {})
    nlp.load(found)
    answer = {"cost": pyo.value(m.cost), "solved": found.outcome == "solved", "why": found.message}
    Path(answer_file).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
