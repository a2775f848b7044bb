"""Solve one draw, and print its figures: python -m benchmarking.families NAME SEED"""

import json
import math
import sys
import time

import sweepopt
from benchmarking.families import draw

model, best = draw(sys.argv[1], int(sys.argv[2]))
began = time.process_time()
try:
    result = sweepopt.solve(model, time_limit=60)
    status, error = (
        result.status,
        math.nan if result.cost is None else (result.cost - best) / abs(best),
    )
except sweepopt.InputError as refusal:
    status, error = f"refused: {refusal}"[:90], math.nan
print(json.dumps([status, error, time.process_time() - began]))
