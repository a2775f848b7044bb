"""``sweepopt.verify``."""

import os
from typing import Any

from sweepopt.duals.crowd import as_arrays
from sweepopt.errors import InputError
from sweepopt.io.model_file import build_model
from sweepopt.optimality.crowd import contact_rows, verify_crowd
from sweepopt.optimality.rows import Verification, not_applicable
from sweepopt.result.result import Result, load_result


def verify(
    result: Result | str | os.PathLike,
    *,
    model: Any = None,
    descent: bool = True,
    run_model: bool = True,
) -> Verification:
    """Check a result, or a result folder, for feasibility and optimality.

    model      the Pyomo model, for a saved result of a model that was built in Python
    descent    whether to search for cheaper controls, which takes the most time
    run_model  whether to run the folder's model.py; pass False for a folder you do not trust
    """
    if not isinstance(result, Result):
        result = load_result(result)
    if result.states is None:
        if result.scenario is None or result.trajectories is None:
            raise InputError("the result holds neither trajectories.csv nor states.csv")
        return verify_crowd(result, result.scenario, descent)

    model = result._model if model is None else model
    if model is None and result._model_source is not None and run_model:
        model = build_model(result._model_source, "model.py")
    if model is not None:
        from sweepopt.optimality.model import verify_model
        from sweepopt.process.discs import with_all_pairs
        from sweepopt.process.reader import read_model

        return verify_model(result, with_all_pairs(read_model(model)), descent)

    rows = []
    if result.scenario is not None and result.trajectories is not None:
        tables = as_arrays(result.scenario, result.trajectories, result.multipliers)
        rows = contact_rows(result, result.scenario, tables)
    if result._model_source is None:
        reason = "the model was built in Python and is not stored; use verify(result, model=m)"
    else:
        reason = "model.py was not run here; `sweepopt verify` runs it"
    rows += not_applicable(["dynamics and cost", "optimality conditions"], reason)
    return Verification._of("Without the model", rows, result.adjoints)
