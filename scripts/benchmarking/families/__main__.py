"""Solve one draw, and print its figures: python -m benchmarking.families NAME SEED"""

import json
import math
import os
import resource
import sys

import sweepopt
from benchmarking.families import draw


def used() -> float:
    """Return the CPU seconds of this process, and of the executables that it has run."""
    return sum(os.times()[:4])


model, best = draw(sys.argv[1], int(sys.argv[2]))
began = used()
try:
    result = sweepopt.solve(model, time_limit=60, solver=os.environ.get("BENCHMARK_SOLVER", "auto"))
    status, error = result.status, (result.cost - best) / abs(best)
except sweepopt.InputError as refusal:
    status, error = f"refused: {refusal}"[:90], math.nan
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
    1 if sys.platform == "darwin" else 1024
)
print(json.dumps([status, error, used() - began, peak / 1e9]))
